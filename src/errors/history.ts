import { isResult, read } from "../platform/values.js";
import { isFault } from "./fault.js";
import { causesOf, marksOf, MAX_SUPPRESSED, suppressedBy } from "./suppressed.js";
import { markOf } from "./trail.js";
import { CONTEXT } from "./wrap.js";

/**
 * The failures that lost to this one: a sibling task's, one thrown during cancellation, a retry's last
 * error when time ran out. They are kept beside the error and not on it, so `errorIs` does not find
 * them. Those of an error inside `wrapError`, a Panic or a CleanupError count as its own.
 *
 * An error that many calls share has those of the latest call, or none if two that overlapped both
 * had some. Pass the Err itself to get those of one call.
 *
 * @example
 * for (const other of suppressedErrors(result.error)) log.warn(formatError(other));
 */
export function suppressedErrors(error: unknown): unknown[] {
  return [...new Set(layersOf(error).flatMap(losersOf))].slice(0, MAX_SUPPRESSED);
}

/** The failures that lost to this very error or Err, and not to one inside it. */
export function losersOf(holder: unknown): unknown[] {
  const isContested = !isResult(holder) && marksOf(holder).some(({ note }) => note?.isContested);
  return isContested ? [] : suppressedBy(holder);
}

/** What holds the parts of one error's trail, innermost first: the error, and each wrapper around it. */
export function layersOf(subject: unknown): unknown[] {
  const layers: unknown[] = [];
  for (const link of causesOf(errorIn(subject))) {
    layers.push(link);
    if (!isWrapper(link)) break;
  }
  if (layers.length) layers[0] = holderOf(subject);
  return layers.reverse();
}

/** The error of an Err, or else `subject` itself. */
export function errorIn(subject: unknown): unknown {
  return (isResult(subject) ? read(subject, "error") : undefined) ?? subject;
}

/** What has the trail of an error or an Err: the Err, if it is tied to one. */
export function holderOf(subject: unknown): unknown {
  return markOf(subject) ? subject : errorIn(subject);
}

/** Whether `error` stands for its cause, and so goes on with that one's trail. */
export function isWrapper(error: unknown): boolean {
  return isFault(error) || read(error, CONTEXT) !== undefined;
}
