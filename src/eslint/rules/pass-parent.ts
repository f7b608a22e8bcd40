import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import { declarationOf, parametersOf, signatureOf } from "../bodies.js";
import { bodyAround, type Enclosing, isScope } from "../enclosing.js";
import { libraryCall, libraryName } from "../origin.js";
import { defineRule, type Source } from "../rule.js";
import type { Rule } from "../rule-type.js";
import { isOpaque, presentIn, propertyOf } from "../shapes.js";
import { addOption } from "../suggestions.js";
import { contains, type Node, outermost, readsOf, variableOf } from "../syntax.js";

/** Reports nested work that the scope around it cannot stop. */
export const passParent: Rule = defineRule({
  description: "Require nested scopes to have a parent, and tasks to wait on their own signal",
  hasSuggestions: true,
  messages: {
    orphan:
      "This {{taker}} has neither `parent` nor `signal`, so it would run on after the scope around it has failed or timed out. Give it that scope as `parent`.",
    addParent: "Add `parent: {{name}}`.",
    outerSignal:
      "This is an outer scope's signal, which does not abort when this task alone is stopped. Wait on the signal of the task's own scope.",
    outerParent:
      "This is an outer scope, so the work would run on when this task alone is stopped. Give it the task's own scope as `parent`.",
    useOwnScope: "Use `{{name}}`.",
    useOwn: "Use `{{name}}.signal`.",
  },
  create: (source, report) => {
    const verifySignal = (node: Node): void => {
      const body = isWaitedOn(node) && bodyAround(source, node);
      const origin = body && declarationOf(source, node);
      if (!body || !origin || contains(body.fn, origin) || isSettling(source, body)) return;
      const scope = scopeAt(source, body, node);
      const isShorthand = node.parent?.type === "Property" && node.parent.shorthand;
      const key = isShorthand ? `${source.code.getText(node)}: ` : "";
      report({
        node,
        messageId: "outerSignal",
        suggest: !scope
          ? []
          : [
              {
                messageId: "useOwn",
                data: { name: scope.name },
                fix: (fixer) => [
                  ...scope.declare(fixer),
                  fixer.replaceText(node, `${key}${scope.name}.signal`),
                ],
              },
            ],
      });
    };

    return {
      CallExpression: (call) => {
        const taker = libraryCall(source, call);
        // A sync scope has ended before anything could stop it.
        if (!taker || taker === "scopeSync") return;
        const options = parentIndex(source, call);
        if (options === undefined || !opensNow(source, call)) return;
        const body = !mayBeBound(source, call, options) && bodyAround(source, call);
        if (!body) return;
        const scope = scopeAt(source, body, call);
        const add = scope && addOption(source, call, options, `parent: ${scope.name}`);
        report({
          node: call.callee,
          messageId: "orphan",
          data: { taker },
          suggest: !add
            ? []
            : [
                {
                  messageId: "addParent",
                  data: { name: scope.name },
                  // `addOption` makes one edit.
                  fix: (fixer) => [...scope.declare(fixer), add(fixer) as TSESLint.RuleFix],
                },
              ],
        });
      },
      "CallExpression > ObjectExpression > Property[key.name='parent']": ({
        parent,
        value,
      }: TSESTree.Property) => {
        const call = parent.parent;
        if (call?.type !== "CallExpression" || !libraryCall(source, call)) return;
        const body = isScope(source.typeOf(value)) && bodyAround(source, call);
        const origin = body && declarationOf(source, value);
        if (!body || !origin || contains(body.fn, origin) || isSettling(source, body)) return;
        // A resource may be composed for the outer scope, to outlive the task.
        if (/^(compose|openScope)$/.test(libraryCall(source, call) ?? "")) return;
        const scope = scopeAt(source, body, call);
        const fix = (fixer: TSESLint.RuleFixer): TSESLint.RuleFix[] => [
          ...(scope?.declare(fixer) ?? []),
          fixer.replaceText(value.parent ?? value, `parent: ${scope?.name}`),
        ];
        report({
          node: value,
          messageId: "outerParent",
          suggest: scope ? [{ messageId: "useOwnScope", data: { name: scope.name }, fix }] : [],
        });
      },
      "MemberExpression[computed=false][property.name='signal']": (
        node: TSESTree.MemberExpression,
      ) => {
        if (isScope(source.typeOf(node.object))) verifySignal(node);
      },
      // As in `({ signal }) => …`.
      "ObjectPattern > Property[key.name='signal']": ({ parent, value }: TSESTree.Property) => {
        const variable = isScope(source.typeOf(parent)) && variableOf(source, value);
        if (variable) new Set(readsOf(variable)).forEach(verifySignal);
      },
    };
  },
});

