import { err, ok } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isFault } from "../errors/fault.js";
import { type ErrorMatcher, type Matched, matches } from "../errors/matcher.js";
import { Panic, toPanic } from "../errors/panic.js";
import { isError } from "../platform/values.js";
import type { IsGeneratorBody } from "./body-types.js";

// The one rule for throws.

/**
 * What becomes of a throw. With neither `errors` nor `catch`, an Error comes back as itself unless
 * it is a bug, and anything else as a Panic; in a generator body every throw is a Panic. A thrown
 * Fault always stays what it is.
 */
export interface ThrowOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
> {
  /** The classes or type guards of expected throws. These come back as they are, and typed. */
  readonly errors?: Errors | undefined;
  /** Maps any other throw to an error. If it throws or returns nothing, the result is a Panic. */
  readonly catch?: ((thrown: unknown) => Caught) | undefined;
  /**
   * Picks the throws that are a framework's control flow. They are thrown on unchanged, after the
   * cleanups, which see an Ok exit for `"ok"` and an Err for `"err"`. It is asked first.
   */
  readonly rethrow?: ((thrown: unknown) => "ok" | "err" | false) | undefined;
}

/**
 * The errors that throws become, for a body that returns `R` under {@link ThrowOptions} with these
 * type arguments. An option that was not given is `never`.
 */
export type Thrown<R, Errors extends readonly ErrorMatcher[], Caught> = [Errors | Caught] extends [
  never,
]
  ? IsGeneratorBody<R> extends true
    ? Panic
    : Error
  : Matched<Errors[number]> | Mapped<Caught> | Panic;

// Through `infer`, so that `Caught` is never inferred from the type that a caller expects back.
type Mapped<Caught> = Caught extends infer E ? Exclude<E, null | undefined | void> : never;

/** `E` and `Extra`, leaving out the members of `Extra` that a plain `Error` in `E` covers. */
export type Plus<E, Extra> = Error extends E ? E : E | Extra;

/** The exit that the cleanups see if `thrown` is to be thrown on. A throwing option gets out. */
export function rethrowExit(
  thrown: unknown,
  options: ThrowOptions | undefined,
): Exit | false | undefined {
  const verdict = options?.rethrow?.(thrown);
  return verdict && (verdict === "ok" ? ok() : err(thrown));
}

/**
 * The error that `thrown` comes back as. A throwing option gets out.
 * @param strict Whether no options means `errors: []`, as in a generator body.
 */
export function sortThrown(
  thrown: unknown,
  options: ThrowOptions | undefined,
  strict: boolean,
): unknown {
  if (isFault(thrown) || options?.errors?.some((matcher) => matches(thrown, matcher))) {
    return thrown;
  }
  if (options?.catch)
    return options.catch(thrown) ?? toPanic(thrown, "catch returned nothing after");
  return !strict && !options?.errors && isError(thrown) && !isBug(thrown)
    ? thrown
    : toPanic(thrown);
}

/** The Panic for `what` having failed with `errors` while it dealt with `cause`. It holds them all. */
export function failedToo(what: string, cause: unknown, errors: unknown[]): Panic {
  return Object.assign(toPanic(cause, `${what} failed after`), { errors });
}

// What Go calls a runtime error. Node's own TypeErrors have a code, and fetch's have a cause.
function isBug(error: Error & { code?: unknown }): boolean {
  const is = (Class: ErrorConstructor): boolean =>
    error.name === Class.name || error instanceof Class;
  return (
    is(ReferenceError) ||
    ((is(TypeError) || is(RangeError)) && error.code === undefined && error.cause === undefined)
  );
}
