import { getEventListeners } from "node:events";
import { type Exit, isFault, ok, onFault, type Scope, suppressedErrors } from "errdefer";
import type fc from "fast-check";
import { Clock } from "./clock.js";
import { Failures } from "./failures.js";
import { mustBeAborted, type Place } from "./place.js";
import type { Delay, Fn } from "./programs.js";

// Everything that a resource may go through, in full.
const LIVES = [
  "opened, release",
  "opened, commit",
  "opened, rollback",
  "opened, failed commit, rollback",
  "opened, failed commit by its host",
];

/** One run's time, which the scheduler alone moves on, and the books that the run must balance. */
export class World {
  readonly problems: string[] = [];
  /** The hard cases that this run met. */
  readonly met = new Set<string>();
  readonly clock = new Clock();
  readonly failures = new Failures();
  /** Whether anything has failed or been aborted. */
  disturbed = false;
  readonly signals = new Set<AbortSignal>();
  /** What happened to each resource that was opened. */
  readonly lives = new Map<string, string[]>();
  /** The scopes whose bodies have begun. */
  readonly scopes = new Map<Place, Scope>();
  readonly #awaited = new Set<string>();
  readonly #scheduler: fc.Scheduler;

  constructor(scheduler: fc.Scheduler) {
    this.#scheduler = scheduler;
  }

  get turn() {
    return this.clock.turn;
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

  signalOf(s: Scope) {
    this.signals.add(s.signal);
    return s.signal;
  }

  /** The program has seen `result`, and goes on. */
  readonly drop = (result: Exit) => {
    if (result.isErr()) this.failures.handled.push(result.error);
    return ok();
  };

  /** Some of the user's code is running at `place`. */
  happens(name: string, place: Place | undefined) {
    for (; place; place = place.around) {
      if (!place.over) continue;
      if (this.clock.gaveUp) this.met.add("a cleanup that outlasts its scope");
      else this.problems.push(`${name} runs after ${place.id} is over`);
    }
  }

  /** Plays one of the user's functions. `succeed` gives its value. */
  play(name: string, fn: Fn, place: Place, succeed = (): unknown => undefined) {
    const end = () => {
      this.happens(name, place);
      if (!fn.fails) return succeed();
      this.disturbed = true;
      return this.failures.inject(name, fn.fails, place);
    };
    this.happens(name, place);
    return fn.delay === "now" ? end() : this.wait(name, fn.delay).then(end);
  }

  /** The call at `place` has settled. */
  ended(place: Place, result: Exit) {
    place.over = true;
    if (result.isOk() || this.clock.gaveUp) return;
    if (suppressedErrors(result).length) this.met.add("a suppressed error");
    this.problems.push(...this.failures.auditSuppressed(result.error, place));
  }

  /** Runs `main` until the scheduler has nothing left to give, and then audits the run. */
  async run(main: () => PromiseLike<Exit>) {
    const unhandled = () => this.problems.push("an unhandled rejection");
    process.on("unhandledRejection", unhandled);
    const stopListening = onFault((failure) => void this.failures.heard.push(failure));
    const restoreTime = this.clock.install(() => this.wait("timer", "scheduled"));
    try {
      let result: Exit | undefined;
      const settled = main().then((exit) => {
        result = exit;
        // Later would be too late, unless a cleanup was left running.
        if (!this.clock.gaveUp) this.#auditLeftovers();
      });
      this.eventually(settled, "it hangs");
      for (; ; await this.#scheduler.waitNext(1)) {
        await new Promise(setImmediate);
        this.clock.turn++;
        this.#auditAborts();
        if (!this.#scheduler.count()) break;
      }
      if (result) this.#auditEnd(result);
      this.problems.push(...this.#awaited);
    } finally {
      restoreTime();
      stopListening();
      process.off("unhandledRejection", unhandled);
    }
  }

  // Only a signal that should have aborted is read, since reading one changes what the library does.
  #auditAborts() {
    // A resource that arrives just after the body has ended is released before the cleanup that says so.
    for (const [place, s] of this.scopes) {
      if (s[Symbol.for("errdefer.run")].isSealed) place.unwindingAt ??= this.turn - 1;
    }
    for (const [place, s] of this.scopes) {
      if (place.unwindingAt !== undefined || !mustBeAborted(place, this.turn)) continue;
      this.require(s.signal.aborted, `${place.id} was not aborted`);
      this.scopes.delete(place);
    }
  }

  #auditLeftovers() {
    for (const [id, events] of this.lives) {
      this.require(LIVES.includes(events.join(", ")), `${id}: ${events.join(", ")}`);
    }
    for (const signal of this.signals) {
      this.require(!getEventListeners(signal, "abort").length, "an abort listener is left");
    }
    this.require(this.clock.isIdle, "a timer is left");
  }

  #auditEnd(result: Exit) {
    const { heard } = this.failures;
    const hasReason = this.disturbed || this.clock.hasFired;
    this.require(hasReason || result.isOk(), "it fails for no reason");
    this.require(hasReason || !heard.length, "onFault hears a failure for no reason");
    this.problems.push(...this.failures.audit(result));
    this.#auditLeftovers();
    if (!heard.every(isFault)) this.met.add("a failure with no result to go into");
  }
}
