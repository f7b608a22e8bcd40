import { toResult } from "../boundary/body.js";
import { assertFunction } from "../boundary/misuse.js";
import { callBody } from "../engine/body.js";
import type { Run } from "../engine/run.js";
import { isThenable } from "../platform/values.js";

/** Tells `onProgress` how many items from the start are all done. Its calls never overlap. */
export class Progress {
  readonly #group: Run;
  readonly #listener: unknown;
  /** It keeps these and not the finished ones, so that one slow item costs no memory. */
  readonly #unfinished = new Set<number>();
  #started = 0;
  #reported = 0;
  #isReporting = false;

  constructor(group: Run, listener: unknown) {
    assertFunction(listener);
    this.#group = group;
    this.#listener = listener;
  }

  /** Gives the new item's index. */
  start(): number {
    this.#unfinished.add(this.#started);
    return this.#started++;
  }

  /** For an item whose cleanups have succeeded too. If the listener is async, gives a promise to await. */
  finish(index: number): Promise<void> | undefined {
    this.#unfinished.delete(index);
    return this.#isReporting ? undefined : this.#report();
  }

  #report(): Promise<void> | undefined {
    let count = this.#reported;
    while (count < this.#started && !this.#unfinished.has(count)) count++;
    this.#isReporting = count > this.#reported;
    if (!this.#isReporting) return undefined;
    this.#reported = count;
    try {
      const returned = callBody(this.#group, this.#listener, undefined, [count]);
      if (!isThenable(returned)) return this.#returned(returned);
      return Promise.resolve(returned).then(
        (value) => this.#returned(value),
        (thrown: unknown) => this.#threw(thrown),
      );
    } catch (thrown) {
      return this.#threw(thrown);
    }
  }

  // The listener's errors are not in `forEach`'s type, so an Err from it is treated as a throw.
  #returned(value: unknown): Promise<void> | undefined {
    const result = value === undefined ? undefined : toResult(value);
    return result?.isErr() ? this.#threw(result.error) : this.#report();
  }

  // `#isReporting` stays true, so a listener that has failed is not called again.
  #threw(thrown: unknown): undefined {
    this.#group.record(this.#group.classify(thrown));
    return undefined;
  }
}
