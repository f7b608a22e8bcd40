import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import type ts from "typescript";
import type { Source } from "./rule.js";
import { isResultAsync } from "./shapes.js";
import { functionAround, type Node, type Variable } from "./syntax.js";
import { errorsIn, instanceOf, type Policy } from "./throw-policy.js";

type Fix = TSESLint.ReportFixFunction;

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

/** Adds `names` to the `errors` of `policy`, if its options are written in the call. */
export function addToErrors(
  source: Source,
  { call, options }: Policy,
  names: string,
): Fix | undefined {
  if (options === undefined) return undefined;
  const given = call.arguments[options];
  const list = isPlainLiteral(given) && errorsIn(given);
  if (!list) return addOption(source, call, options, `errors: [${names}]`);
  if (list.type !== "ArrayExpression") return undefined;
  return append(source, list, list.elements.at(-1), names, `[${names}]`);
}

/** Adds `property` to the argument `options` of `call`, if that is written there or is next to come. */
export function addOption(
  source: Source,
  call: TSESTree.CallExpression,
  options: number,
  property: string,
): Fix | undefined {
  const given = call.arguments[options];
  if (isPlainLiteral(given)) {
    return append(source, given, given.properties.at(-1), property, `{ ${property} }`);
  }
  if (call.arguments.length !== options) return undefined;
  const whole = `${source.code.getText(call).slice(0, -1)}{ ${property} })`;
  return append(source, call, call.arguments.at(-1), `{ ${property} }`, whole);
}

function isPlainLiteral(node: Node | undefined): node is TSESTree.ObjectExpression {
  return (
    node?.type === "ObjectExpression" &&
    node.properties.every(({ type }) => type !== "SpreadElement")
  );
}

function append(
  { code }: Source,
  list: Node,
  last: Node | null | undefined,
  text: string,
  empty: string,
): Fix {
  if (!last) return (fixer) => fixer.replaceText(list, empty);
  // After any parentheses around the last item, and before a trailing comma.
  const end = code.getLastToken(list, { skip: 1, filter: ({ value }) => value !== "," });
  return (fixer) => fixer.insertTextAfter(end ?? last, `, ${text}`);
}

const TAKES_YIELD =
  /^(VariableDeclarator|ExpressionStatement|ReturnStatement|ArrayExpression|Property|AssignmentExpression|TemplateLiteral|IfStatement)$/;

/** Rewrites `check(result)` as `yield* result`. */
export function checkToYield(source: Source, call: TSESTree.CallExpression, result: Node): Fix {
  const { code } = source;
  const direct =
    result.type === "AwaitExpression" && isResultAsync(source, source.typeOf(result.argument));
  const operand = direct ? result.argument : result;
  const text = code.getText(operand);
  const yielded = `yield* ${operand.type === "SequenceExpression" ? `(${text})` : text}`;
  const { parent } = call;
  if (
    TAKES_YIELD.test(parent.type) ||
    (parent.type === "CallExpression" && parent.callee !== call)
  ) {
    return (fixer) => fixer.replaceText(call, yielded);
  }
  // In code without semicolons, a line that starts with a parenthesis continues the one before.
  let statement: Node = call;
  while (statement.parent?.range[0] === call.range[0]) statement = statement.parent;
  const continues =
    statement.parent?.type === "BlockStatement" &&
    !/^[;{]$/.test(code.getTokenBefore(call)?.value ?? ";");
  return (fixer) => fixer.replaceText(call, `${continues ? ";" : ""}(${yielded})`);
}
