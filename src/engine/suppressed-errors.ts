import { reportFault } from "../errors/fault.js";

/** How many suppressed errors a scope keeps. The `onFault` listeners get them all. */
export const MAX_SUPPRESSED = 100;

/** The failures that came after a scope's first. They are attached to the error that it ends with. */
export class SuppressedErrors {
  readonly list: unknown[] = [];

  /** Keeps errors that have been reported already. */
  add(...errors: readonly unknown[]): void {
    for (const error of errors) {
      if (this.list.length < MAX_SUPPRESSED && !this.list.includes(error)) this.list.push(error);
    }
  }

  /** Keeps `error`, and tells `onFault` now: the scope may not end for days, or may yet succeed. */
  report(error: unknown): void {
    reportFault(error);
    this.add(error);
  }
}
