import { Aborted, TimedOut } from "../errors/aborted.js";
import { causesOf } from "../platform/causes.js";
import { assertSignal, assertTime } from "../options.js";
import { watchSignal } from "../platform/signal.js";
import { startTimer } from "../platform/timer.js";
import { read } from "../platform/values.js";
import { propagate } from "./depth.js";

/** Why a scope's signal aborted. */
export interface Interruption {
  /** What the scope gives if its work fails because of the abort. */
  readonly error: Aborted | TimedOut;
  /** The signal's `reason`. */
  readonly reason: unknown;
}

/**
 * Whether `failure` was caused by the abort: it is the abort's reason or an AbortError, or has one
 * among its causes. An error that holds other `errors` too, as a CleanupError does, never counts.
 */
export function isCausedBy(interruption: Interruption | undefined, failure: unknown): boolean {
  if (!interruption) return false;
  for (const link of causesOf(failure)) {
    if (link === interruption.reason || link === interruption.error) return true;
    if (read(link, "errors")) return false;
    if (read(link, "name") === "AbortError") return true;
  }
  return false;
}

/** The milliseconds that a stopped child has to end, before its parent's signal is aborted too. */
const GRACE_PERIOD = 1000;

/**
 * A scope's signal, and all that can abort it: the `signal` and `timeout` options, the scope's own
 * failure or end, and its parent. Only the first abort counts. There is no AbortController and no
 * listener until the signal is asked for or a child starts, since nothing could notice them.
 */
export class Cancellation {
  /** Set once the signal has been asked for. */
  controller: AbortController | undefined;
  /** Set once the parent has aborted this scope, even if something else aborted it first. */
  fromParent: Interruption | undefined;
  /** When the timeout passes, by `Date.now`. Infinity once it has fired or been stopped. */
  dueAt = Infinity;
  /** The field that names the scope in its Aborted or TimedOut. */
  readonly #named: { scope?: string };
  /** Set at the abort. It is a function because most scopes end with nobody asking for the reason. */
  #makeInterruption: (() => Interruption) | undefined;
  #interruption: Interruption | undefined;
  #outerSignal: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;
  #onAbort: (() => void) | undefined;
  #timeout = Infinity;
  /** Cancels the timeout or, once the scope has been stopped, the grace period. */
  #cancelTimer: (() => void) | undefined;

  constructor(name: string | undefined) {
    this.#named = name ? { scope: name } : {};
  }

  /** Why the signal aborted, if it has. */
  get interruption(): Interruption | undefined {
    this.#checkOuterSignal();
    return (this.#interruption ??= this.#makeInterruption?.());
  }

  signal(): AbortSignal {
    if (!this.controller) {
      this.#watchOuterSignal();
      const { interruption } = this;
      this.controller = new AbortController();
      if (interruption) this.controller.abort(interruption.reason);
    }
    return this.controller.signal;
  }

  /** Starts to follow the `signal` and `timeout` options. Throws a Panic if one is invalid. */
  follow(signal: AbortSignal | undefined, timeout: number | undefined): void {
    assertTime("timeout", timeout);
    assertSignal(signal);
    this.#outerSignal = signal;
    if (timeout === undefined) return;
    this.dueAt = Date.now() + timeout;
    this.#timeout = timeout;
    this.#cancelTimer = startTimer(timeout, () => this.timeOut());
  }

  /** Calls `onAbort` at the abort, after the signal's own listeners. */
  listen(onAbort: () => void): void {
    this.#onAbort = onAbort;
    this.#watchOuterSignal();
  }

  /** Aborts as the timeout does. */
  timeOut(): void {
    this.stopTimer();
    this.#abort(() => ownReason(new TimedOut({ timeout: this.#timeout, ...this.#named })));
  }

  // Temporal numbers every call of `clearTimeout`, a repeated one too, so changing how many there are breaks replay.
  stopTimer(): void {
    this.dueAt = Infinity;
    this.#cancelTimer?.();
  }

  /** Aborts because the scope itself has failed or ended. */
  cancel(options: ErrorOptions): void {
    this.#abort(() => ownReason(new Aborted({ ...options, ...this.#named })));
  }

  abortFromParent(interruption: Interruption): void {
    this.fromParent ??= interruption;
    this.#abort(() => interruption);
  }

  /** This scope's own Interruption for another signal that has aborted with `reason`. */
  interruptionFor(reason: unknown): Interruption {
    return { error: new Aborted({ cause: reason, ...this.#named }), reason };
  }

  /**
   * Aborts a child that its parent is waiting for. The child may be waiting on the parent's signal and
   * not on its own, which would be a deadlock. So if it has not ended after the grace period,
   * `abortParent` is called. That is a last resort, because a commit may still need the parent's signal.
   * @param hasWork Whether the child has work of its own that the abort may end.
   */
  stop(hasWork: boolean, abortParent: () => void): void {
    this.stopTimer();
    if (hasWork || this.controller) this.#cancelTimer = startTimer(GRACE_PERIOD, abortParent);
    // The child has not asked for its signal so far, so the parent's is the only one that it can be waiting on.
    else abortParent();
    this.abortFromParent(ownReason(new Aborted(this.#named)));
  }

  #abort(makeInterruption: () => Interruption): void {
    this.#checkOuterSignal();
    if (this.#makeInterruption) return;
    this.#makeInterruption = makeInterruption;
    this.#outerSignal = undefined;
    try {
      this.#unwatch?.();
    } catch {
      // A signal of the user's own making must not stop the unwinding.
    }
    this.controller?.abort(this.interruption?.reason);
    this.#onAbort?.();
  }

  #watchOuterSignal(): void {
    const signal = this.#outerSignal;
    // The outer signal may be that of another scope, and so on up a chain of any length.
    if (signal)
      this.#unwatch ??= watchSignal(signal, () => propagate(() => this.#checkOuterSignal()));
  }

  #checkOuterSignal(): void {
    const signal = this.#outerSignal;
    if (!signal || !read(signal, "aborted")) return;
    const reason = read(signal, "reason");
    this.#outerSignal = undefined;
    this.#abort(() => this.interruptionFor(reason));
  }
}

/** The Interruption of a scope that aborts its own signal. */
function ownReason(error: Aborted | TimedOut): Interruption {
  return { error, reason: error };
}
