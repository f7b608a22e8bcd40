import { bodiesOf } from "../bodies.js";
import { partsOf, returnIsIgnored } from "../losses.js";
import { builtInCall } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { isHelperGenerator, returnOf, yieldedBy } from "../shapes.js";
import { replaceWithYield, suggestion } from "../suggestions.js";
import { bare, functionAround, isUsing, type Node, outermost } from "../syntax.js";
import { localVariableOf, readsOf } from "../variables.js";

/** Reports a call of a generator function whose generator nothing runs. */
export const mustRunGenerator: Rule = defineRule({
  description: "Require a helper generator to be run with yield*",
  messages: {
    neverRuns:
      "This makes a generator that nothing runs, so none of its code runs either. Run it with yield* in a generator body.",
    useYield: "Run it with yield*.",
  },
  create: (source, report) => ({
    CallExpression: (node) => {
      const type = source.typeOf(node);
      // A list of generators, as from `ids.map(save)`, counts too.
      const generator = /\.(map|from)$/.test(builtInCall(source, node))
        ? type.getNumberIndexType()
        : type;
      if (!generator || !yieldedBy(source, generator)) return;
      const isHelper = isHelperGenerator(source, generator);
      if (!neverRuns(source, node, isHelper)) return;

      const whole = outermost(node);
      const { parent } = whole;
      const fn = functionAround(node);
      const fits = fn?.generator && (fn.async || type.getSymbol()?.name === "Generator");
      const replaced = parent?.type === "YieldExpression" ? parent : whole;
      const fix =
        fits && isHelper && generator === type && replaceWithYield(source, replaced, node);
      report({ node, messageId: "neverRuns", suggest: suggestion("useYield", fix) });
    },
    // As in `ids.forEach(save)`.
    "CallExpression > :matches(Identifier, MemberExpression).arguments": (node: Node) => {
      const returned = returnOf(source.typeOf(node));
      if (!returned || !yieldedBy(source, returned) || !returnIsIgnored(source, node)) return;
      report({ node, messageId: "neverRuns" });
    },
  }),
});

/**
 * Whether the generator in `node` is sure not to run. One that yields items may be awaited, yielded
 * or returned on its way to a loop. For a helper, each of these stands where `yield*` was meant.
 */
function neverRuns(source: Source, node: Node, isHelper: boolean): boolean {
  const { parent } = node;
  if (!parent) return false;
  const passedOn = (): boolean => neverRuns(source, parent, isHelper);
  switch (parent.type) {
    case "ExpressionStatement":
    case "UnaryExpression":
    case "IfStatement":
    case "TemplateLiteral":
      return true;
    case "AwaitExpression":
      return isHelper || passedOn();
    case "YieldExpression":
      return isHelper && !parent.delegate;
    case "ReturnStatement":
    case "ArrowFunctionExpression": {
      const fn = functionAround(node);
      if (!fn) return false;
      // The library runs a generator that a body returns, but not one that is inside a promise.
      const isFinalValue = fn.generator || (fn.async && bodiesOf(source, fn).length > 0);
      return isFinalValue ? isHelper : returnIsIgnored(source, fn);
    }
    case "VariableDeclarator": {
      const variable = localVariableOf(source, parent.id);
      if (!variable || isUsing(parent)) return false;
      // An earlier read is in a closure, which may run the generator.
      const isUnused = (read: Node): boolean =>
        read.range[0] >= parent.range[1] && neverRuns(source, read, isHelper);
      return readsOf(variable).every(isUnused);
    }
    case "Property":
    case "ObjectExpression":
      return passedOn();
    default:
      return (bare(parent) !== parent || !!partsOf(source, parent)?.includes(node)) && passedOn();
  }
}
