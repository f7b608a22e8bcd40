import { reportFault } from "../errors/fault.js";
import { causesOf, MAX_SUPPRESSED, suppressedBy } from "../errors/suppressed.js";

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
}
