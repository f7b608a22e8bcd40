import { causesOf } from "../platform/causes.js";
import { isFault } from "../errors/fault.js";
import { CONTEXT } from "../platform/symbols.js";
import { isResult, read } from "../platform/values.js";
import { carriedBy, findHistory, type History, type TraceNode } from "./store.js";

/** Whether `error` stands for its cause: a Panic, a CleanupError, or what `wrapError` gives. */
export function isWrapper(error: unknown): boolean {
  return isFault(error) || read(error, CONTEXT) !== undefined;
}

/** `error` and, if it is a wrapper, each error that it stands for, outermost first. */
export function layersOf(error: unknown): unknown[] {
  if (!isWrapper(error)) return [error];
  const causes = causesOf(error);
  return causes.slice(0, causes.findIndex((cause) => !isWrapper(cause)) + 1 || undefined);
}

/** The error of an Err, or else `subject` itself. */
export function errorIn(subject: unknown): unknown {
  return (isResult(subject) ? read(subject, "error") : undefined) ?? subject;
}

/** The nodes of `trace` that still hold, from the first step to the latest. */
export function nodesOf(trace: TraceNode | undefined, isOfErr: boolean): TraceNode[] {
  const nodes = [];
  for (let node = trace; node; node = node.previous) {
    nodes.push(node);
    if (node.inference?.holds === false || (isOfErr && node.isForErrorAlone)) break;
  }
  return nodes.reverse();
}

/**
 * The trace of an Err, or of an error. An error alone has the trace of the latest call that it left,
 * and none if another call had it at the same time.
 * @param outer The error or Err that holds this error, if it is being printed as a part of that.
 */
export function findTrace(subject: unknown, outer?: unknown): TraceNode[] {
  if (traceOfErr(outer)) return [];
  const carried = traceOfErr(subject);
  if (carried) return nodesOf(carried, true);
  const history = latestHistory(errorIn(subject));
  if (!history || (history.trace && history.sharedAt > history.began)) return [];
  if (!isPartOf(history, latestHistory(errorIn(outer)))) return [];
  const { trace, pendingThrow: check } = history;
  // `check` has thrown it since, and the caller caught it by hand.
  const isChecked = check && check.time > history.leftAt && check.trace === trace;
  return nodesOf(isChecked ? { step: check.step, previous: trace, depth: 0 } : trace, false);
}

function traceOfErr(subject: unknown): TraceNode | undefined {
  return isResult(subject) ? carriedBy(subject)?.trace : undefined;
}

/** The history of `error`. A wrapper that no call has had yet has that of the error inside it. */
export function latestHistory(error: unknown): History | undefined {
  return layersOf(error)
    .map(findHistory)
    .find((history) => history?.trace ?? history?.pendingThrow);
}

// An inner error that was seen before the outer one's call, or after it, may have another call's trace.
function isPartOf(inner: History, outer: History | undefined): boolean {
  return !outer?.trace || (inner.firstSeenAt > outer.began && inner.leftAt <= outer.leftAt);
}
