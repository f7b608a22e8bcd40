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
  #done = 0;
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

  /** For an item whose cleanups have succeeded too. It never rejects. */
  async finish(index: number): Promise<void> {
    this.#unfinished.delete(index);
    if (this.#isReporting) return;
    this.#isReporting = true;
    try {
      while (this.#advance()) {
        const returned = callBody(this.#group, this.#listener, undefined, [this.#done]);
        const result = toResult(isThenable(returned) ? await returned : returned);
        // The listener's errors are not in `forEach`'s type, so an Err from it is treated as a throw.
        if (result.isErr()) throw result.error;
      }
      this.#isReporting = false;
    } catch (thrown) {
      // `#isReporting` stays true, so a listener that has failed is not called again.
      this.#group.record(this.#group.classify(thrown));
    }
  }

  /** Brings `#done` up to date, and gives whether it grew. */
  #advance(): boolean {
    const before = this.#done;
    while (this.#done < this.#started && !this.#unfinished.has(this.#done)) this.#done++;
    return this.#done > before;
  }
}
