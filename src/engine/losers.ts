import type { Err } from "neverthrow";
import { isFault, printIfUnheard, reportFault } from "../errors/fault.js";
import { causesOf, marksOf, MAX_SUPPRESSED, suppressedBy } from "../errors/suppressed.js";
import { passOn } from "../errors/trail.js";
import { isObject } from "../platform/values.js";

/** The failures that lost to a scope's first. A task that can fail the scope shares them. */
export class Losers {
  readonly list: unknown[] = [];

  /** Keeps `error`, to go beside the result's. */
  add(error: unknown): void {
    if (this.list.length < MAX_SUPPRESSED && !this.list.includes(error)) this.list.push(error);
  }

  /** As `add`, and `onFault` hears of it now: the scope may not end for days, or may yet succeed. */
  report(error: unknown): void {
    reportFault(error);
    this.add(error);
  }

  /** Takes over what lost to `failure`, which the abort's own error is about to replace. */
  inherit(failure: unknown, reason: unknown): void {
    for (const link of causesOf(failure)) {
      if (link === reason) return;
      for (const loser of suppressedBy(link)) this.add(loser);
    }
  }

  /**
   * Puts them beside the error of `failure`, the result of a run that `began` at that time.
   * @param isGiven Whether the error is not the run's own, but the exit that it was closed with.
   */
  attachTo(failure: Err<unknown, unknown>, began: number, isGiven = false): Err<unknown, unknown> {
    const { error } = failure;
    const own = marksOf(failure);
    let isContested = false;
    // Other runs have ended with this very error since this one began. Those that were only given it
    // are its resources. Any other means that the error is shared.
    for (const mark of marksOf(error)) {
      const { note } = mark;
      if (note?.winner !== error || mark.made < began || own.includes(mark)) continue;
      if (note?.isGiven) note.suppressed?.forEach((loser) => this.add(loser));
      else isContested = true;
    }
    const suppressed = this.list.filter((loser) => loser !== error);
    if (!suppressed.length) return failure;
    // A string has nowhere to keep them. A Fault has been printed already.
    if (!isObject(error)) suppressed.filter((loser) => !isFault(loser)).forEach(printIfUnheard);
    const note = { suppressed, winner: error, isContested, isGiven };
    return passOn(error, failure, began, note) ?? failure;
  }
}
