import type { Result } from "neverthrow";
import { defineError } from "./define.js";
import { describe } from "./describe.js";

/** How some work ended. Cleanups are given one, and a Finish commits only on an Ok. */
export type Exit = Result<unknown, unknown>;

interface Fields {
  /** The cleanups' failures, in the order they ran. */
  errors: readonly unknown[];
  /** The body's own Result. An Ok does not say that the work was committed: see `errors`. */
  exit: Exit;
  message: string;
}

const SHOWN = 5;

/**
 * One or more cleanups failed. If the body failed too, its error is `cause` and leads the message;
 * it is not returned bare, because a failed compensation must not pass for an ordinary error.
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
    super({ errors, exit, message: parts.join("; ") }, exit.isErr() ? { cause: exit.error } : {});
  }
}
