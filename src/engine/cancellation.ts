import { assertSignal, assertTime } from "../options.js";
import { Aborted, TimedOut } from "../errors/aborted.js";
import { causesOf } from "../errors/suppressed.js";
import { mayBeHeard } from "../platform/builtin.js";
import { watchSignal } from "../platform/signal.js";
import { startTimer } from "../platform/timer.js";
import { read } from "../platform/values.js";

/** Why a scope's signal aborted. */
export interface Interruption {
  /** What the scope gives if its work fails because of the abort. */
  readonly error: Aborted | TimedOut;
  /** The signal's `reason`. */
  readonly reason: unknown;
}

/** The Interruption of a scope that follows a signal which aborted with `reason`. */
export function abortedBy(reason: unknown, name: string | undefined): Interruption {
  return { error: new Aborted({ cause: reason, ...naming(name) }), reason };
}

function naming(scope: string | undefined): { scope?: string } {
  return scope ? { scope } : {};
}

/** The Interruption of a scope that aborts its own signal. */
function ownReason(error: Aborted | TimedOut): Interruption {
  return { error, reason: error };
}

/**
 * Whether `failure` is the work giving way to the abort: the reason itself or an AbortError, bare or
 * among its causes. That includes the Panic that an undeclared AbortError becomes, but no error that
 * holds other `errors` too, as a CleanupError does.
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

/** How long a child that was stopped has to end, before its parent's signal is aborted too. */
const GRACE = 1000;
/** The same, for one that shows no sign of hearing. It may yet poll its signal. */
const BRIEF_GRACE = 25;

/**
 * A scope's signal, and what aborts it. Until the signal is asked for or a child starts, nothing could
 * notice an abort, so there is no AbortController and no listener.
 */
export class Cancellation {
  /** Makes the Interruption, once aborted. Most scopes end with nobody asking for it. */
  #why: (() => Interruption) | undefined;
  #interruption: Interruption | undefined;
  readonly #name: string | undefined;
  #imposed: Interruption | undefined;
  #controller: AbortController | undefined;
  /** Whether the body has read the signal, as opposed to an acquirer having been given it. */
  #wasRead = false;
  #outer: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;
  #onAbort: (() => void) | undefined;
  #timeout = Infinity;
  #dueAt = Infinity;
  /** Of the timeout or, once the scope has been stopped and has no use for that, of its grace. */
  #stopTimer: (() => void) | undefined;

  /** @param name The scope's, for its errors to say. */
  constructor(name: string | undefined) {
    this.#name = name;
  }

  /** Why it aborted, if it has. */
  get interruption(): Interruption | undefined {
    this.#poll();
    return (this.#interruption ??= this.#why?.());
  }

  /** What the parent has aborted it with, if it has. */
  get imposed(): Interruption | undefined {
    return this.#imposed;
  }

  /** When the timeout passes, by `Date.now`. Infinity once it has fired or been stopped. */
  get dueAt(): number {
    return this.#dueAt;
  }

  /** Whether the signal has been handed out, and has yet to abort. */
  get isLive(): boolean {
    return this.#controller?.signal.aborted === false;
  }

  signal(isRead = false): AbortSignal {
    this.#wasRead ||= isRead;
    if (!this.#controller) {
      this.#watch();
      const { interruption } = this;
      this.#controller = new AbortController();
      if (interruption) this.#controller.abort(interruption.reason);
    }
    return this.#controller.signal;
  }

  /** Starts to follow the `signal` and `timeout` options. Throws a Panic if one is nonsense. */
  follow(signal: AbortSignal | undefined, timeout: number | undefined): void {
    assertTime("timeout", timeout);
    assertSignal(signal);
    this.#outer = signal;
    if (timeout === undefined) return;
    this.#dueAt = Date.now() + timeout;
    this.#timeout = timeout;
    this.#stopTimer = startTimer(timeout, () => this.timeOut());
  }

  /** Aborts as the timeout does. */
  timeOut(): void {
    this.stopTimer();
    this.#abort(() => ownReason(new TimedOut({ timeout: this.#timeout, ...naming(this.#name) })));
  }

  stopTimer(): void {
    this.#dueAt = Infinity;
    this.#stopTimer?.();
  }

  /** Calls `onAbort` at the abort, after the signal's own listeners. */
  listen(onAbort: () => void): void {
    this.#onAbort = onAbort;
    this.#watch();
  }

  /** Aborts for a reason of the scope's own. */
  cancel(options: ErrorOptions): void {
    this.#abort(() => ownReason(new Aborted({ ...options, ...naming(this.#name) })));
  }

  /** Aborts at the parent's word. */
  impose(interruption: Interruption): void {
    this.#imposed ??= interruption;
    this.#abort(() => interruption);
  }

  /**
   * Aborts a child that its parent is waiting for. The child may be waiting on the parent's signal
   * and not its own, which would be a deadlock. So if it does not end, `escalate` aborts that too: as
   * a last resort, because a commit may still need it.
   * @param hears Whether something in it is known to hear of the abort.
   */
  stop(hears: boolean, escalate: () => void): void {
    const signal = this.#controller?.signal;
    this.stopTimer();
    // An acquirer that was given the signal may have done with it long ago.
    const mayHear = hears || this.#wasRead || (signal && mayBeHeard(signal));
    if (mayHear || signal) this.#stopTimer = startTimer(mayHear ? GRACE : BRIEF_GRACE, escalate);
    else escalate();
    this.impose(ownReason(new Aborted(naming(this.#name))));
  }

  // Only the first call counts.
  #abort(why: () => Interruption): void {
    this.#poll();
    if (this.#why) return;
    this.#why = why;
    this.#outer = undefined;
    try {
      this.#unwatch?.();
    } catch {
      // A signal of the user's own making must not stop the unwinding.
    }
    this.#controller?.abort(this.interruption?.reason);
    this.#onAbort?.();
  }

  #watch(): void {
    if (this.#outer) this.#unwatch ??= watchSignal(this.#outer, () => this.#poll());
  }

  #poll(): void {
    if (!this.#outer || !read(this.#outer, "aborted")) return;
    const reason = read(this.#outer, "reason");
    this.#outer = undefined;
    this.#abort(() => abortedBy(reason, this.#name));
  }
}
