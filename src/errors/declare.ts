import { read } from "../platform/values.js";

/** Options of `defineError`. */
export interface DefineErrorOptions {
  /** `false` skips the stack capture, which is most of an error's cost. Default `true`. */
  readonly stack?: boolean;
  /**
   * A unique name such as `"my-package/NotFound"`. Classes with one brand pass each other's
   * `instanceof`, which a package needs when its ESM and CommonJS builds are loaded together.
   */
  readonly brand?: string;
}

/** An instance of a class made by `defineError`. */
export interface DefinedError<Tag extends string = string> extends Error {
  readonly name: Tag;
  readonly _tag: Tag;
  /** Marks the error as declared. It lives on the prototype and is not for use in programs. */
  readonly "~errdefer": DefineErrorOptions;
}

/**
 * Marks the instances of `Class` as declared errors called `tag`. It is apart from `defineError` so
 * that a program with no errors of its own does not bundle the code for fields.
 */
export function declareError(
  Class: { prototype: Error },
  tag: string,
  options: DefineErrorOptions,
): void {
  setField(Class.prototype, "name", tag, false);
  setField(Class.prototype, "~errdefer", options, false);
}

/** The options that `value`'s class was declared with, if it is a declared error of any copy. */
export function declarationOf(value: unknown): DefineErrorOptions | undefined {
  // Only `declareError` sets this key.
  return read(value, "~errdefer") as DefineErrorOptions | undefined;
}

/** The brand that `value`'s class was declared with. It never throws. */
export function brandOf(value: unknown): unknown {
  return read(declarationOf(value), "brand");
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
