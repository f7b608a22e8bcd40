import { isAcquired, type Triple } from "../boundary/shapes.js";
import { Aborted } from "../errors/aborted.js";
import { reportFault } from "../errors/fault.js";
import { err } from "../neverthrow.js";
import { releaseOf } from "../resources/cleanup.js";
import { Release, runWithin } from "../resources/release.js";
import type { Unwinder } from "../resources/unwinder.js";

/**
 * The acquirers' tuples among the values of a group's tasks. If the caller is not going to get one,
 * nobody else can release it or see its `err`.
 */
export class Tuples {
  readonly #stack: Unwinder;
  readonly #kept: Triple[] = [];

  constructor(stack: Unwinder) {
    this.#stack = stack;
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
  #drop([, cleanup, error]: Triple): void {
    if (error != null) return reportFault(error);
    if (!cleanup) return;
    const inner = releaseOf(cleanup) ?? new Release(cleanup, cleanup, []);
    const work = (_: unknown, outer: Release): unknown =>
      runWithin(outer, inner, err(new Aborted()));
    this.#stack.push(new Release(work, inner.name), false);
  }
}
