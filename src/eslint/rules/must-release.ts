import ts from "typescript";
import { elementAt, onSlot, type Slot } from "../bindings.js";
import { failureTest } from "../conditions.js";
import { libraryCall } from "../origin.js";
import { type Condition, exitsAround, type State, stepCovers } from "../paths.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { awaited, heldBy, isResult, isResultAsync, neverReturns, tupleShape } from "../shapes.js";
import { contains, type Node, outermost } from "../syntax.js";
import { variableOf, writesOf } from "../variables.js";

// The cleanup must be called, unless `err` turns out to be set.
const RELEASE_UNLESS_ERR = 1;
// The cleanup must be called, and `err` no longer tells: it has been given another call's error.
const MUST_RELEASE = 2;

const FIX = "Defer it right after the check of err, or give the whole tuple to s.use.";

/** Reports a cleanup that some path neither calls, defers nor hands on. */
export const mustRelease: Rule = defineRule({
  description: "Require an acquired cleanup to be called, deferred or handed on, on every path",
  flags: { checkAwait: false },
  messages: {
    dropped:
      "This tuple's cleanup is dropped, so the resource is never released. Defer the cleanup, or give the whole tuple to s.use.",
    leaves: `\`{{name}}\` is not released if the {{what}} on line {{line}} leaves first. ${FIX}`,
    ends: `\`{{name}}\` is not released on every path to the end of this code. ${FIX}`,
    replaced:
      "`{{name}}` is replaced on line {{line}} before it is released. Call or defer it first.",
  },
  create: (source, report, { checkAwait }) => {
    const dropped = (node: Node): void => report({ node, messageId: "dropped" });
    return onSlot(source, "cleanup", dropped, (slot) => {
      const uses = slot.uses.filter((use) => !isOnlyTested(use));
      if (!uses.length) return dropped(slot.name);

      const leak = firstLeak(source, { ...slot, uses }, checkAwait);
      if (!leak) return;
      const [messageId, node] = leak;
      const data = { name: slot.variable.name, line: node.loc.start.line, what: nameOf(node) };
      report({ node: slot.name, messageId, data });
    });
  },
});

type Leak = [messageId: "leaves" | "ends" | "replaced", node: Node];

function firstLeak(source: Source, slot: Slot, checkAwait: boolean): Leak | undefined {
  const { target, shape } = slot;
  const failedIf = failureTest(source, slot);
  const laterWrites = (name: Node | undefined): Node[] =>
    writesOf(name && variableOf(source, name)).filter((write) => !contains(target, write));
  const errWrites =
    target.type === "ArrayPattern" && shape.err ? laterWrites(elementAt(target, shape.err)) : [];
  const ownWrites = laterWrites(slot.name);
  const assume = (condition: Condition, outcome: boolean, state: State): State =>
    failedIf(condition, outcome) ? state & ~RELEASE_UNLESS_ERR : state;
  let replaced: Node | undefined;

  const [exit] = exitsAround(source, target, {
    step: (node, state) => {
      if (node === target || ownWrites.includes(node)) {
        if (state) replaced ??= node;
        return node === target ? RELEASE_UNLESS_ERR : 0;
      }
      if (!state) return 0;
      if (errWrites.includes(node)) return MUST_RELEASE;
      // `finally { if (!handedOn) await close(); }` counts as a release: flags are not followed.
      const isFinally = node.parent?.type === "TryStatement" && node.parent.finalizer === node;
      if (isFinally && slot.uses.some((use) => contains(node, use))) return 0;
      if (stepCovers(node, slot.uses)) return 0;
      return neverReturns(source, node) ? 0 : state;
    },
    leaves: (node, state, caught) => {
      if (node.type === "AwaitExpression") {
        return (caught || checkAwait) && mayReject(source, node.argument) ? state : 0;
      }
      if (node.type === "YieldExpression") {
        return !node.argument || !node.delegate || mayFail(source, node.argument) ? state : 0;
      }
      if (node.type !== "CallExpression") return 0;
      const [first] = node.arguments;
      if (first && /^(check|must)$/.test(libraryCall(source, node))) {
        return mayFail(source, first) ? assume(first, true, state) : 0;
      }
      // `assertNever(x)` is not reached, and after `process.exit()` nothing is held.
      const unreached = node.arguments.some(
        (each) => source.typeOf(each).flags & ts.TypeFlags.Never,
      );
      const exits = source.code.getText(node.callee) === "process.exit";
      return neverReturns(source, node) && !unreached && !exits ? state : 0;
    },
    assume,
  });
  if (exit && exit.kind !== "end") return ["leaves", exit.node];
  return replaced ? ["replaced", replaced] : exit && ["ends", exit.node];
}

function isOnlyTested(use: Node): boolean {
  const node = outermost(use);
  const { parent } = node;
  if (!parent) return false;
  if (parent.type === "LogicalExpression") {
    return (parent.operator === "&&" && parent.left === node) || isOnlyTested(parent);
  }
  return (
    /^(UnaryExpression|BinaryExpression|ExpressionStatement)$/.test(parent.type) ||
    ("test" in parent && parent.test === node)
  );
}

function mayFail(source: Source, outcome: Node): boolean {
  const type = source.typeOf(outcome);
  return !isResult(source, awaited(source, type)) || heldBy(source, type, "error").length > 0;
}

// A Result or a tuple carries its failure as a value.
function mayReject(source: Source, promise: Node): boolean {
  const type = source.typeOf(promise);
  const settled = awaited(source, type);
  return !isResultAsync(source, type) && !isResult(source, settled) && !tupleShape(source, settled);
}

function nameOf(node: Node): string {
  if (node.type === "YieldExpression") return node.delegate ? "yield*" : "yield";
  if (node.type === "CallExpression") {
    return node.callee.type === "Identifier" ? `${node.callee.name}()` : "call";
  }
  return node.type.replace(/Statement|Expression/, "").toLowerCase();
}
