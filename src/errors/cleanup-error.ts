import type { Result } from "neverthrow";
import { EXIT } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import { setField } from "./declare.js";
import { defineError } from "./define.js";
import { describe } from "./describe.js";

/** How some work ended. Cleanups are given one, and a Finish commits only on an Ok. */
export type Exit = Result<unknown, unknown>;

interface Fields {
  /** The cleanups' failures, in the order they ran. */
  errors: readonly unknown[];
  message: string;
}

const SHOWN = 5;

/**
 * Gives a CleanupError its `exit`. The body's value may be a secret, so it is kept in a closure, which
 * even a logger that lists hidden properties cannot open.
 */
export function setExit(error: object, exit: Exit): void {
  setField(error, EXIT, () => exit, false);
}

/**
 * One or more cleanups failed. `errors` holds their failures, and `exit` holds the body's own Result.
 *
 * If the body failed too, the body's error is the `cause` and begins the message. That error is not
 * returned by itself, because a failed refund must not be handled as if it were an ordinary error.
 */
export class CleanupError extends defineError("CleanupError", (f: Fields) => f.message, {
  brand: "errdefer/CleanupError",
}) {
  /** @param names What to call each failed cleanup in the message. */
  constructor(errors: readonly unknown[], exit: Exit, names?: readonly (string | undefined)[]) {
    const parts = errors
      .slice(0, SHOWN)
      .map((error, i) => `cleanup ${names?.[i] ? `"${names[i]}" ` : ""}failed: ${describe(error)}`);
    if (errors.length > SHOWN) parts.push(`${errors.length - SHOWN} more failed`);
    if (exit.isErr()) parts.unshift(describe(exit.error));
    super({ errors, message: parts.join("; ") }, exit.isErr() ? { cause: exit.error } : {});
    setExit(this, exit);
  }

  /**
   * The body's own Result. An Ok does not say that the work was committed: see `errors`. This is
   * a getter, so that loggers do not print the body's value.
   */
  get exit(): Exit {
    // `setExit` writes this key. The prototype, which a logger may ask too, has none.
    return (read(this, EXIT) as () => Exit)?.();
  }
}
