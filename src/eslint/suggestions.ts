import type { TSESLint } from "@typescript-eslint/utils";
import type ts from "typescript";
import { optionsIndex } from "./bodies.js";
import type { ScopeBody } from "./enclosing.js";
import type { Source } from "./rule.js";
import { isResultAsync } from "./shapes.js";
import {
  type Call,
  callTaking,
  functionAround,
  isPlainLiteral,
  type Node,
  parametersOf,
  propertyIn,
} from "./syntax.js";
import { instanceOf } from "./throw-policy.js";
import { type Variable, variableNamed } from "./variables.js";

/** An edit of the source. */
export type Fix = (fixer: TSESLint.RuleFixer) => TSESLint.RuleFix | TSESLint.RuleFix[];

/** The `suggest` of a report. It is empty unless every one of the edits can be made. */
export function suggestion<Message extends string>(
  messageId: Message,
  edits: Fix | false | undefined | (Fix | undefined)[],
  data: Record<string, string> = {},
): TSESLint.SuggestionReportDescriptor<Message>[] {
  const all = [edits].flat();
  if (!all.every((edit) => !!edit)) return [];
  return [{ messageId, data, fix: (fixer) => all.flatMap((edit) => edit(fixer)) }];
}

/** Replaces `node` with `text`. */
export function replace(node: Node, text: string): Fix {
  return (fixer) => fixer.replaceText(node, text);
}

/**
 * Suggests an `edit` that needs the name of the scope of `body`. It declares that parameter if the
 * body has none, and is empty if the scope cannot be named in the code at `at`.
 */
export function scopeSuggestion<Message extends string>(
  source: Source,
  { fn, index }: ScopeBody,
  at: Node,
  messageId: Message,
  edit: (name: string) => Fix | undefined,
): TSESLint.SuggestionReportDescriptor<Message>[] {
  const { code } = source;
  const parameter = parametersOf(fn)[index];
  if (parameter) {
    const name = parameter.type === "Identifier" ? parameter.name : "";
    const isVisible = variableNamed(source, name, at)?.identifiers[0] === parameter;
    return suggestion(messageId, isVisible && edit(name), { name });
  }
  const words = new Set(code.getTokens(fn).map(({ value }) => value));
  const name = ["s", "t", "inner"].find(
    (each) => !words.has(each) && !variableNamed(source, each, at),
  );
  const last = fn.params.at(-1);
  const opening = code.getFirstToken(fn, ({ value }) => value === "(");
  if (!name || !opening || fn.typeParameters || parametersOf(fn).length !== index) return [];
  const declare: Fix = (fixer) => {
    if (!last) return fixer.insertTextAfter(opening, name);
    const text = `${code.getText(last)}, ${name}`;
    // An arrow's one parameter may have no parentheses.
    return fixer.replaceText(last, opening.range[0] > last.range[0] ? `(${text})` : text);
  };
  return suggestion(messageId, [declare, edit(name)], { name });
}

/** The name by which the code at `at` can use the class of `error` as a value, if it has one. */
export function classNameAt(source: Source, at: Node, error: ts.Type): string | undefined {
  const symbol = error.getSymbol();
  const isItsClass = (type: ts.Type): boolean => {
    const instance = instanceOf(source, type);
    return instance === error || (!!symbol && instance?.getSymbol() === symbol);
  };
  const hidden = new Set<string>();
  let scope: TSESLint.Scope.Scope | null = source.code.getScope(at);
  for (; scope; scope = scope.upper) {
    for (const variable of scope.variables) {
      const [name] = variable.identifiers;
      if (!name || hidden.has(variable.name)) continue;
      hidden.add(variable.name);
      if (!isUsableAt(variable, at)) continue;
      const own = source.checker.getSymbolAtLocation(source.tsNode(name));
      const type = own && source.checker.getTypeOfSymbol(own);
      if (type && isItsClass(type)) return variable.name;
      if (variable.defs[0]?.node.type !== "ImportNamespaceSpecifier") continue;
      const member = type
        ?.getProperties()
        .find((each) => isItsClass(source.checker.getTypeOfSymbol(each)));
      if (member) return `${variable.name}.${member.name}`;
    }
  }
  const file = symbol?.valueDeclaration?.getSourceFile();
  const isGlobal = file && source.program.isSourceFileDefaultLibrary(file);
  return isGlobal && symbol && !hidden.has(symbol.name) ? symbol.name : undefined;
}

function isUsableAt(variable: Variable, at: Node): boolean {
  return variable.defs.some(({ type, node, parent }) => {
    if (type === "ImportBinding") {
      return ![node, parent].some((each) => "importKind" in each && each.importKind === "type");
    }
    const isDeclared = node.range[1] <= at.range[0] || functionAround(node) !== functionAround(at);
    return type === "Parameter" || ((type === "ClassName" || type === "Variable") && isDeclared);
  });
}

/** Adds `names` to the `errors` of `call`, if its options are written in the call. */
export function addToErrors(source: Source, call: Call, names: string): Fix | undefined {
  const options = optionsIndex(source, call);
  if (options === undefined) return undefined;
  const given = call.arguments[options];
  const list = isPlainLiteral(given) && propertyIn(given, "errors");
  if (!list) return addOption(source, call, options, `errors: [${names}]`);
  return list.type === "ArrayExpression" ? append(source, list, names) : undefined;
}

/** Adds `property` to the argument `options` of `call`, if that is written there or is next to come. */
export function addOption(
  source: Source,
  call: Call,
  options: number,
  property: string,
): Fix | undefined {
  const given = call.arguments[options];
  if (isPlainLiteral(given)) return append(source, given, property);
  return call.arguments.length === options ? append(source, call, `{ ${property} }`) : undefined;
}

/** Adds `text` as the last item of an array or an object, or as the last argument of a call. */
export function append({ code }: Source, list: Node, text: string): Fix {
  // The token before the closing bracket, or before a trailing comma.
  const end = code.getLastToken(list, { skip: 1, filter: ({ value }) => value !== "," });
  if (end?.value === "{") return replace(list, `{ ${text} }`);
  const isEmpty = end?.value === "[" || end?.value === "(";
  return (fixer) => fixer.insertTextAfter(end ?? list, isEmpty ? text : `, ${text}`);
}

// Within these, a `yield*` needs no parentheses.
const TAKES_YIELD =
  /^(VariableDeclarator|ExpressionStatement|ReturnStatement|ArrayExpression|Property|AssignmentExpression|TemplateLiteral|IfStatement)$/;

/** Replaces `node` with `yield* result`. */
export function replaceWithYield(source: Source, node: Node, result: Node): Fix {
  const { code } = source;
  const direct =
    result.type === "AwaitExpression" && isResultAsync(source, source.typeOf(result.argument));
  const operand = direct ? result.argument : result;
  const text = code.getText(operand);
  const yielded = `yield* ${operand.type === "SequenceExpression" ? `(${text})` : text}`;
  if (TAKES_YIELD.test(node.parent?.type ?? "") || node.parent === callTaking(node)) {
    return replace(node, yielded);
  }
  // In code without semicolons, a line that starts with a parenthesis continues the one before.
  let statement = node;
  while (statement.parent?.range[0] === node.range[0]) statement = statement.parent;
  const continues =
    statement.parent?.type === "BlockStatement" &&
    !/^[;{]$/.test(code.getTokenBefore(node)?.value ?? ";");
  return replace(node, `${continues ? ";" : ""}(${yielded})`);
}
