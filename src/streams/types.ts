import type { Err, Ok, Result } from "neverthrow";
import type { BodyError } from "../boundary/body-types.js";
import type { Cleanup } from "../resources/types.js";

/**
 * A stream that owns its resources. It is an acquirer: each `s.use` of it runs it afresh, from the first
 * read, and gives Results of which only the last can be an Err.
 *
 * - Its resources are released with the consumer's scope, and see that scope's exit. A Source that has
 *   failed never commits, even if the consumer passed over its Err.
 * - Its own `signal`, `parent` or `timeout` ends it with an Err. If the consumer's signal aborts, a read
 *   throws the reason at once, and the consumer ends with its own Aborted or TimedOut.
 * - Leaving a loop early aborts a read that is under way. If that cancels a statement of a `cancel: true`
 *   transaction, the transaction rolls back with a CleanupError.
 * - A failure to close is a CleanupError in the consumer's result. So is a failure, of a task or of an
 *   item read ahead, that the consumer left without reading. If the consumer is a `forEach` or a
 *   `transform` that has failed already, that later failure is suppressed.
 * - Loops over one `s.use` share a position, and a `break` in one loop ends them all. A read after the
 *   scope has ended gives a Panic.
 * - A Source that `forEach`, `transform` or `batch` reads inherits the `rethrow` and `cleanupTimeout` of
 *   that function. A Source that you `s.use` needs `parent: s` to inherit them.
 *
 * @example
 * for await (const item of yield* s.use(orders)) console.log(yield* item);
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

/**
 * What the stream functions read: a Source, an iterable, an async iterable such as a Node stream, or a
 * ReadableStream. The function that reads the items also closes them.
 *
 * In all but a Source, an Ok stands for its value and an Err ends the items. To give a Result as an item,
 * put it in an object or in another Ok. What the items throw is a Panic, unless `errors` or `catch`
 * declares it on the function that reads them. A plain async generator has no signal, so one that is in
 * the middle of a read is told to close and is not awaited.
 *
 * `transform`, `batch` and `parseNdjson` listen to their input from the `s.use`. What the input gives
 * before the first read is kept, and its error comes after those items. If nothing is ever read, the input
 * is still closed with the scope, and a stream's error that no other listener got is a failure to close.
 */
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
