import type { TSESTree } from "@typescript-eslint/utils";
import { bodiesCatching } from "../enclosing.js";
import { lossIn } from "../losses.js";
import { libraryCall } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import {
  awaited,
  heldBy,
  isError,
  isHelperGenerator,
  neverReturns,
  presentIn,
  yieldedBy,
} from "../shapes.js";
import { childrenOf, contains, isFunction, type Node } from "../syntax.js";
import { readsOf, variableOf } from "../variables.js";

/** Reports a `catch` that never sees the Err of a `yield*`, or that swallows the error of a `check`. */
export const noMisleadingCatch: Rule = defineRule({
  description: "Disallow a catch around yield*, and a catch that swallows what check throws",
  messages: {
    unseen:
      "An Err from this yield* ends the generator without running the catch on line {{line}}. Handle it with orElse or catchTags, or move the yield* out of the try.",
    swallowed:
      "check throws its error to the catch on line {{line}}, which swallows it, so the code goes on as if nothing had failed. Move the check out of the try, or rethrow what the catch does not expect.",
  },
  create: (source, report) => ({
    "YieldExpression[delegate=true] > .argument": (operand: Node) => {
      const handler = catchAround(operand);
      const type = source.typeOf(operand);
      const yielded = isHelperGenerator(source, type) ? yieldedBy(source, type) : type;
      if (!handler || !yielded || !heldBy(source, yielded, "error").length) return;
      const data = { line: handler.loc.start.line };
      report({ node: operand.parent ?? operand, messageId: "unseen", data });
    },
    CallExpression: (node) => {
      const handler = catchAround(node);
      if (!handler || libraryCall(source, node) !== "check") return;
      const error = handler.param && variableOf(source, handler.param);
      const reads = error ? readsOf(error) : [];
      if (passesOn(source, handler.body, reads)) return;
      // Outside a body, a `catch` that looks at the error is the usual way to handle a `check`.
      const looksAtError = error ? reads.length > 0 : !!handler.param;
      if (looksAtError && !bodiesCatching(source, handler).length) return;
      report({ node, messageId: "swallowed", data: { line: handler.loc.start.line } });
    },
  }),
});

/** The `catch` in the same function that a throw at `node` goes to. */
function catchAround(node: Node): TSESTree.CatchClause | undefined {
  const { parent } = node;
  if (!parent || isFunction(parent)) return undefined;
  const handler = parent.type === "TryStatement" && parent.block === node && parent.handler;
  return handler || catchAround(parent);
}

/** Whether `node`, a part of a `catch`, can fail in its turn, or returns or stores the caught error. */
function passesOn(source: Source, node: Node, reads: readonly Node[]): boolean {
  if (isFunction(node)) return false;
  if (node.type === "ThrowStatement" || neverReturns(source, node)) return true;
  if (node.type === "YieldExpression" || /^(check|must)$/.test(libraryCall(source, node)))
    return true;
  const value =
    node.type === "AssignmentExpression"
      ? node.right
      : node.type === "ReturnStatement" && node.argument;
  if (!value) return childrenOf(source, node).some((child) => passesOn(source, child, reads));
  const type = awaited(source, source.typeOf(value));
  const fails = lossIn(source, type) || presentIn(type).some((each) => isError(source, each));
  return !!fails || reads.some((read) => contains(value, read));
}
