import { type Err, err, type Ok, ok, type Result } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { type Panic, toPanic } from "../errors/panic.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { isObject, isResult, isThenable } from "../platform/values.js";
import type { BodyError, BodyValue, Thenable } from "./body-types.js";
import { toResult } from "./body.js";
import { announced, callGuardedAsync } from "./guarded.js";
import { misuse } from "./misuse.js";
import { isAcquired, isPair, isTriple } from "./shapes.js";
import type { Thrown, ThrowOptions } from "./throws.js";

/** Go's `value, err`. Testing `err` narrows `value`. */
export type Pair<T, E> = readonly [value: T, err: undefined] | readonly [value: undefined, err: E];

/** Any `[value, err]`, with null or undefined in the empty slot. */
export type AnyPair = readonly [value: unknown, err: unknown];

type Empty = null | undefined;
type Falsy = Empty | void | false | 0 | 0n | "";

/**
 * `E` with the errors that `if (err)` would miss turned into Panics.
 * @hidden
 */
export type Truthy<E> = [Extract<Falsy, E>] extends [never] ? E : Exclude<E, Falsy> | Panic;

/** `Value`, if a tuple with this in its `err` slot can be a success. */
export type IfNoError<Slot, Value> = [Extract<Empty, Slot>] extends [never]
  ? never
  : [Exclude<Slot, Empty>] extends [never]
    ? Value
    : Exclude<Value, Empty>;

/** The value of a Result or a pair, when it succeeded. */
export type Unwrapped<X> =
  X extends Ok<infer T, unknown>
    ? T
    : X extends readonly [infer T, infer Slot]
      ? IfNoError<Slot, T>
      : never;

type ErrorIn<X> =
  X extends Err<unknown, infer E>
    ? E
    : X extends readonly [unknown, infer Slot]
      ? Exclude<Slot, Empty>
      : never;

/**
 * A Result as `[value, err]`, or a ResultAsync as a promise of that. On failure `err` is always
 * truthy: a falsy error becomes the cause of a Panic.
 *
 * @example
 * const [user, err] = await toTuple(findUser(id));
 */
export function toTuple<R extends Exit>(result: R): Pair<Unwrapped<R>, Truthy<ErrorIn<R>>>;
/**
 * A ResultAsync, or a promise of a Result, as a promise of `[value, err]`. If the promise may reject
 * too, give options, even `{}`, so that the type of `err` includes what a throw becomes.
 */
export function toTuple<R extends Exit>(
  result: PromiseLike<R>,
): Promise<Pair<Unwrapped<R>, Truthy<ErrorIn<R>>>>;
/**
 * Any promise as a promise of `[value, err]`. A rejection becomes `err` by the rule for throws: see
 * {@link ThrowOptions}.
 *
 * @example
 * const [text, err] = await toTuple(readFile(path, "utf8"));
 */
export function toTuple<
  P extends Thenable,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  promise: P,
  options?: ThrowOptions<Errors, Caught>,
): Promise<Pair<BodyValue<P>, Truthy<BodyError<P> | Thrown<P, Errors, Caught>>>>;
export function toTuple(source: unknown, options?: ThrowOptions): AnyPair | Promise<AnyPair> {
  if (isResult(source)) return pairOf(source);
  if (!isThenable(source)) throw misuse("toTuple takes a Result or a promise", source);
  // `results.map(toTuple)` passes an index.
  const given = isObject(options) ? options : undefined;
  // A ResultAsync rejects only for a throw in `.map` or the like, which is passed on as neverthrow does.
  if (!given && "andThen" in source)
    return Promise.resolve(source).then((result) => pairOf(toResult(result)));
  return callGuardedAsync(
    () => source,
    undefined,
    [],
    given,
    (result) => {
      if (result.isOk() && isAcquired(result.value)) {
        throw misuse(
          "toTuple would drop an acquirer's cleanup: await the acquirer itself",
          result.value,
        );
      }
      return pairOf(announced(result));
    },
  );
}

function pairOf(result: Exit): AnyPair {
  return result.isOk() ? [result.value, undefined] : [undefined, truthy(result.error)];
}

/** `[value, err]` as a Result. It is an Err unless `err` is null or undefined. */
export function fromTuple<P extends AnyPair>(pair: P): Result<Unwrapped<P>, ErrorIn<P>>;
export function fromTuple(pair: unknown): Exit {
  if (isTriple(pair) || !isPair(pair)) {
    throw misuse(
      "fromTuple takes [value, err]: await a promise first, and give a tuple with a cleanup to s.use",
      pair,
    );
  }
  return pair[1] == null ? ok(pair[0]) : err(pair[1]);
}

/** `error` if `if (err)` would see it, else a Panic that holds it. */
export function truthy(error: unknown): unknown {
  return error || toPanic(error, "failed with a falsy error");
}
