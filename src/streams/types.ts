import type { Err, Ok, Result } from "neverthrow";
import type { BodyError } from "../boundary/body-types.js";
import type { Cleanup } from "../resources/types.js";

/**
 * A stream that owns its resources. It is an acquirer: each `s.use` of it runs it afresh, and gives
 * Results of which only the last can be an Err.
 *
 * If the consumer's own signal aborts, a read throws the reason, which that scope takes as the abort.
 */
export interface Source<T, E> {
  (
    signal?: AbortSignal,
  ): readonly [items: AsyncIterable<Result<T, E>>, cleanup: Cleanup, err: undefined];
  /** Tells a Source from any other function. */
  readonly "~source": true;
}

/** A ReadableStream, whether or not its type or its runtime makes it async iterable. */
export interface WebStream<T> {
  getReader(): { read(): PromiseLike<{ done: false; value: T } | { done: true }> };
}

/** What the stream functions read. In all but a Source, an Ok stands for its value and an Err ends it. */
export type Items<T = unknown> =
  | Source<T, unknown>
  | Iterable<Yieldable<T> | PromiseLike<Yieldable<T>>>
  | AsyncIterable<Yieldable<T>>
  | WebStream<Yieldable<T>>;

type Yieldable<T> = T | Result<T, unknown>;

type Yielded<I> =
  I extends AsyncIterable<infer Y>
    ? Y
    : I extends Iterable<infer Y>
      ? Awaited<Y>
      : I extends ReadableStream<infer Y> // Its `getReader` is overloaded, which misleads `infer`.
        ? Y
        : I extends WebStream<infer Y>
          ? Y
          : never;

type Returned<I> = I extends
  Generator<unknown, infer R, never> | AsyncGenerator<unknown, infer R, never>
  ? R
  : never;

type Unwrapped<Y> =
  Y extends Ok<infer T, unknown> ? T : Y extends Err<unknown, unknown> ? never : Y;

type ErrorIn<Y> = 0 extends 1 & Y ? never : Y extends Err<unknown, infer E> ? E : never;

/** The type of each item of `I`. */
export type ItemOf<I> = I extends Source<infer T, unknown> ? T : Unwrapped<Yielded<I>>;

/** The errors that `I` can end with, apart from what it throws. */
export type ItemsError<I> =
  I extends Source<unknown, infer E> ? E : ErrorIn<Yielded<I>> | BodyError<Returned<I>>;
