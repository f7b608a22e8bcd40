import { diagnostics } from "../errors/diagnostics-hook.js";
import { isFault } from "../errors/fault.js";
import { type ErrorMatcher, type Matched, matches } from "../errors/matcher.js";
import { Panic, toPanic } from "../errors/panic.js";
import { sharedBy } from "../platform/shared.js";
import { RETHROW } from "../platform/symbols.js";
import { isError } from "../platform/values.js";
import type { IsGeneratorBody } from "./body-types.js";

// The one rule for throws.

/**
 * The options that say what becomes of a throw. Every function that takes a body takes them.
 *
 * With neither `errors` nor `catch`, a thrown Error comes back as itself unless it is a bug, and any
 * other thrown value comes back as a Panic. In a generator body, every throw is a Panic. A bug is a
 * ReferenceError, or a TypeError or RangeError that has neither a `code` nor a `cause` and is not the
 * network failure of a browser's `fetch`.
 *
 * A thrown Fault always stays what it is. So a CleanupError can come out of `guard`, or out of an
 * acquirer's `open`, where the type says only `Panic`. `matchError` gives it to the `Panic` handler.
 */
export interface ThrowOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
> {
  /**
   * The classes or type guards of expected throws. These come back as they are, and typed. Without
   * `catch`, any other throw is a Panic, so `errors: []` gives a plain function an exact error type.
   */
  readonly errors?: Errors | undefined;
  /** Maps any other throw to an error. If it returns nothing, or throws what `rethrow` does not claim, the result is a Panic. */
  readonly catch?: ((thrown: unknown) => Caught) | undefined;
  /**
   * Picks the throws that are a framework's control flow. They are thrown on unchanged, after the
   * cleanups, which see an Ok exit for `"ok"` and an Err for `"err"`. It is asked before `errors` and
   * `catch`. After a cleanup has failed, the remaining cleanups see an Err even for `"ok"`, and the
   * failure goes to `onFault`. To say this once for every body, use {@link alwaysRethrow}.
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

type Rethrow = NonNullable<ThrowOptions["rethrow"]>;

const shared: typeof globalThis & { [RETHROW]?: Rethrow } = globalThis;

/**
 * Lets a framework's control flow, such as a redirect, pass through every body from now on. Call it
 * once, at start-up. `predicate` is what the option `rethrow` takes: it gives `"ok"` for a throw after
 * which the work should commit, `"err"` for one after which it should roll back, and `false` for any
 * other. A body's own `rethrow` is asked first, and then each predicate in the order it was added.
 *
 * @returns A function that removes the predicate.
 * @example
 * alwaysRethrow((thrown) => (thrown instanceof Redirect ? "ok" : false));
 */
export function alwaysRethrow(predicate: (thrown: unknown) => "ok" | "err" | false): () => void {
  if (typeof predicate !== "function") throw new Panic("alwaysRethrow takes a function");
  const entries = new Set<{ predicate: Rethrow }>();
  const askAll: Rethrow = (thrown) =>
    [...entries].reduce<ReturnType<Rethrow>>(
      (verdict, each) => verdict || each.predicate(thrown),
      false,
    );
  // The first call makes the function that every copy of the package asks.
  const all = sharedBy(RETHROW, Object.assign(askAll, { entries }));
  const entry = { predicate };
  all.entries.add(entry);
  return () => void all.entries.delete(entry);
}

/** As the option `rethrow`, this keeps `alwaysRethrow` from being asked too. */
export function neverRethrow(): false {
  return false;
}

/** What the `rethrow` predicates say of `thrown`. A throwing predicate gets out. */
export function askRethrow(
  thrown: unknown,
  options: ThrowOptions | undefined,
): ReturnType<Rethrow> | undefined {
  const own = options?.rethrow;
  return own !== neverRethrow && (own?.(thrown) || shared[RETHROW]?.(thrown));
}

/** As `askRethrow`, for what a callback such as `catch` has thrown. It never throws. */
export function isControlFlow(
  thrown: unknown,
  options?: ThrowOptions,
): ReturnType<typeof askRethrow> {
  try {
    return askRethrow(thrown, options);
  } catch {
    // The caller makes a Panic of `thrown`, which may be this same predicate's failure.
    return undefined;
  }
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
    : toPanic(thrown, diagnostics?.adviceFor(thrown));
}

/** The Panic for `what` having failed with `errors` while it dealt with `cause`. It holds them all. */
export function failedToo(what: string, cause: unknown, errors: unknown[]): Panic {
  return Object.assign(toPanic(cause, `${what} failed after`), { errors });
}

// A browser's `fetch` reports a network failure as a bare TypeError, so only its text tells. These are
// the texts of Chromium, Safari, Firefox, React Native and Deno.
const NETWORK_FAILURE =
  /^(Failed to fetch|network error|Load failed|The \w+ connection|Network(Error w| request)|error sending)/;

// What Go calls a runtime error. Node's own TypeErrors have a code, and those of its `fetch` a cause.
function isBug(error: Error & { code?: unknown }): boolean {
  const is = (Class: ErrorConstructor): boolean =>
    error.name === Class.name || error instanceof Class;
  return (
    is(ReferenceError) ||
    ((is(TypeError) || is(RangeError)) &&
      error.code === undefined &&
      error.cause === undefined &&
      !NETWORK_FAILURE.test(error.message))
  );
}
