import { causesOf } from "../platform/causes.js";
import { announce, isFault } from "../errors/fault.js";

// A scope that stays open must not hold back ever more of them.
const MAX_BUFFERED = 100;

/**
 * Holds back the Faults of the scopes inside one that has `report: false`. That scope's caller reports
 * the Fault that it ends with. An inner Fault may yet become that one, and must not be reported twice.
 */
export class FaultBuffer {
  #faults: unknown[] | undefined = [];
  readonly #outer: FaultBuffer | undefined;

  constructor(outer: FaultBuffer | undefined) {
    this.#outer = outer;
  }

  add(fault: unknown): void {
    if (this.#faults && this.#faults.length < MAX_BUFFERED) this.#faults.push(fault);
    else announceOrBuffer(this.#outer, fault);
  }

  /** Passes on the Faults that are no part of `error`, which the scope has ended with. */
  flush(error?: unknown): void {
    const faults = this.#faults ?? [];
    this.#faults = undefined;
    for (const fault of faults) {
      if (!isFault(error) || !causesOf(error).includes(fault)) this.add(fault);
    }
  }
}

/** Tells the listeners about `error` if it is a Fault: now, or when `buffer` is flushed. */
export function announceOrBuffer(buffer: FaultBuffer | undefined, error: unknown): void {
  if (buffer && isFault(error)) buffer.add(error);
  else announce(error);
}
