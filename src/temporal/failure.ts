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
export function isUnsettled(error: unknown): boolean {
  return errorIs(error, CleanupError) || errorIs(error, StepFailed);
}

/** What a workflow throws for its saga's error. `others` are the failures that lost to that. */
export function failureOf(own: unknown, others: unknown[], wasCancelled: boolean): unknown {
  if (own instanceof Panic) return own;
  const gaveWay = wasCancelled && (errorIs(own, Aborted) || errorIs(own, isCancellation));
  let error = withFailedCleanups(own, others);
  // A cancelled workflow keeps no details, so it would pass for a clean end.
  if (gaveWay && !isUnsettled(error)) error = others.find(isUnsettled) ?? error;

  const suppressed = [...new Set(others)].filter((other) => !isToldBy(error, other));
  for (const other of suppressed) log.warn(`the saga also met: ${formatError(other)}`);
  if (gaveWay && !isUnsettled(error)) return new CancelledFailure("Workflow cancelled");
  if (error instanceof TemporalFailure) return error;

  const details = suppressed.length
    ? [{ suppressed: suppressed.map((other) => serializeError(other, { trusted: true })) }]
    : [];
  // Under a workflow retry policy any other error is an answer. The next run would not be cancelled.
  const mayRetry = !wasCancelled && (error instanceof StepFailed || error instanceof TimedOut);
  return writeErr(error, { nonRetryable: !mayRetry, details });
}

function withFailedCleanups(error: unknown, others: unknown[]): unknown {
  const failures = others.flatMap((other) => errorAs(other, CleanupError)?.errors ?? []);
  const untold = [...new Set(failures)].filter((failure) => !errorIs(error, failure));
  return untold.length ? new CleanupError(untold, err(error)) : error;
}

// A scope takes its tasks' failed cleanups into a CleanupError of its own.
function isToldBy(error: unknown, other: unknown): boolean {
  const parts = other instanceof CleanupError ? other.errors : [other];
  return parts.every((part) => errorIs(error, part));
}
