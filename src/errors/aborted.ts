import { defineError } from "./define.js";

// Neither captures a stack: it would show the timer or the listener, not the work that was stopped.

/** The work stopped because a signal aborted. `cause` is the signal's reason. */
export class Aborted extends defineError("Aborted", "the operation was aborted", {
  brand: "errdefer/Aborted",
  stack: false,
}) {}

/** The work stopped because its `timeout` passed. */
export class TimedOut extends defineError(
  "TimedOut",
  (f: { timeout: number }) => `timed out after ${f.timeout} ms`,
  { brand: "errdefer/TimedOut", stack: false },
) {}
