import type { ResultAsync } from "neverthrow";
import type { Exit } from "../errors/cleanup-error.js";
import { Panic, toPanic } from "../errors/panic.js";
import { type Callable, isResult, isThenable } from "../platform/values.js";
import type { Thenable } from "./body-types.js";
import { check } from "./check.js";
import { misuse } from "./misuse.js";
import { isControlFlow } from "./throws.js";
import { isPair, isTriple } from "./shapes.js";
import type { AnyPair, IfNoError, Unwrapped } from "./tuple.js";

type Outcome = Exit | AnyPair | readonly [value: unknown, cleanup: unknown, err: unknown];

type Eventual = Outcome | PromiseLike<Outcome> | ResultAsync<unknown, unknown>;

type Musted<X> = X extends readonly [infer T, infer Cleanup, infer Slot]
  ? [IfNoError<Slot, true>] extends [never]
    ? never
    : [value: IfNoError<Slot, T>, cleanup: Cleanup]
  : Unwrapped<X>;

type MustedLater<R> = R extends Thenable ? Promise<Musted<Awaited<R>>> : Musted<R>;

/**
 * For failures that would be a bug: gives the value of a Result or a pair, or `[value, cleanup]` of
 * an acquirer's tuple. On failure it throws a Panic whose cause is the error.
 *
 * @example
 * const config = must(await loadConfig(), "cannot start without a config");
 */
export function must<X extends Outcome>(outcome: X, message?: string): Musted<X>;
export function must(outcome: unknown, message?: string): unknown {
  const pair = isTriple(outcome) ? [[outcome[0], outcome[1]], outcome[2]] : outcome;
  if (!isResult(pair) && !isPair(pair)) {
    throw misuse(
      isThenable(pair)
        ? "must got a promise: write must(await ...)"
        : "must got a plain value: write mustExist(...)",
      pair,
    );
  }
  try {
    return check(pair);
  } catch (error) {
    throw toPanic(error, message);
  }
}

/**
 * The nil check: gives `value`, or throws a Panic if it is null or undefined.
 *
 * @example
 * const first = mustExist(rows[0], "the insert returned no row");
 */
export function mustExist<T>(value: T, message?: string): NonNullable<T> {
  if (value != null) return value;
  throw new Panic(message ?? `expected a value, but got ${String(value)}`);
}

/**
 * The `must` twin of a function, sync or async: it has the same parameters and `this`, gives the
 * value, and panics where `fn` fails or throws. What `alwaysRethrow` claims is thrown on unchanged.
 *
 * @example
 * const mustCompile = mustFn(compile);
 */
export function mustFn<Args extends unknown[] = never[], R extends Eventual = Eventual>(
  fn: (this: void, ...args: Args) => R,
): (...args: Args) => MustedLater<R>;
/** As above, for a function that has a `this`. */
export function mustFn<This, Args extends unknown[] = never[], R extends Eventual = Eventual>(
  fn: (this: This, ...args: Args) => R,
): (this: This, ...args: Args) => MustedLater<R>;
export function mustFn(fn: Callable): Callable {
  return function (this: unknown, ...args: unknown[]): unknown {
    try {
      const outcome: Outcome | PromiseLike<Outcome> = Reflect.apply(fn, this, args);
      return isThenable(outcome) ? Promise.resolve(outcome).then(must, threw) : must(outcome);
    } catch (thrown) {
      return threw(thrown);
    }
  };
}

function threw(thrown: unknown): never {
  throw isControlFlow(thrown) ? thrown : toPanic(thrown);
}

/** Throws a Panic whose cause is `value`. A string is its message too. */
export function panic(value: unknown): never {
  throw toPanic(value);
}
