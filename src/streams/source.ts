import type { Err, Ok } from "neverthrow";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { GroupError } from "../tasks/group.js";
import { sourceOver } from "./source-over.js";
import type { ItemOf, ItemsError, Source } from "./types.js";

// Nothing is assignable to it while `T` depends on a type parameter, so the next overload is tried.
type Concrete<T> = [T] extends [infer Known] ? unknown | Known : never;

type Giving<T, E> =
  | Generator<Yield<T, E>, void | Err<unknown, E>, never>
  | AsyncGenerator<Yield<T, E>, void | Err<unknown, E>, never>;
type Yield<T, E> = T | Awaited<T> | Ok<T, unknown> | Err<unknown, E>;

/**
 * Makes a {@link Source}, a stream that owns its resources. In `body`, `yield` gives an item and `yield*`
 * works as in any other body. An Err that is yielded or returned ends the Source, and an Ok that is yielded
 * stands for its value. An Error that is yielded is an item, and an Error that is returned is a failure. A
 * throw is a Panic unless `errors` or `catch` declares it.
 *
 * The body starts at the first read, once for each `s.use`. What it acquires is released with the
 * consumer's scope and sees that scope's exit, unless the Source has failed: then it never commits.
 * `timeout` runs from the `s.use` to the last item.
 *
 * The generator is closed before its resources are released, and the consumer waits for that, up to
 * `cleanupTimeout`. In the middle of a read, `s.signal` aborts first, so pass it to whatever the body
 * waits for.
 *
 * In a generic function, declare the return type, such as `Source<Row, Fault>`.
 *
 * @example
 * const lines = (path: string) =>
 *   source(async function* (s) {
 *     const file = yield* s.use(openFile(path));
 *     yield* file.readLines();
 *   });
 */
export function source<
  R extends Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: ((s: Scope) => R) & Concrete<ItemOf<R>>,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): Source<ItemOf<R>, ItemsError<R> | GroupError<Errors, Caught, Signal, Timeout>>;
/** In a generic function, the body is checked against the `Source<T, E>` that is expected of the call. */
export function source<
  T = never,
  E = never,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: (s: Scope) => NoInfer<Giving<T, E>>,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): Source<T, E | GroupError<Errors, Caught, Signal, Timeout>>;
/** In a generic function that expects no type, the items are known once it is called. */
export function source<
  R extends Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: (s: Scope) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): Source<ItemOf<R>, ItemsError<R> | GroupError<Errors, Caught, Signal, Timeout>>;
export function source(body: (s: Scope) => unknown, options?: ScopeOptions): unknown {
  return sourceOver(undefined, body, options);
}
