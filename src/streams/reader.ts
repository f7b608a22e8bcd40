import { err, ok } from "../neverthrow.js";
import { closeGenerator, toResult } from "../boundary/body.js";
import { misuse } from "../boundary/misuse.js";
import type { Outcome } from "../engine/outcome.js";
import { use } from "../engine/register.js";
import { Release } from "../engine/release.js";
import type { Run } from "../engine/run.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { watchSignal } from "../platform/signal.js";
import { isGenerator, isResult, isThenable, read } from "../platform/values.js";
import { type Cursor, cursorOf } from "./cursor.js";
import type { Item } from "./producer.js";

type Step = IteratorResult<unknown, unknown>;

export function isSource(items: unknown): items is (signal: AbortSignal, consumer: Run) => unknown {
  return read(items, "~source") === true;
}

/**
 * Reads a Source, an iterable, an async iterable or a ReadableStream inside `run`, whose cleanups close
 * it. One read at a time.
 */
export class Reader {
  /** Why it ended early, if it did. It is for the caller to record, after the items that came before. */
  failure: Outcome | undefined;
  /** Called when `run` aborts, for a caller of `pull` to stop waiting. A Source needs no such help. */
  onAbort: ((nothing?: undefined) => void) | undefined;
  readonly #run: Run;
  readonly #cursor: Cursor;
  readonly #isSource: boolean;
  #isOver = false;
  /** Whether the iterator has ended by itself, and so needs no closing. */
  #isExhausted = false;
  /** What the read under way is waiting for: an async iterator's step, or a sync iterator's value. */
  #awaited: "step" | "value" | undefined;
  /** Whether a stream has been closed under a read, which may then fail for that reason alone. */
  #isInterrupted = false;
  #isWatching = false;
  /** The last promise that `next` gave. */
  #pending: Promise<Item | undefined> | undefined;

  /** Throws a Panic if `items` is none of those. */
  constructor(items: unknown, run: Run) {
    this.#run = run;
    const opened = isSource(items) && use(run, (signal: AbortSignal) => items(signal, run));
    // A Source's tuple is there at once, and has no error.
    const cursor = cursorOf(opened ? read(opened, "value") : items);
    if (!cursor) {
      throw misuse("expected a Source, an iterable, an async iterable or a ReadableStream", items);
    }
    this.#cursor = cursor;
    this.#isSource = !!opened;
    // A Source has its own cleanup.
    if (!opened)
      run.cleanups.push(new Release((_: unknown, it: Release) => this.#close(it), "items"));
  }

  /** The next item, or `undefined` once it has ended or failed or `run` is aborted. It never throws. */
  next(): Item | undefined | Promise<Item | undefined> {
    const pulled = this.pull();
    if (!(pulled instanceof Promise)) return pulled;
    const item = pulled.then(this.fulfilled, this.rejected);
    if (this.#isSource) return (this.#pending = item);
    return (this.#pending = new Promise((resolve) => {
      this.onAbort = resolve;
      // By `resolve` itself, which V8 follows from the iterator to the caller's stack frames.
      void item.then(resolve);
    }));
  }

  /** For a caller of `next` that reads no more: aborts a read that is under way, and records `failure`. */
  async finish(): Promise<void> {
    if (this.#awaited && !this.#isOver) {
      this.#run.cancel();
      await this.#pending;
    }
    if (this.failure) this.#run.record(this.failure);
  }

  /**
   * As `next`, but it makes no promise. One that it gives is the iterator's own, which may never
   * settle. Pass its outcome to `fulfilled` or `rejected` to get the item.
   */
  pull(): Item | undefined | Promise<unknown> {
    if (this.#isOver) return undefined;
    if (this.#run.interruption) return this.#abort();
    try {
      const step = this.#cursor.iterator.next();
      if (isThenable(step)) return this.#wait(Promise.resolve(step), "step");
      if (step.done || !isThenable(step.value)) return this.fulfilled(step);
      return this.#wait(Promise.resolve(step.value), "value");
    } catch (thrown) {
      return this.rejected(thrown);
    }
  }

  readonly fulfilled = (outcome: unknown): Item | undefined => {
    // Unless it is a value, it is what the iterator's `next` gave.
    const step = (this.#awaited === "value" ? { value: outcome } : outcome) as Step;
    this.#awaited = undefined;
    try {
      const { done, value } = step;
      if (!done && !isResult(value)) return ok(value);
      const result = toResult(value);
      this.#isExhausted = !!done;
      if (result.isOk()) return done ? this.#stop(undefined) : result;
      const cancelled = this.#run.cancelledBy(result.error, result);
      return this.#stop(cancelled ?? { kind: "failed", exit: result });
    } catch (thrown) {
      return this.#stop(this.#run.classify(thrown));
    }
  };

  readonly rejected = (thrown: unknown): undefined => {
    // An iterator that throws has closed itself.
    this.#isExhausted = this.#awaited !== "value";
    this.#awaited = undefined;
    return this.#stop(this.#run.classify(thrown));
  };

  #wait(pending: Promise<unknown>, awaited: "step" | "value"): Promise<unknown> | undefined {
    this.#awaited = awaited;
    // A Source ends its own read when the signal aborts.
    if (this.#isSource) return pending;
    // The signal is the run's own, so its listener goes with it.
    if (!this.#isWatching) watchSignal(this.#run.cancellation.signal(), () => this.#abort());
    this.#isWatching = true;
    if (!this.#run.interruption) return pending;
    // The iterator itself has caused the abort.
    void pending.then(this.fulfilled, this.rejected);
    return this.#abort();
  }

  #abort(): undefined {
    const { interruption } = this.#run;
    if (interruption && !this.#isOver)
      this.#stop({ kind: "cancelled", exit: err(interruption.error) });
    this.onAbort?.();
    return undefined;
  }

  #stop(failure: Outcome | undefined): undefined {
    if (!this.#isOver) this.failure = failure;
    // A read that was given up has failed, and its caller has gone.
    else if (failure && !this.#isInterrupted) this.#run.record(failure);
    this.#isOver = true;
    return undefined;
  }

  async #close(release: Release): Promise<void> {
    const { interrupt, unlock } = this.#cursor;
    try {
      if (this.#isExhausted) return;
      if (interrupt) {
        this.#isInterrupted = true;
        await interrupt(!!this.#awaited);
      } else if (this.#awaited) {
        // An async generator closes only after the item that it is waiting for, which may never come.
        const report = (error: unknown): void => this.#run.suppressed.report(error);
        this.#return(report).catch(report);
      } else {
        await this.#return((error) => release.fail(error));
      }
    } catch (thrown) {
      // A stream that the same abort has broken refuses to be cancelled.
      if (!this.#run.cancelledBy(thrown)) throw thrown;
    } finally {
      unlock?.();
    }
  }

  async #return(failed: (error: unknown) => void): Promise<void> {
    const { iterator } = this.#cursor;
    // A generator's `return` takes a value. That of a look-alike, such as `events.on`, does not.
    if (iterator.return?.length && isGenerator(iterator)) {
      void (await closeGenerator(iterator, this.#reason(), failed));
      return;
    }
    const result = toResult((await iterator.return?.())?.value);
    if (result.isErr()) failed(result.error);
  }

  #reason(): Exit {
    return this.failure?.exit.isErr() ? this.failure.exit : err(new Aborted());
  }
}
