import { CancelledFailure, TemporalFailure } from "@temporalio/common";
import { isCancellation, log } from "@temporalio/workflow";
import {
  Aborted,
  CleanupError,
  err,
  errorAs,
  errorIs,
  formatError,
  Panic,
  serializeError,
  TimedOut,
} from "../index.js";
import { StepFailed } from "./errors.js";
import { writeErr } from "./stored.js";

/** Whether `error` tells of something left to put right: a failed cleanup, or a step with no answer. */
export function needsAttention(error: unknown): boolean {
  return errorIs(error, CleanupError) || errorIs(error, StepFailed);
}

/** What a workflow throws for its saga's error. `others` are the failures that it suppressed. */
export function failureOf(own: unknown, others: unknown[], wasCancelled: boolean): unknown {
  if (own instanceof Panic) return own;
  const endedByCancel = wasCancelled && (errorIs(own, Aborted) || errorIs(own, isCancellation));
  let error = withFailedCleanups(own, others);
  // A cancelled workflow keeps no details, so one that needs attention must end as failed.
  if (endedByCancel && !needsAttention(error)) error = others.find(needsAttention) ?? error;

  const suppressed = [...new Set(others)].filter((other) => !isIncludedIn(error, other));
  for (const other of suppressed) log.warn(`the saga also met: ${formatError(other)}`);
  if (endedByCancel && !needsAttention(error)) return new CancelledFailure("Workflow cancelled");
  if (error instanceof TemporalFailure) return error;

  const details = suppressed.length
    ? [{ suppressed: suppressed.map((other) => serializeError(other, { trusted: true })) }]
    : [];
  // A workflow retry policy may start the saga again only if it got no answer. A cancelled saga must
  // not start again, because the next run would not be cancelled.
  const mayRetry = !wasCancelled && (error instanceof StepFailed || error instanceof TimedOut);
  return writeErr(error, { nonRetryable: !mayRetry, details });
}

function withFailedCleanups(error: unknown, others: unknown[]): unknown {
  const failures = others.flatMap((other) => errorAs(other, CleanupError)?.errors ?? []);
  const missing = [...new Set(failures)].filter((failure) => !errorIs(error, failure));
  return missing.length ? new CleanupError(missing, err(error)) : error;
}

// A scope takes its tasks' failed cleanups into a CleanupError of its own.
function isIncludedIn(error: unknown, other: unknown): boolean {
  const parts = other instanceof CleanupError ? other.errors : [other];
  return parts.every((part) => errorIs(error, part));
}
