import { brandOf, declareError, type DefineErrorOptions } from "./declare.js";
import { describe } from "./describe.js";

const brand = "errdefer/Panic";

/**
 * A bug, or a throw that nobody declared. Its `cause` is what was thrown. A caller is not expected to
 * handle a Panic: log it with {@link onFault}, and mend the code.
 */
export class Panic extends Error {
  declare readonly name: "Panic";
  /** Marks the error as declared. It lives on the prototype and is not for use in programs. */
  declare readonly "~errdefer": DefineErrorOptions;
  readonly _tag = "Panic";

  /** Accepts a Panic from any copy of the package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === Panic ? brandOf(value) === brand : super[Symbol.hasInstance](value);
  }

  static {
    declareError(this, "Panic", { brand });
  }
}

/** `cause` as a Panic. One that is a Panic already is kept, unless there is context to add. */
export function toPanic(cause: unknown, context?: string): Panic {
  if (!context && cause instanceof Panic) return cause;
  return new Panic((context ? `${context}: ` : "") + describe(cause), { cause });
}
