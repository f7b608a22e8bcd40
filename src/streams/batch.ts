import { assertTime } from "../options.js";
import { runOf } from "../engine/link.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { startTimer } from "../platform/timer.js";
import type { ScopeOptions } from "../resources/types.js";
import { assertCount } from "../tasks/count.js";
import type { GroupError } from "../tasks/group.js";
import type { Item } from "./producer.js";
import { Reader } from "./reader.js";
import { sourceOver } from "./source-over.js";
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
  return sourceOver(
    items,
    async function* (s, input) {
      const run = runOf(s, "s");
      const reader = new Reader(input, run);
      const batches = new Batches(reader, size, options?.maxWait);
      try {
        for (let next = await batches.next(); next.length; next = await batches.next()) yield next;
      } finally {
        if (batches.reading) {
          run.cancel();
          await batches.reading;
        }
        if (reader.failure) run.record(reader.failure);
      }
    },
    options,
  );
}

class Batches {
  /** A read that outlasted `maxWait`, and has not ended yet. */
  reading: Promise<unknown> | undefined;
  readonly #reader: Reader;
  readonly #size: number;
  readonly #maxWait: number | undefined;
  /** The same read, until its item has been put first in the next batch. */
  #carried: Promise<Item | undefined> | undefined;

  constructor(reader: Reader, size: number, maxWait: number | undefined) {
    assertCount("size", size);
    assertTime("maxWait", maxWait);
    this.#reader = reader;
    this.#size = size;
    this.#maxWait = maxWait;
  }

  /** The next batch, which is empty only at the end. */
  async next(): Promise<unknown[]> {
    const values: unknown[] = [];
    let stopTimer: (() => void) | undefined;
    let isDue = false;
    let giveUp: ((late: typeof LATE) => void) | undefined;
    const due = (): void => {
      isDue = true;
      giveUp?.(LATE);
    };
    // Not `Promise.race`, which would pile a reaction for each item on the timer's promise.
    const inTime = (read: Promise<Item | undefined>): Promise<Item | undefined | typeof LATE> =>
      new Promise((resolve) => {
        giveUp = resolve;
        void read.then(resolve);
      });

    while (values.length < this.#size && !isDue) {
      const read = this.#carried ?? this.#reader.next();
      this.#carried = undefined;
      const item = read instanceof Promise ? await (stopTimer ? inTime(read) : read) : read;
      if (item === LATE) this.#carry(Promise.resolve(read));
      if (!item || item === LATE) break;
      values.push(item.value);
      if (this.#maxWait !== undefined) stopTimer ??= startTimer(this.#maxWait, due);
    }
    stopTimer?.();
    return values;
  }

  #carry(read: Promise<Item | undefined>): void {
    this.#carried = read;
    this.reading = read.then(() => (this.reading = undefined));
  }
}

const LATE = Symbol("late");
