import {
  brandOf,
  declareError,
  type DefinedError,
  type DefineErrorOptions,
  setField,
} from "./declare.js";
import { diagnostics } from "./diagnostics-hook.js";

/** The class that {@link defineError} returns. */
export type ErrorClass<Tag extends string, Fields> = new (
  ...args: Partial<Fields> extends Fields
    ? [fields?: Fields & ErrorOptions, options?: ErrorOptions]
    : [fields: Fields, options?: ErrorOptions]
) => DefinedError<Tag> & Readonly<Fields>;

type Taken<Fields> = keyof Fields & ("name" | "_tag" | "stack" | "cause");
type FreeNames<Fields> = [Taken<Fields>] extends [never]
  ? unknown
  : `Every error has a "${Taken<Fields>}" already: give the field another name`;

const RESERVED = ["name", "_tag", "message", "stack", "cause"];

/**
 * Declares an error class with a tag, typed fields and a message. Its instances are real Errors whose
 * `name` and `_tag` are the tag. `message` is a string, or a function of the fields.
 *
 * A field cannot be called `name`, `_tag`, `stack` or `cause`. One called `message` only feeds the
 * message function.
 *
 * @example
 * class NotFound extends defineError("NotFound", (f: { id: string }) => `no user ${f.id}`) {}
 * class Closed extends defineError("Closed", "already closed", { stack: false }) {}
 *
 * new NotFound({ id: "7" }, { cause });
 * new Closed({ cause });
 */
export function defineError<const Tag extends string, Fields extends object = object>(
  tag: Tag,
  message: string | (((fields: Fields) => string) & FreeNames<Fields>),
  options: DefineErrorOptions = {},
): ErrorClass<Tag, Fields> {
  class Defined extends Error {
    constructor(fields: Fields & ErrorOptions, errorOptions?: ErrorOptions) {
      const text = typeof message === "function" ? message(fields ?? {}) : message;
      const limit = suspendStacks(options);
      super(text, errorOptions ?? fields);
      resumeStacks(limit);
      diagnostics?.created(this);
      setField(this, "_tag", tag);
      for (const [key, value] of Object.entries(fields ?? {})) {
        if (!RESERVED.includes(key)) setField(this, key, value);
      }
    }

    static override [Symbol.hasInstance](value: unknown): boolean {
      // The brand stands for the declared class alone: a subclass of it gets the ordinary test.
      return options.brand && (this === Defined || Object.getPrototypeOf(this) === Defined)
        ? brandOf(value) === options.brand
        : super[Symbol.hasInstance](value);
    }
  }
  setField(Defined, "name", tag, false);
  declareError(Defined, tag, options);
  // The tag and the fields are attached by name, which the class's own type cannot express.
  return Defined as unknown as ErrorClass<Tag, Fields>;
}

/** Turns stack capture off if `options` asks for that. Give the result to `resumeStacks`. */
export function suspendStacks(options: DefineErrorOptions | undefined): number | undefined {
  const limit = Error.stackTraceLimit;
  // Reflect.set does not throw where the built-ins are frozen.
  return options?.stack === false && limit && Reflect.set(Error, "stackTraceLimit", 0)
    ? limit
    : undefined;
}

/** Undoes `suspendStacks`. */
export function resumeStacks(limit: number | undefined): void {
  if (limit) Error.stackTraceLimit = limit;
}
