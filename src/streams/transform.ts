import type { BodyValue } from "../boundary/body-types.js";
import type { Plus } from "../boundary/throws.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { ScopeError } from "../resources/scope.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { GroupError } from "../tasks/group.js";
import { readAhead } from "./read-ahead.js";
import { sourceReading } from "./source-over.js";
import type { ItemOf, Items, ItemsError, Source } from "./types.js";

/** Options of `transform`. Each item's throws are sorted by them, and `timeout` covers the whole reading. */
export interface TransformOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends ScopeOptions<Errors, Caught, Signal, Timeout> {
  /** How many items may be at work, or done and not yet read, at once. By default, one. */
  readonly concurrency?: number | undefined;
}

/**
 * A Source of what `body` gives for each item, in input order. Each item has a scope of its own, which
 * has ended by the time its value is read. It is never more than `concurrency` items ahead of its consumer.
 *
 * A failure keeps its place too: it stops the reading and aborts the later items at once, and comes
 * after the values of the earlier ones.
 *
 * A consumer that leaves early drops what was read ahead, and the items' own Source still commits if the
 * consumer succeeds. Fail the consumer if those items must not count as taken. The result can be used
 * twice only if `items` can.
 *
 * @example
 * const pages = transform(urls, (url, s) => download(url, s.signal), { concurrency: 8 });
 */
export function transform<
  I extends Items,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  items: I,
  body: (item: ItemOf<I>, s: Scope) => R,
  options?: TransformOptions<Errors, Caught, Signal, Timeout>,
): Source<
  BodyValue<R>,
  | Plus<
      ScopeError<R, Errors, Caught, Signal, Timeout>,
      GroupError<Errors, Caught, Signal, Timeout>
    >
  | ItemsError<I>
>;
export function transform(items: unknown, body: unknown, options?: TransformOptions): unknown {
  return sourceReading(items, options, (reader, run) =>
    readAhead(run, reader, body, options?.concurrency ?? 1),
  );
}
