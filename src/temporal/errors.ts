import { Aborted, CleanupError, defineError, TimedOut } from "../index.js";

/**
 * A step gave no answer: it threw or timed out until Temporal stopped retrying it. It may have had its
 * effect. `cause` is its last failure.
 */
export class StepFailed extends defineError(
  "StepFailed",
  (f: { step: string; reason: string }) => `step "${f.step}" failed: ${f.reason}`,
  { brand: "errdefer/StepFailed" },
) {}

/**
 * The workflow ended with a failure of Temporal's own, which is the `cause`. If it was terminated or
 * ran out of time, it did not compensate.
 */
export class WorkflowFailed extends defineError(
  "WorkflowFailed",
  (f: { reason: string }) => `the workflow failed: ${f.reason}`,
  { brand: "errdefer/WorkflowFailed" },
) {}

/** Temporal could not be asked, or knows no such workflow. The workflow may be running still. */
export class ResultUnavailable extends defineError(
  "ResultUnavailable",
  (f: { reason: string }) => `could not get the workflow's result: ${f.reason}`,
  { brand: "errdefer/ResultUnavailable" },
) {}

/** The errors that cross with no mention in `errors`. A Panic always does. */
export const ALWAYS_LISTED = [
  Aborted,
  CleanupError,
  ResultUnavailable,
  StepFailed,
  TimedOut,
  WorkflowFailed,
] as const;

/**
 * The error for work that Temporal has cancelled. Its cause is an AbortError, so a scope whose signal
 * has aborted takes it for that abort, and ends with its own reason, such as TimedOut.
 */
export function cancelled(failure: unknown): Aborted {
  const cause = new Error("Temporal cancelled it", { cause: failure });
  return new Aborted({ cause: Object.assign(cause, { name: "AbortError" }) });
}