/** Which argument of `call` takes `parent`. So there is no list of the functions that open a scope. */
function parentIndex(source: Source, call: TSESTree.CallExpression): number | undefined {
  const { checker } = source;
  const index = signatureOf(source, call)?.parameters.findIndex((parameter) => {
    const type = checker.getApparentType(checker.getTypeOfSymbol(parameter).getNonNullableType());
    return !isScope(type) && libraryName(type.getProperty("parent"));
  });
  return index === -1 ? undefined : index;
}

// What gives a function, as `scoped` does, opens its scope when that is called.
function opensNow(source: Source, call: TSESTree.CallExpression): boolean {
  if (!source.typeOf(call).getCallSignatures().length) return true;
  const { parent } = outermost(call);
  return parent?.type === "CallExpression" && parent.callee === outermost(call);
}

function mayBeBound(source: Source, call: TSESTree.CallExpression, options: number): boolean {
  if (call.arguments.some(({ type }) => type === "SpreadElement")) return true;
  const given = call.arguments[options];
  return (given ? presentIn(source.typeOf(given)) : []).some(
    (type) => isOpaque(type) || ["parent", "signal"].some((name) => propertyOf(source, type, name)),
  );
}

// To ask whether it has aborted is not to wait, and a list is on its way to `AbortSignal.any`.
function isWaitedOn(signal: Node): boolean {
  const { parent } = outermost(signal);
  if (parent?.type !== "MemberExpression") return parent?.type !== "ArrayExpression";
  return parent.property.type === "Identifier" && parent.property.name === "addEventListener";
}

// A body of `settle` gets the very scope that is around it.
function isSettling(source: Source, { fn }: Enclosing): boolean {
  return libraryCall(source, outermost(fn).parent ?? fn) === "settle";
}

interface ScopeName {
  readonly name: string;
  /** The edits that give the body a parameter of that name, if it needs one. */
  readonly declare: (fixer: TSESLint.RuleFixer) => TSESLint.RuleFix[];
}

/** What the code at `at` can call the scope of `body`. */
function scopeAt(source: Source, { fn, index }: Enclosing, at: Node): ScopeName | undefined {
  const { code } = source;
  const visible = (name: string): Node | undefined => {
    let scope: TSESLint.Scope.Scope | null = code.getScope(at);
    while (scope && !scope.set.has(name)) scope = scope.upper;
    return scope?.set.get(name)?.identifiers[0];
  };
  const parameter = parametersOf(fn)[index];
  if (parameter) {
    const isUsable = parameter.type === "Identifier" && visible(parameter.name) === parameter;
    return isUsable ? { name: parameter.name, declare: () => [] } : undefined;
  }
  const words = new Set(code.getTokens(fn).map(({ value }) => value));
  const name = ["s", "t", "inner"].find((each) => !words.has(each) && !visible(each));
  const last = fn.params.at(-1);
  const opening = code.getFirstToken(fn, ({ value }) => value === "(");
  if (!name || !opening || fn.typeParameters || parametersOf(fn).length !== index) return undefined;
  if (!last) return { name, declare: (fixer) => [fixer.insertTextAfter(opening, name)] };
  // An arrow's one parameter may have no parentheses.
  const isBare = opening.range[0] > last.range[0];
  const text = `${code.getText(last)}, ${name}`;
  return { name, declare: (fixer) => [fixer.replaceText(last, isBare ? `(${text})` : text)] };
}
