import ts from "typescript";
import { builtInCall, libraryCall } from "./origin.js";
import type { Source } from "./rule.js";
import { awaited, heldBy, membersOf, presentIn, tupleShape } from "./shapes.js";
import { type Node, outermost } from "./syntax.js";
import { localVariableOf, readsOf } from "./variables.js";

// What is lost when an expression's value is dropped.

/** A Result's error, a pair's error, or an acquired resource. */
export type Loss = "result" | "pair" | "acquired";

// These methods return items that the program holds already.
const REARRANGES = /^(Array\.(sort|reverse|fill|copyWithin|splice|pop|shift)|ObjectConstructor\.)/;

/** The expressions whose values `node` only passes on, if it is that kind of expression. */
export function partsOf(source: Source, node: Node): (Node | null)[] | undefined {
  switch (node.type) {
    case "ConditionalExpression":
      return [node.consequent, node.alternate];
    case "LogicalExpression":
      return node.operator === "&&" ? [node.right] : [node.left, node.right];
    case "SequenceExpression":
      return node.expressions.slice(-1);
    case "ArrayExpression":
      return node.elements;
    case "SpreadElement":
      return [node.argument];
    default: {
      const combines = /^PromiseConstructor\.(all|allSettled|race|any|resolve)$/;
      return node.type === "CallExpression" && combines.test(builtInCall(source, node))
        ? node.arguments
        : undefined;
    }
  }
}

/** Whether nothing else holds the value of `node`, so that dropping `node` loses the value. */
export function isOnlyHolder(source: Source, node: Node): boolean {
  if (node.type === "CallExpression") return !REARRANGES.test(builtInCall(source, node));
  if (node.type === "YieldExpression") return node.delegate;
  if (node.type === "NewExpression" || node.type === "TaggedTemplateExpression") return true;
  // `await pending` may only be waiting for a Result that is looked at elsewhere.
  const variable = localVariableOf(source, node);
  return variable?.defs[0]?.type === "Variable" && readsOf(variable).length === 1;
}

/** Whether `node` awaits a `sleep` with no signal, which only a nonsense duration can fail. */
export function isPlainSleep(source: Source, node: Node): boolean {
  const alone = node.type === "CallExpression" && node.arguments.length === 1;
  return alone && outermost(node) !== node && libraryCall(source, node) === "sleep";
}

/** Whether `fn` is given to something that takes a `() => void`, as `forEach` does. */
export function returnIsIgnored(source: Source, fn: Node): boolean {
  const node = source.tsNode(fn);
  const expected = ts.isExpression(node) && source.checker.getContextualType(node);
  if (!expected) return false;
  const signatures = presentIn(expected).flatMap((each) => each.getCallSignatures());
  const returned = signatures.map((each) => each.getReturnType());
  return returned.length > 0 && returned.every(({ flags }) => flags & ts.TypeFlags.Void);
}

/** What would be lost with a value of the type `promised`, or with the items of such a list. */
export function lossIn(source: Source, promised: ts.Type, depth = 0): Loss | undefined {
  const type = awaited(source, promised);
  const shape = tupleShape(source, type);
  if (shape) return shape.cleanup === undefined ? "pair" : "acquired";
  // A Result that cannot fail has no error to lose.
  if (heldBy(source, type, "error").length) return "result";
  if (depth > 1) return undefined;
  const { checker } = source;
  return presentIn(type)
    .filter((member) => checker.isArrayType(member) || checker.isTupleType(member))
    .flatMap((list) => list.getNumberIndexType() ?? [])
    .flatMap((element) => [element, ...membersOf(element)])
    .map((element) => lossIn(source, element, depth + 1))
    .find(Boolean);
}
