/** An instance of a class made by {@link defineError}. */
export interface DefinedError<Tag extends string = string> extends Error {
  readonly name: Tag;
  readonly _tag: Tag;
  /** Marks the error as declared. It lives on the prototype and is not for use in programs. */
  readonly "~errdefer": DefineErrorOptions;
}

/** Options of {@link defineError}. */
export interface DefineErrorOptions {
  /** `false` skips the stack capture, which is most of an error's cost. Default `true`. */
  readonly stack?: boolean;
  /**
   * A unique name such as `"my-package/NotFound"`. Classes with one brand pass each other's
   * `instanceof`, which a package needs when its ESM and CommonJS builds are loaded together.
   */
  readonly brand?: string;
}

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
 * Declares an error class with a tag, typed fields and a message.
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
      setField(this, "_tag", tag);
      for (const [key, value] of Object.entries(fields ?? {})) {
        if (!RESERVED.includes(key)) setField(this, key, value);
      }
    }

    static override [Symbol.hasInstance](value: unknown): boolean {
      // The brand stands for the declared class alone: a subclass of it gets the ordinary test.
      return options.brand && (this === Defined || Object.getPrototypeOf(this) === Defined)
        ? declarationOf(value)?.brand === options.brand
        : super[Symbol.hasInstance](value);
    }
  }
  setField(Defined, "name", tag, false);
  setField(Defined.prototype, "name", tag, false);
  setField(Defined.prototype, "~errdefer", options, false);
  // The tag and the fields are attached by name, which the class's own type cannot express.
  return Defined as unknown as ErrorClass<Tag, Fields>;
}

/** The options that `value`'s class was declared with, if it came from any copy of `defineError`. */
export function declarationOf(value: unknown): DefineErrorOptions | undefined {
  try {
    // Any value may be asked for a property; null and hostile proxies are caught below.
    return (value as DefinedError | undefined)?.["~errdefer"];
  } catch {
    return undefined;
  }
}

/** Defines an own property. Unlike assignment, it runs no setter, so `__proto__` stays data. */
export function setField(
  target: object,
  key: PropertyKey,
  value: unknown,
  enumerable = true,
): void {
  Reflect.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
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
