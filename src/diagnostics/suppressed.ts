import { MAX_SUPPRESSED } from "../engine/suppressed-errors.js";
import { readTrace } from "./install.js";
import type { TraceNode } from "./store.js";

/**
 * The other failures of the call that ended with this error: a second task's, one thrown during
 * cancellation, or a retry's last error when time ran out. They are kept beside the error and not on
 * it, so `errorIs` does not find them. They survive `wrapError`, a Panic and a CleanupError.
 *
 * It takes an error or an Err. An error that many calls share has the list of the latest call, and an
 * empty list if the calls overlapped. Pass the Err itself to get the list of one call.
 *
 * @example
 * for (const other of suppressedErrors(result.error)) log.warn(formatError(other));
 */
export function suppressedErrors(error: unknown): unknown[] {
  return suppressedIn(readTrace(error));
}

/** The suppressed errors in a trace, each once. */
export function suppressedIn(trace: readonly TraceNode[]): unknown[] {
  return [...new Set(trace.flatMap(({ step }) => step?.suppressed ?? []))].slice(0, MAX_SUPPRESSED);
}
