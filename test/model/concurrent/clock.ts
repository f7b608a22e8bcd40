import { vi } from "vitest";

/** Every `timeout` in a program is shorter, and no timer of the library's own is this long. */
export const CLEANUP_TIMEOUT = 7;

interface Timer {
  ms: number;
  dueAt: number;
  fire: () => void;
}

/** Stands in for `setTimeout` and `Date.now`. A timer fires when the scheduler says, whatever its length. */
export class Clock {
  /** Goes up each time that all the microtasks have run. It is what `Date.now` gives. */
  turn = 0;
  hasFired = false;
  /** Whether a `cleanupTimeout` has passed, so that a cleanup may be running after its scope. */
  gaveUp = false;
  readonly #timers = new Set<Timer>();

  get isIdle() {
    return !this.#timers.size;
  }

  /** Gives a function that puts the real ones back. */
  install(schedule: () => Promise<void>) {
    const { now } = Date;
    Date.now = () => this.turn;
    vi.stubGlobal("clearTimeout", (timer: Timer) => this.#timers.delete(timer));
    vi.stubGlobal("setTimeout", (fire: () => void, ms: number) => {
      const timer = { ms, dueAt: this.turn + ms, fire };
      this.#timers.add(timer);
      void schedule().then(() => this.#fire(timer));
      return timer;
    });
    return () => {
      Date.now = now;
      vi.unstubAllGlobals();
    };
  }

  #fire(timer: Timer) {
    if (!this.#timers.delete(timer)) return;
    // The library sets a timer of 0 to let an overdue `timeout` go first, as real timers would.
    for (const other of timer.ms ? [] : [...this.#timers]) {
      if (other.ms && other.ms < CLEANUP_TIMEOUT && other.dueAt <= this.turn) this.#fire(other);
    }
    this.hasFired = true;
    this.gaveUp ||= timer.ms === CLEANUP_TIMEOUT;
    timer.fire();
  }
}
