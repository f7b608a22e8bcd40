import { assertInteger, assertTime } from "../options.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { startTimer } from "../platform/timer.js";
import type { ScopeOptions } from "../resources/types.js";
import type { GroupError } from "../tasks/group.js";
import type { Item } from "./producer.js";
import type { Reader } from "./reader.js";
import { sourceReading } from "./source-over.js";
import type { ItemOf, Items, ItemsError, Source } from "./types.js";

/** Options of `batch`. `errors` and `catch` sort what a plain iterable or stream throws. */
export interface BatchOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends ScopeOptions<Errors, Caught, Signal, Timeout> {
  /** Milliseconds from a batch's first item until it is given, full or not. By default it waits. */
  readonly maxWait?: number | undefined;
}

/**
 * A Source of arrays of `size` items. None is empty, and the last may be short. If the items fail,
 * those that came before the failure are given first.
 *
 * A consumer that leaves early drops what was read ahead, and the items' own Source still commits if the
 * consumer succeeds. Fail the consumer if those items must not count as taken. The result can be used
 * twice only if `items` can.
 *
 * @example
 * yield* forEach(batch(events, 500, { maxWait: 1000 }), (rows) => insert(rows));
 */
export function batch<
  I extends Items,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  items: I,
  size: number,
  options?: BatchOptions<Errors, Caught, Signal, Timeout>,
): Source<ItemOf<I>[], ItemsError<I> | GroupError<Errors, Caught, Signal, Timeout>>;
export function batch(items: unknown, size: number, options?: BatchOptions): unknown {
  return sourceReading(items, options, async function* (reader) {
    const maxWait = options?.maxWait;
    assertInteger("size", size ?? NaN, 1);
    assertTime("maxWait", maxWait);
    // A read that outlasted `maxWait`. Its item comes first in the next batch.
    let carried: ReturnType<Reader["next"]>;

    const fill = async (): Promise<unknown[]> => {
      const values: unknown[] = [];
      let stopTimer: (() => void) | undefined;
      let isDue = false;
      let stopWaiting: (() => void) | undefined;
      const due = (): void => {
        isDue = true;
        stopWaiting?.();
      };
      // Not `Promise.race`, which would pile a reaction for each item on the timer's promise.
      const inTime = (read: Promise<Item | undefined>): Promise<Item | undefined | void> =>
        new Promise((resolve) => {
          stopWaiting = resolve;
          void read.then(resolve);
        });

      while (values.length < size && !isDue) {
        const read = carried ?? reader.next();
        const item = read instanceof Promise ? await (stopTimer ? inTime(read) : read) : read;
        carried = item ? undefined : read;
        if (!item) break;
        values.push(item.value);
        if (maxWait !== undefined) stopTimer ??= startTimer(maxWait, due);
      }
      stopTimer?.();
      return values;
    };

    try {
      for (let values = await fill(); values.length; values = await fill()) yield values;
    } finally {
      await reader.finish();
    }
  });
}
