import type { TSESTree } from "@typescript-eslint/utils";
import { declarationOf, mayHaveOption, optionsIndex } from "../bodies.js";
import { type ScopeBody, scopeBodyAround } from "../enclosing.js";
import { libraryCall } from "../origin.js";
import { defineRule, type Rule } from "../rule.js";
import { isScope, returnOf } from "../shapes.js";
import { addOption, type Fix, replace, scopeSuggestion } from "../suggestions.js";
import { contains, isCalled, keyOf, type Node, outermost } from "../syntax.js";
import { readsOf, variableOf } from "../variables.js";

/** Reports nested work that the scope around it cannot stop. */
export const passParent: Rule = defineRule({
  description: "Require nested scopes to have a parent, and tasks to wait on their own signal",
  messages: {
    orphan:
      "This {{callee}} has neither `parent` nor `signal`, so it would run on after the scope around it has failed or timed out. Give it that scope as `parent`.",
    addParent: "Add `parent: {{name}}`.",
    outerSignal:
      "This is an outer scope's signal, which does not abort when this task alone is stopped. Wait on the signal of the task's own scope.",
    outerParent:
      "This is an outer scope, so the work would run on when this task alone is stopped. Give it the task's own scope as `parent`.",
    useOwnScope: "Use `{{name}}`.",
    useOwn: "Use `{{name}}.signal`.",
  },
  create: (source, report) => {
    // The body around `node`, if the scope or signal in `node` belongs to a scope outside that body.
    const innerBody = (node: Node): ScopeBody | undefined => {
      const body = scopeBodyAround(source, node);
      const origin = body && declarationOf(source, node);
      if (!body || !origin || contains(body.fn, origin)) return undefined;
      // A body of `settle` gets the very scope that is around it.
      return libraryCall(source, outermost(body.fn).parent) === "settle" ? undefined : body;
    };

    const verifySignal = (node: Node): void => {
      const body = isWaitedOn(node) && innerBody(node);
      if (!body) return;
      const isShorthand = node.parent?.type === "Property" && node.parent.shorthand;
      const key = isShorthand ? `${source.code.getText(node)}: ` : "";
      const use = (name: string): Fix => replace(node, `${key}${name}.signal`);
      const suggest = scopeSuggestion(source, body, node, "useOwn", use);
      report({ node, messageId: "outerSignal", suggest });
    };

    return {
      CallExpression: (call) => {
        const callee = libraryCall(source, call);
        // A sync scope has ended before anything could stop it.
        if (!callee || callee === "scopeSync") return;
        const options = optionsIndex(source, call, ["parent"]);
        // A function such as `scoped` opens no scope until the function that it gives is called.
        if (options === undefined || (returnOf(source.typeOf(call)) && !isCalled(call))) return;
        const isBound = mayHaveOption(source, call, options, ["parent", "signal"]);
        const body = !isBound && scopeBodyAround(source, call);
        if (!body) return;
        const add = (name: string): Fix | undefined =>
          addOption(source, call, options, `parent: ${name}`);
        const suggest = scopeSuggestion(source, body, call, "addParent", add);
        report({ node: call.callee, messageId: "orphan", data: { callee }, suggest });
      },
      Property: (property) => {
        const callee = keyOf(property) === "parent" && libraryCall(source, property.parent.parent);
        // A resource may be composed for the outer scope, to outlive the task.
        if (!callee || /^(compose|openScope)$/.test(callee)) return;
        const node = property.value;
        const body = isScope(source.typeOf(node)) && innerBody(node);
        if (!body) return;
        const use = (name: string): Fix => replace(property, `parent: ${name}`);
        const suggest = scopeSuggestion(source, body, node, "useOwnScope", use);
        report({ node, messageId: "outerParent", suggest });
      },
      MemberExpression: (node) => {
        const isSignal = !node.computed && source.code.getText(node.property) === "signal";
        if (isSignal && isScope(source.typeOf(node.object))) verifySignal(node);
      },
      // As in `({ signal }) => …`.
      "ObjectPattern > Property[key.name='signal']": ({ parent, value }: TSESTree.Property) => {
        const variable = isScope(source.typeOf(parent)) && variableOf(source, value);
        if (variable) new Set(readsOf(variable)).forEach(verifySignal);
      },
    };
  },
});

// Reading `aborted` or `reason` is not waiting, and a signal in a list is meant for `AbortSignal.any`.
function isWaitedOn(signal: Node): boolean {
  const { parent } = outermost(signal);
  if (parent?.type !== "MemberExpression") return parent?.type !== "ArrayExpression";
  return parent.property.type === "Identifier" && parent.property.name === "addEventListener";
}
