import { defineError } from "./define.js";

// Neither captures a stack: it would show the timer or the listener, not the work that was stopped.

interface Stopped {
  /** The `name` of the scope that it ended, if that has one. */
  scope?: string;
}

/**
 * The work stopped because a signal aborted. `cause` is the signal's reason.
 *
 * A scope gives this error only if its body fails because of the abort, which means that the body's
 * error, or one of that error's causes, is the signal's reason or is named `AbortError`. If the body
 * finishes anyway, or fails for another reason, the body's own result stands.
 */
export class Aborted extends defineError(
  "Aborted",
  (f: Stopped) => `${f.scope ? `"${f.scope}"` : "the operation"} was aborted`,
  { brand: "errdefer/Aborted", stack: false },
) {}

/** The work stopped because its `timeout` passed. The rule of {@link Aborted} says when a scope gives it. */
export class TimedOut extends defineError(
  "TimedOut",
  (f: Stopped & { timeout: number }) =>
    `${f.scope ? `"${f.scope}" ` : ""}timed out after ${f.timeout} ms`,
  { brand: "errdefer/TimedOut", stack: false },
) {}
