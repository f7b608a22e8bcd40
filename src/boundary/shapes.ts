import type { Exit } from "../errors/cleanup-error.js";
import { isObject } from "../errors/describe.js";

// Everything here is told by its shape, never by `instanceof`: a second copy of neverthrow or of
// this package, another realm and a compiler's stand-in for generators must all be recognised.

/** Where a Cleanup or Finish keeps its state, and so how it is told from a hand-written function. */
export const RELEASE = Symbol.for("errdefer.release");

/** Any function. Its parameters are whatever its caller is about to pass. */
export type Callable = (...args: never) => unknown;

/** A body's generator, sync or async. */
export type BodyGenerator = Generator<unknown, unknown> | AsyncGenerator<unknown, unknown>;

/** `[value, cleanup, err]`, from an acquirer or written by hand. */
export type Triple = readonly [
  value: unknown,
  cleanup: ((exit?: Exit) => unknown) | null | undefined,
  err?: unknown,
];

/** Whether `value` is a neverthrow Result. */
export function isResult(value: unknown): value is Exit {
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

/** Whether `value` is an acquirer's tuple. `[value, cleanup]`, as `must` gives it, counts too. */
export function isTriple(value: unknown): value is Triple {
  return (
    Array.isArray(value) &&
    (typeof value[1] === "function" ? value.length < 4 : value.length === 3 && value[1] == null)
  );
}

/** As `isTriple`, for a value that may be any data: it must have all three slots, and a cleanup. */
export function isAcquired(value: unknown): value is Triple {
  return isTriple(value) && value.length === 3 && !!value[1];
}

/** Whether `value` is `[value, err]`. Ask `isTriple` first. */
export function isPair(value: unknown): value is readonly [value: unknown, err: unknown] {
  return Array.isArray(value) && value.length === 2;
}

/** The method that disposes of `value`, if it is a Disposable or an AsyncDisposable. */
export function disposerOf(value: unknown): (() => unknown) | undefined {
  // Any value may be asked for these two.
  const disposable = value as Partial<Disposable & AsyncDisposable> | undefined;
  return disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose];
}
