import { type Err, err, type Ok, ok, type Result } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { type Panic, toPanic } from "../errors/panic.js";
import { isResult, isThenable } from "../platform/values.js";
import { misuse } from "./misuse.js";
import { isPair, isTriple } from "./shapes.js";

/** Go's `value, err`. Testing `err` narrows `value`. */
export type Pair<T, E> = readonly [value: T, err: undefined] | readonly [value: undefined, err: E];

/** Any `[value, err]`, with null or undefined in the empty slot. */
export type AnyPair = readonly [value: unknown, err: unknown];

type Empty = null | undefined;
type Falsy = Empty | void | false | 0 | 0n | "";

/** `E` with the errors that `if (err)` would miss turned into Panics. */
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
/** A ResultAsync, or a promise of a Result, as a promise of `[value, err]`. */
export function toTuple<R extends Exit>(
  result: PromiseLike<R>,
): Promise<Pair<Unwrapped<R>, Truthy<ErrorIn<R>>>>;
export function toTuple(result: Exit | PromiseLike<Exit>): AnyPair | Promise<AnyPair> {
  if (isThenable(result)) return Promise.resolve(result).then(toTuple<Exit>);
  if (!isResult(result)) throw misuse("toTuple takes a Result", result);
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
