import { type Exit, ok, type Scope } from "../../index.js";
import { startTimer } from "../../platform/timer.js";
import type { Items } from "../../streams/index.js";
import { openUntil } from "../../streams/until.js";

/** The text of an item, which is the `count`th. Throws or rejects with a Panic if it has none. */
type Frame = (item: unknown, count: number) => string | Promise<string>;

/** Turns items into chunks of text. It starts to read an item only while a chunk is waited for. */
export class ItemEncoder {
  /** How the items ended. It rejects with what a plain iterable or `frame` threw. */
  readonly ended: Promise<Exit>;
  #isOver = false;
  #text = "";
  #chunkLength = 0;
  /** Set while a chunk is waited for. */
  #onChunk: (() => void) | undefined;
  /** Lets the reading go on. */
  #resume: (() => void) | undefined;
  #stopTimer: (() => void) | undefined;

  /**
   * The items are closed by the cleanups of `s`, and a read of them gives way to its signal. When
   * `until` aborts they are left, as by a `break`.
   */
  constructor(items: Items, frame: Frame, s: Scope, until: AbortSignal | undefined) {
    this.ended = this.#read(items, frame, s, until);
    const end = (): void => {
      this.#isOver = true;
      this.#flush();
    };
    this.ended.then(end, end);
  }

  /**
   * The next chunk, or "" at the end. Items that are ready together share a chunk, until it has
   * `chunkLength` characters. If no item comes for `quietAfter` ms, the chunk is a comment of
   * server-sent events.
   */
  async next(chunkLength: number, quietAfter = Infinity): Promise<string> {
    if (!this.#text && !this.#isOver) {
      this.#chunkLength = chunkLength;
      if (quietAfter !== Infinity) this.#flushAfter(quietAfter, ":\n\n");
      this.#resume?.();
      await new Promise<void>((resolve) => (this.#onChunk = resolve));
    }
    const text = this.#text;
    this.#text = "";
    return text;
  }

  async #read(items: Items, frame: Frame, s: Scope, until?: AbortSignal): Promise<Exit> {
    let thrown: unknown;
    const keep = (error: unknown): unknown => (thrown = error);
    const { iterator, stopped } = openUntil(items, s, until, { catch: keep, report: false });

    for (let count = 1; ; count++) {
      if (!this.#onChunk) await new Promise<void>((resolve) => (this.#resume = resolve));
      const { done, value: item } = await iterator.next();
      if (done) break;
      // What was thrown is thrown again, for the route's own options to sort.
      if (item.isErr() && item.error === thrown) throw thrown;
      if (item.isErr()) return item;
      const framed = frame(item.value, count);
      const text = typeof framed === "string" ? framed : await framed;
      const isFirst = !this.#text;
      this.#text += text;
      if (this.#text.length >= this.#chunkLength) this.#flush();
      // The timer fires only if a later item is not ready, and then this one must not wait for it.
      else if (isFirst && this.#onChunk) this.#flushAfter(0, "");
    }
    await stopped();
    return ok();
  }

  #flushAfter(ms: number, filler: string): void {
    this.#stopTimer?.();
    this.#stopTimer = startTimer(ms, () => {
      this.#text += filler;
      this.#flush();
    });
  }

  #flush(): void {
    this.#stopTimer?.();
    this.#onChunk?.();
    this.#onChunk = undefined;
  }
}
