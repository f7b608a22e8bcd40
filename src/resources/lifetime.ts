import { Aborted, TimedOut } from "../errors/aborted.js";
import { assertSignal, assertTime } from "../boundary/options.js";
import { watchSignal } from "../platform/signal.js";
import { startTimer } from "../platform/timer.js";
import type { Interruption } from "./cancellation.js";
import type { ScopeOptions } from "./types.js";

/** A running `s.go` task. It is aborted directly, not through a listener. */
interface Revocable {
  revoke(interruption?: Interruption): void;
}

/**
 * A scope's signal, what aborts it, and the tasks that it aborts in turn. Until `s.signal` is read or
 * a task starts, nothing could notice an abort, so there is no AbortController and no listener.
 */
export class Lifetime {
  tasks: Set<Revocable> | undefined;
  stopTimer: (() => void) | undefined;
  #outer: AbortSignal | undefined;
  #unwatch: (() => void) | undefined;
  #controller: AbortController | undefined;
  #aborted = false;
  #interruption: Interruption | undefined;

  /** Why it aborted, if it has. Most scopes end with nobody asking, so the reason is made on demand. */
  get interruption(): Interruption | undefined {
    this.#poll();
    return this.#aborted ? (this.#interruption ??= ownReason(new Aborted())) : undefined;
  }

  /** Whether anything would notice an abort. */
  get isObserved(): boolean {
    return !!(this.#controller ?? this.tasks);
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#watch();
      this.#controller = new AbortController();
      if (this.interruption) this.#controller.abort(this.interruption.reason);
    }
    return this.#controller.signal;
  }

  /** Starts to follow the `signal` and `timeout` options. Throws a Panic if one is nonsense. */
  follow({ signal, timeout }: ScopeOptions): void {
    assertTime("timeout", timeout);
    if (signal) assertSignal(signal);
    this.#outer = signal ?? undefined;
    if (timeout !== undefined) {
      this.stopTimer = startTimer(timeout, () => this.abort(ownReason(new TimedOut({ timeout }))));
    }
  }

  add(task: Revocable): void {
    this.#watch();
    (this.tasks ??= new Set()).add(task);
    if (this.interruption) task.revoke(this.interruption);
  }

  /** Aborts the signal and the tasks, and lets go of the outer signal. Only the first call counts. */
  abort(interruption?: Interruption): void {
    this.#poll();
    if (this.#aborted) return;
    this.#aborted = true;
    this.#interruption = interruption;
    this.#outer = undefined;
    this.#unwatch?.();
    this.#controller?.abort(this.interruption?.reason);
    if (this.tasks) for (const task of this.tasks) task.revoke(this.interruption);
  }

  #watch(): void {
    if (this.#outer) this.#unwatch ??= watchSignal(this.#outer, () => this.#poll());
  }

  #poll(): void {
    if (!this.#outer?.aborted) return;
    const { reason } = this.#outer;
    this.#outer = undefined;
    this.abort({ error: new Aborted({ cause: reason }), reason });
  }
}

function ownReason(error: Aborted | TimedOut): Interruption {
  return { error, reason: error };
}
