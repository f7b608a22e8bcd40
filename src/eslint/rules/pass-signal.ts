import { bodiesOf, isPartOfScope, mayHaveOption, optionsOf, optionTypes } from "../bodies.js";
import { type ScopeBody, scopeBodyAround } from "../enclosing.js";
import { libraryCall } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { isEmpty, isOpaque, membersOf } from "../shapes.js";
import { addOption, append, type Fix, scopeSuggestion } from "../suggestions.js";
import { contains, outermost } from "../syntax.js";

/** Reports a `sleep` or a request that its scope's `timeout` cannot stop. */
export const passSignal: Rule = defineRule({
  description: "Require a signal for sleep and fetchJson in a scope that has a timeout",
  messages: {
    noSignal:
      "This {{callee}} has no signal, so the scope's timeout cannot stop it, and the scope may still succeed after its time is up. Give it the scope's signal.",
    addSignal: "Pass `{{name}}.signal`.",
  },
  create: (source, report) => ({
    CallExpression: (node) => {
      const callee = libraryCall(source, node);
      if (!/^(sleep|fetchJson|fetchReply|client call)$/.test(callee)) return;
      const options = callee.startsWith("fetch") ? 2 : 1;
      if (callee === "sleep" && node.arguments.length > 1) return;
      if (mayHaveOption(source, node, options, ["signal"])) return;
      // A Request has a signal of its own.
      if (options === 2 && mayHaveOption(source, node, 1, ["signal"])) return;
      const body = scopeBodyAround(source, node);
      if (!body || !hasTimeout(source, body)) return;

      const addSignal = (name: string): Fix | undefined =>
        callee === "sleep"
          ? append(source, node, `${name}.signal`)
          : addOption(source, node, options, `signal: ${name}.signal`);
      // With a signal the call can fail, so a loop that drops its Result would spin after the abort.
      const isDropped = outermost(node).parent?.type === "ExpressionStatement";
      const suggest = isDropped ? [] : scopeSuggestion(source, body, node, "addSignal", addSignal);
      report({ node, messageId: "noSignal", data: { callee }, suggest });
    },
  }),
});

/** Whether the scope of `body` is sure to have a timeout, of its own or from the scope around it. */
function hasTimeout(source: Source, { fn }: ScopeBody): boolean {
  return bodiesOf(source, fn).some((body) => {
    const given = optionsOf(source, body.call);
    const isGiven = (name: string): boolean => {
      const types = optionTypes(source, given, name);
      const isUnsure = types.flatMap(membersOf).some((type) => isEmpty(type) || isOpaque(type));
      return types.length > 0 && !isUnsure;
    };
    if (isGiven("timeout") || isGiven("attemptTimeout")) return true;
    const isChild = isPartOfScope(body) || isGiven("parent");
    const outer = isChild && scopeBodyAround(source, body.call);
    // Only a scope that is written around `fn` is followed, so a body that starts itself ends the search.
    return !!outer && contains(outer.fn, fn) && outer.fn !== fn && hasTimeout(source, outer);
  });
}
