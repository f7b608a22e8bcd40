import { err, type Exit, ok, type Scope } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { startTimer } from "../../platform/timer.js";
import type { Items } from "../../streams/index.js";
import { toSource } from "../../streams/to-source.js";

/** The text of an item, which is the `count`th. Throws or rejects with a Panic if it has none. */
type Frame = (item: unknown, count: number) => string | Promise<string>;

/** When chunks are sent. */
export interface Pacing {
  /** Items that are ready together share a chunk, until it has this many characters. */
  readonly chunkLength: number;
  /** What to send when no item has come for `first` ms from the start, or for `every` ms later. */
  readonly quiet?: { readonly text: string; readonly first: number; readonly every: number };
}

/** Turns items into chunks of text. It starts to read an item only while a chunk is waited for. */
export class ItemEncoder {
  readonly #frame: Frame;
  readonly #pacing: Pacing;
  readonly #items: AsyncIterator<Exit>;
  /** What a plain iterable threw. */
  #thrown: unknown;
  #text = "";
  #count = 0;
  #isReading = false;
  /** How the items ended, once they have. */
  #end: { readonly exit: Exit; readonly threw?: true } | undefined;
  /** Set while a chunk is waited for. */
  #wake: (() => void) | undefined;
  #stopTimer: (() => void) | undefined;

  /**
   * The items are closed by the cleanups of `s`, and a read of them gives way to its signal. When
   * `until` aborts they are left, as by a `break`.
   */
  constructor(items: Items, frame: Frame, pacing: Pacing, s: Scope, until?: AbortSignal) {
    this.#frame = frame;
    this.#pacing = pacing;
    const keep = (thrown: unknown): unknown => (this.#thrown = thrown);
    const [results, close] = toSource(items, { catch: keep, report: false })(s.signal);
    s.defer(close);
    this.#items = results[Symbol.asyncIterator]();
    // At once, so that a Source which has the same signal is left before it can fail as aborted.
    if (until) s.defer(watchSignal(until, () => void this.#items.return?.()));
  }

  /** Waits until the headers are due, and gives the failure that came first, if one did. */
  async start(): Promise<Exit> {
    await this.#fill(0, this.#pacing.quiet?.first);
    return this.#text ? ok() : this.#exit();
  }

  /** The next chunk, or `undefined` at the end. A failure is thrown, after the text that came before. */
  async next(): Promise<string | undefined> {
    if (!this.#text) await this.#fill(this.#pacing.chunkLength, this.#pacing.quiet?.every);
    const text = this.#text;
    this.#text = "";
    if (text) return text;
    const exit = this.#exit();
    if (exit.isErr()) throw exit.error;
    return undefined;
  }

  // What was thrown is thrown again, for the route's own options to sort.
  #exit(): Exit {
    const { exit = ok(), threw } = this.#end ?? {};
    if (exit.isErr() && (threw || exit.error === this.#thrown)) throw exit.error;
    return exit;
  }

  /** Waits for some text, or for the end. */
  #fill(length: number, quietAfter = Infinity): Promise<void> | undefined {
    if (this.#end) return undefined;
    return new Promise((resolve) => {
      this.#wake = resolve;
      if (quietAfter !== Infinity) {
        this.#stopTimer = startTimer(quietAfter, () => {
          this.#text += this.#pacing.quiet?.text ?? "";
          this.#flush();
        });
      }
      if (!this.#isReading) void this.#read(length);
    });
  }

  async #read(length: number): Promise<void> {
    this.#isReading = true;
    try {
      while (this.#wake) {
        const { done, value: item } = await this.#items.next();
        if (done || item.isErr()) {
          this.#end = { exit: done ? ok() : item };
          break;
        }
        const framed = this.#frame(item.value, ++this.#count);
        const text = typeof framed === "string" ? framed : await framed;
        const isFirst = !this.#text;
        this.#text += text;
        if (this.#text.length >= length || !this.#wake) break;
        // The timer fires only if a later item is not ready, and then this one must not wait for it.
        if (isFirst) {
          this.#stopTimer?.();
          this.#stopTimer = startTimer(0, () => this.#flush());
        }
      }
    } catch (thrown) {
      this.#end = { exit: err(thrown), threw: true };
    }
    this.#isReading = false;
    this.#flush();
  }

  #flush(): void {
    this.#stopTimer?.();
    this.#wake?.();
    this.#wake = undefined;
  }
}
