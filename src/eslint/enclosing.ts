import type ts from "typescript";
import { bodiesOf, parametersOf } from "./bodies.js";
import { builtInCall, libraryCall, libraryName, neverthrowCall } from "./origin.js";
import type { Source } from "./rule.js";
import { callTaking, type FunctionNode, isFunction, type Node, outermost } from "./syntax.js";

/** A function that is given a Scope. */
export interface Enclosing {
  readonly fn: FunctionNode;
  /** Which of its parameters is the scope. It may not have been declared. */
  readonly index: number;
}

/** Whether `type` is a Scope. A SyncScope is not: it has no tasks, and is nobody's parent. */
export function isScope(type: ts.Type): boolean {
  return !!libraryName(type.getProperty("go")) && !!libraryName(type.getProperty("defer"));
}

/**
 * The nearest function with a Scope whose work `node` is sure to be a part of. There is none for a
 * cleanup or a `finally`, or for a function that may be called at any time.
 */
export function bodyAround(source: Source, node: Node): Enclosing | undefined {
  const { parent } = node;
  if (!parent || parent.type === "ClassBody") return undefined;
  if (parent.type === "TryStatement" && parent.finalizer === node) return undefined;
  if (!isFunction(parent)) return bodyAround(source, parent);

  const declared = parametersOf(parent).findIndex((each) => isScope(source.typeOf(each)));
  if (declared !== -1) return { fn: parent, index: declared };
  const body = bodiesOf(source, parent).find(({ scope }) => scope !== undefined);
  if (body?.scope === undefined)
    return runsInPlace(source, parent) ? bodyAround(source, parent) : undefined;
  return body.taker === "scopeSync" ? undefined : { fn: parent, index: body.scope };
}

const BUILT_IN =
  /^((Array|ArrayConstructor|Map|Set)\.(forEach|map|flatMap|from|reduce\w*)|Promise\.then)$/;
const NEVERTHROW =
  /^(map|asyncMap|andThen|asyncAndThen|andThrough|asyncAndThrough|orElse|safeTry)$/;

function runsInPlace(source: Source, fn: FunctionNode): boolean {
  const { parent } = outermost(fn);
  if (parent?.type === "CallExpression" && parent.callee === outermost(fn)) return true;
  const call = callTaking(parent?.type === "ArrayExpression" ? parent : fn);
  if (!call) return false;
  const taker = libraryCall(source, call) ?? "";
  // In an array, a function after the first place of a tuple is its cleanup.
  if (parent?.type === "ArrayExpression") return taker === "useAll";
  if (/^(s\.use|attempt)$/.test(taker)) return true;
  // Their later arguments release or commit.
  if (/^(acquire|begin|withResource|transaction)$/.test(taker)) {
    return call.arguments[0] === outermost(fn);
  }
  return (
    BUILT_IN.test(builtInCall(source, call) ?? "") ||
    NEVERTHROW.test(neverthrowCall(source, call) ?? "")
  );
}
