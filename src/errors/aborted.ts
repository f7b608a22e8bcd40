import { defineError } from "./define.js";

// Neither captures a stack: it would show the timer or the listener, not the work that was stopped.

interface Stopped {
  /** The `name` of the scope that it ended, if that has one. */
  scope?: string;
}

/** The work stopped because a signal aborted. `cause` is the signal's reason. */
export class Aborted extends defineError(
  "Aborted",
  (f: Stopped) => `${f.scope ? `"${f.scope}"` : "the operation"} was aborted`,
  { brand: "errdefer/Aborted", stack: false },
) {}

/** The work stopped because its `timeout` passed. */
export class TimedOut extends defineError(
  "TimedOut",
  (f: Stopped & { timeout: number }) =>
    `${f.scope ? `"${f.scope}" ` : ""}timed out after ${f.timeout} ms`,
  { brand: "errdefer/TimedOut", stack: false },
) {}
