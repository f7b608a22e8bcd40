import { err, type Result, type ResultAsync } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { type Callable, isThenable } from "../platform/values.js";
import type { BodyError, BodyValue, SyncOnly, WithSelf } from "./body-types.js";
import { announced, callGuarded, callGuardedAsync } from "./guarded.js";
import { notSync } from "./misuse.js";
import { QuickResultAsync } from "./result-async.js";
import type { Thrown, ThrowOptions } from "./throws.js";

// `Args` defaults to `never[]` so that a parameter such as `limit = 10` takes its type from its value.

/**
 * Wraps a function or generator so that it returns a ResultAsync instead of throwing. The wrapper
 * has the same parameters and `this`. See {@link ThrowOptions} for what becomes of a throw.
 *
 * Every body, here or in a scope, ends by the same rule:
 *
 * - A returned Result is the outcome itself, and is not nested in another.
 * - A returned Error is an Err. Write `ok(error)` to return an Error as a value.
 * - `yield*` of an Err is that Err. The generator is closed, so its `finally` blocks and `using`
 *   declarations run.
 * - Any other returned value is an Ok.
 *
 * Generic code must return an unknown `T` as `ok(value)`, since it may be an Error, a Result or a
 * generator: any iterator with a `throw` method is run as one. If an error has all the properties of
 * the body's value, TypeScript drops that error from the type, whereas `return err(error)` is always
 * typed. A `finally` that fails replaces what its `try` returned or threw, as in any JavaScript, unless
 * the `try` was left by `yield*`. In that case both failures are kept.
 *
 * @example
 * const loadUser = guard(async (id: string) => check(await findUser(id)), { errors: [NotFound] });
 * // (id: string) => ResultAsync<User, NotFound | Panic>
 */
export function guard<
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  fn: (this: void, ...args: Args) => R,
  options?: ThrowOptions<Errors, Caught>,
): (...args: Args) => ResultAsync<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
/** As above, for a function that has a `this`. */
export function guard<
  This,
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  fn: (this: This, ...args: Args) => R,
  options?: ThrowOptions<Errors, Caught>,
): (
  this: This,
  ...args: Args
) => ResultAsync<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
export function guard(fn: Callable, options?: ThrowOptions): Callable {
  return function (this: unknown, ...args: unknown[]): ResultAsync<unknown, unknown> {
    return new QuickResultAsync(callGuardedAsync(fn, this, args, options, announced));
  };
}

/** The sync twin of {@link guard}: the wrapper returns a Result. */
export function guardSync<
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  fn: ((this: void, ...args: Args) => R) & SyncOnly<R, "guard">,
  options?: ThrowOptions<Errors, Caught>,
): (...args: Args) => Result<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
/** As above, for a function that has a `this`. */
export function guardSync<
  This,
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  fn: ((this: This, ...args: Args) => R) & SyncOnly<R, "guard">,
  options?: ThrowOptions<Errors, Caught>,
): (this: This, ...args: Args) => Result<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
export function guardSync(fn: Callable, options?: ThrowOptions): Callable {
  return function (this: unknown, ...args: unknown[]): Exit {
    return settled(callGuarded(fn, this, args, options, announced), "guard");
  };
}

/**
 * Guards `fn` and calls it at once.
 *
 * @example
 * const text = await attempt(() => readFile(path, "utf8")); // Result<string, Error>
 */
export function attempt<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Self = unknown,
>(
  fn: (this: Self) => R,
  options?: WithSelf<Self> & ThrowOptions<Errors, Caught>,
): ResultAsync<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
export function attempt(
  fn: Callable,
  options?: ThrowOptions & WithSelf<unknown>,
): ResultAsync<unknown, unknown> {
  return new QuickResultAsync(callGuardedAsync(fn, options?.self, [], options, announced));
}

/** The sync twin of {@link attempt}. */
export function attemptSync<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Self = unknown,
>(
  fn: ((this: Self) => R) & SyncOnly<R, "attempt">,
  options?: WithSelf<Self> & ThrowOptions<Errors, Caught>,
): Result<BodyValue<R>, BodyError<R> | Thrown<R, Errors, Caught>>;
export function attemptSync(fn: Callable, options?: ThrowOptions & WithSelf<unknown>): Exit {
  return settled(callGuarded(fn, options?.self, [], options, announced), "attempt");
}

function settled(result: Exit | Promise<Exit>, twin: string): Exit {
  return isThenable(result) ? announced(err(notSync(twin, result))) : result;
}
