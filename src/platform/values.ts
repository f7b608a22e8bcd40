import type { Result } from "neverthrow";

// Everything here is told by its shape, never by `instanceof`: a second copy of neverthrow or of
// this package, another realm and a compiler's stand-in for generators must all be recognised.

/** Any function. Its parameters are whatever its caller is about to pass. */
export type Callable = (...args: never) => unknown;

/** A body's generator, sync or async. */
export type BodyGenerator = Generator<unknown, unknown> | AsyncGenerator<unknown, unknown>;

/** Whether `value` is an object or a function, and so can have properties of its own. */
export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === "object" ? value !== null : typeof value === "function";
}

/** Whether `value` is an object literal, of this realm or another, or has no prototype. */
export function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** `value[key]`, or `undefined` if `value` is no object or reading it throws. */
export function read(value: unknown, key: PropertyKey): unknown {
  try {
    return isObject(value) ? value[key] : undefined;
  } catch {
    return undefined;
  }
}

/** `value[key]`, if it is a string with something in it. */
export function readText(value: unknown, key: string): string | undefined {
  const text = read(value, key);
  return typeof text === "string" && text ? text : undefined;
}

/** The `code` of a thrown value, if it is a string, as Node's and most drivers' codes are. */
export function codeOf(thrown: unknown): string | undefined {
  return readText(thrown, "code");
}

/** Whether `value` is an Error of this realm or another (Jest, `node:vm`, an iframe). */
export function isError(value: unknown): value is Error {
  try {
    return (
      isObject(value) &&
      "message" in value &&
      (value instanceof Error || / (Error|DOMException)]/.test({}.toString.call(value)))
    );
  } catch {
    return false;
  }
}

/** Whether `value` is a neverthrow Result. */
export function isResult(value: unknown): value is Result<unknown, unknown> {
  try {
    // `in` rather than a read, which strict proxies (validated settings, for one) throw on.
    return isObject(value) && "_unsafeUnwrapErr" in value;
  } catch {
    return false;
  }
}

/** Whether `value` can be awaited. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === "function";
}

/** Whether `value` is what calling a generator function gives. */
export function isGenerator(value: unknown): value is BodyGenerator {
  return isObject(value) && "next" in value && "throw" in value && typeof value.next === "function";
}

/** Whether `fn` was declared with `function*`. One that a compiler has rewritten cannot be told. */
export function isGeneratorFunction(fn: unknown): boolean {
  return /GeneratorFunction$/.test(String(read(fn, Symbol.toStringTag)));
}

/** The name of a function, or "" if it has none that is a string. It never throws. */
export function nameOf(fn: unknown): string {
  const name = read(fn, "name");
  return typeof name === "string" ? name : "";
}

/** The method that disposes of `value`, if it is a Disposable or an AsyncDisposable. */
export function disposerOf(value: unknown): (() => unknown) | undefined {
  // Any value may be asked for these two.
  const disposable = value as Partial<Disposable & AsyncDisposable> | undefined;
  return disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose];
}
