import { getEventListeners } from "node:events";
import { err, errorIs, type Exit, isFault, onFault } from "errdefer";
import type fc from "fast-check";
import { vi } from "vitest";
import type { Delay, Fn } from "./programs.js";

// Everything that a resource may go through, in full.
const LIVES = [
  "opened, release",
  "opened, commit",
  "opened, rollback",
  "opened, failed commit, rollback",
];

/** One run's time, which the scheduler alone moves on, and the books that the run must balance. */
export class World {
  readonly problems: string[] = [];
  /** The hard cases that this run met. */
  readonly met = new Set<string>();
  /** Goes up each time that all the microtasks have run. */
  turn = 0;
  /** Whether anything has failed, aborted or timed out. */
  disturbed = false;
  readonly signals = new Set<AbortSignal>();
  /** What happened to each resource that was opened. */
  readonly lives = new Map<string, string[]>();
  /** Errors that the program was given and chose to drop, or that the contract absorbs. */
  readonly handled: unknown[] = [];
  readonly #injected: Error[] = [];
  readonly #heard: unknown[] = [];
  readonly #awaited = new Set<string>();
  readonly #timers = new Set<object>();
  readonly #scheduler: fc.Scheduler;

  constructor(scheduler: fc.Scheduler) {
    this.#scheduler = scheduler;
  }

  require(holds: unknown, problem: string) {
    if (!holds) this.problems.push(problem);
  }

  /** It is a problem if `promise` has not resolved when the scheduler runs dry. */
  eventually(promise: PromiseLike<unknown>, problem: string) {
    this.#awaited.add(problem);
    void promise.then(() => this.#awaited.delete(problem));
  }

  async wait(name: string, delay: Delay) {
    if (delay === "scheduled") await this.#scheduler.schedule(Promise.resolve(), name);
    else if (delay !== "now") for (let i = 0; i < delay; i++) await undefined;
  }

  /** Fails as `fn` says, with an error that must be found again. */
  inject(name: string, fn: Fn) {
    if (!fn.fails) return undefined;
    const error = new Error(name);
    this.#injected.push(error);
    this.disturbed = true;
    if (fn.fails === "throw") throw error;
    return err(error);
  }

  /** Runs `main` until the scheduler has nothing left to give, and then audits the run. */
  async run(main: () => PromiseLike<Exit>) {
    const unhandled = (reason) => this.problems.push(`unhandled rejection: ${reason}`);
    process.on("unhandledRejection", unhandled);
    const stopListening = onFault((failure) => void this.#heard.push(failure));
    vi.stubGlobal("clearTimeout", (timer) => this.#timers.delete(timer));
    vi.stubGlobal("setTimeout", (fire) => {
      const timer = {};
      this.#timers.add(timer);
      void this.wait("timer", "scheduled").then(() => {
        if (!this.#timers.delete(timer)) return;
        this.disturbed = true;
        fire();
      });
      return timer;
    });
    try {
      let result: Exit | undefined;
      const settled = main().then((exit) => {
        result = exit;
        this.#auditLeftovers();
      });
      this.eventually(settled, "it hangs");
      for (; ; await this.#scheduler.waitNext(1)) {
        await new Promise(setImmediate);
        this.turn++;
        if (!this.#scheduler.count()) break;
      }
      if (result) this.#auditFailures(result);
      this.problems.push(...this.#awaited);
    } finally {
      vi.unstubAllGlobals();
      stopListening();
      process.off("unhandledRejection", unhandled);
    }
  }

  // At the moment when the outermost scope settles: later would be too late.
  #auditLeftovers() {
    for (const [id, events] of this.lives) {
      this.require(LIVES.includes(events.join(", ")), `${id}: ${events.join(", ")}`);
    }
    for (const signal of this.signals) {
      this.require(!getEventListeners(signal, "abort").length, "an abort listener is left");
    }
    this.require(!this.#timers.size, "a timer is left");
  }

  #auditFailures(result: Exit) {
    this.require(this.disturbed || result.isOk(), "it fails for no reason");
    this.require(this.disturbed || !this.#heard.length, "onFault hears a failure for no reason");
    const found = { errors: [result.isErr() && result.error, ...this.#heard, ...this.handled] };
    for (const error of this.#injected) {
      this.require(errorIs(found, error), `the failure of ${error.message} is lost`);
    }
    errorIs(found, (error): error is never => {
      const isBug = error instanceof TypeError || error instanceof ReferenceError;
      this.require(!isBug, `a bug was caught: ${isBug && error.stack}`);
      return false;
    });
    const faults = this.#heard.filter(isFault);
    this.require(new Set(faults).size === faults.length, "a Fault was heard twice");
    if (this.#heard.length > faults.length) this.met.add("a failure with no result to go into");
  }
}
