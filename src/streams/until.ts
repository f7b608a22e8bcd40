import { toResult } from "../boundary/body.js";
import { isCausedBy } from "../engine/cancellation.js";
import { runOf } from "../engine/protocol.js";
import type { Exit } from "../errors/cleanup-error.js";
import { watchSignal } from "../platform/signal.js";
import { isResult, read } from "../platform/values.js";
import { settlesWithin } from "../platform/wait.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { isNodeStream } from "./cursor.js";
import { toSource } from "./to-source.js";
import type { Items } from "./types.js";

/** The milliseconds that a read has to end by itself. After that it may be waiting on `s.signal`. */
const BEFORE_ABORT = 100;
/** The milliseconds that it then has. One that knows no signal may be waiting for an event for ever. */
const AFTER_ABORT = 1000;

/** Items that are open in a scope. */
export interface OpenItems {
  readonly iterator: AsyncIterator<Exit>;
  /** Await it after the last item. If `until` ended them, it waits for the read that was under way. */
  readonly stopped: () => Promise<unknown> | undefined;
}

/**
 * Opens `items` in `s`. When `until` aborts they end, as by a `break`, and an abort of `s.signal` no
 * longer fails them. Any other failure of the last read is a failure to close, so `s` does not commit.
 */
export function openUntil(
  items: Items,
  s: Scope,
  until: AbortSignal | undefined,
  options: ScopeOptions,
): OpenItems {
  const open = (given: Items, signal: AbortSignal): AsyncIterator<Exit> => {
    const [results, close] = toSource(given, options)(signal);
    s.defer(close);
    return results[Symbol.asyncIterator]();
  };
  if (!until) return { iterator: open(items, s.signal), stopped: () => undefined };

  const isShutdown = (error: unknown): boolean =>
    until.aborted &&
    [until, s.signal].some(
      ({ aborted, reason }) => aborted && isCausedBy({ error: reason, reason }, error),
    );
  const tracked = isPlainAsync(items) ? new TrackedIterable(items, isShutdown) : undefined;
  const failing = new AbortController();
  watchSignal(s.signal, () => until.aborted || failing.abort(s.signal.reason));
  const iterator = open(tracked ?? items, failing.signal);

  let stopping: Promise<unknown> | undefined;
  const stop = async (): Promise<void> => {
    const left = Promise.allSettled([iterator.return?.(), tracked?.leave()]);
    if (await settlesWithin(left, BEFORE_ABORT)) return;
    runOf(s, "s").cancel();
    await settlesWithin(left, AFTER_ABORT);
  };
  // At once, so that a Source which has the same signal is left before it can fail as aborted.
  s.defer(watchSignal(until, () => void (stopping = stop())));
  return { iterator, stopped: () => stopping };
}

// A Source awaits its own generator, and a stream can be closed in the middle of a read.
function isPlainAsync(items: Items): items is AsyncIterable<unknown> {
  return !!read(items, Symbol.asyncIterator) && !read(items, "getReader") && !isNodeStream(items);
}

type Step = IteratorResult<unknown, unknown>;

/** Stands for a read that the shutdown ended. Its item is dropped, and the iterator is then closed. */
const INTERRUPTED: Step = { done: false, value: undefined };

/** An async iterable whose read can be awaited by someone other than its reader. */
class TrackedIterable implements AsyncIterable<unknown> {
  #lastRead: (() => unknown) | undefined;
  #isLeft = false;
  readonly #items: AsyncIterable<unknown>;
  readonly #isShutdown: (error: unknown) => boolean;

  constructor(items: AsyncIterable<unknown>, isShutdown: (error: unknown) => boolean) {
    this.#items = items;
    this.#isShutdown = isShutdown;
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    const iterator = this.#items[Symbol.asyncIterator]();
    let reading: Promise<Step> | undefined;
    const next = (): Promise<Step> => (reading = this.#read(iterator));
    // A generator's `return` takes a value. That of a look-alike, such as `events.on`, does not.
    if (iterator.return?.length && iterator.throw) {
      this.#lastRead = () => reading;
      // With `throw`, it is closed as a generator is, until its last `finally` has run.
      return { next, return: iterator.return.bind(iterator), throw: iterator.throw.bind(iterator) };
    }
    // The `return` of any other iterator may be what ends its read.
    let closing: Promise<Step> | undefined;
    const close = async (): Promise<Step> => (await iterator.return?.()) ?? INTERRUPTED;
    this.#lastRead = () => Promise.allSettled([reading, (closing ??= close())]);
    return { next, return: () => (closing ??= close()) };
  }

  /** Call it when the reader leaves. It settles once the read that is under way, if any, has. */
  leave(): unknown {
    this.#isLeft = true;
    return this.#lastRead?.();
  }

  async #read(iterator: AsyncIterator<unknown>): Promise<Step> {
    try {
      const step = await iterator.next();
      const result = step.done || isResult(step.value) ? toResult(step.value) : undefined;
      if (result?.isErr()) return this.#isShutdown(result.error) ? INTERRUPTED : step;
      // An iterator that is done would not be closed, and a failure of its `return` would be lost.
      return this.#isLeft ? INTERRUPTED : step;
    } catch (thrown) {
      if (this.#isShutdown(thrown)) return INTERRUPTED;
      throw thrown;
    }
  }
}
