import { isAcquired, type Triple } from "../boundary/shapes.js";
import { Aborted } from "../errors/aborted.js";
import { err } from "../neverthrow.js";
import { Release, releaseOf, runWithin, Takes } from "../engine/release.js";
import type { Run } from "../engine/run.js";

/**
 * The acquirers' tuples among the values of a group's tasks. If the caller is not going to get one,
 * nobody else can release it or see its `err`.
 */
export class Tuples {
  readonly #group: Run;
  readonly #kept: Triple[] = [];

  constructor(group: Run) {
    this.#group = group;
  }

  /** @param kept Whether `value` goes into the group's result, should the group succeed. */
  note(value: unknown, kept: boolean): void {
    if (!isAcquired(value)) return;
    if (kept) this.#kept.push(value);
    else this.#drop(value);
  }

  /** For when the group has failed. */
  dropAll(): void {
    for (const tuple of this.#kept) this.#drop(tuple);
  }

  // On the group's stack, so that the release is awaited and its failure is kept.
  #drop(tuple: Triple): void {
    // All within a cleanup, which may fail: the tuple is the user's, and so are its getters.
    const work = (_: unknown, outer: Release): unknown => {
      const { 1: cleanup, 2: error } = tuple;
      if (error != null) return this.#group.suppressed.report(error);
      if (!cleanup) return undefined;
      return runWithin(
        outer,
        releaseOf(cleanup) ?? new Release(cleanup, cleanup, Takes.Nothing),
        err(new Aborted()),
      );
    };
    this.#group.cleanups.push(new Release(work));
  }
}
