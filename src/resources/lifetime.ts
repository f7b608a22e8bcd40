import { Aborted, TimedOut } from "../errors/aborted.js";
import type { Interruption } from "./cancellation.js";
import { watchSignal } from "./signal.js";
import { assertTime, startTimer } from "./timer.js";
import type { ScopeOptions } from "./types.js";

/**
 * A scope's signal, what aborts it, and the tasks that it aborts in turn. A scope makes one only when
 * it needs one, and the AbortController only when `s.signal` is read.
 */
export class Lifetime {
  /** The running `s.go` tasks. They are aborted directly, not through listeners. */
  readonly tasks = new Set<{ revoke(interruption?: Interruption): void }>();
  stopTimer: (() => void) | undefined;
  stopWatching: (() => void) | undefined;
  #controller: AbortController | undefined;
  #aborted = false;
  #interruption: Interruption | undefined;

  /** Why it aborted, if it has. Most scopes end with nobody asking, so the reason is made on demand. */
  get interruption(): Interruption | undefined {
    return this.#aborted ? (this.#interruption ??= ownReason(new Aborted())) : undefined;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.interruption) this.#controller.abort(this.interruption.reason);
    }
    return this.#controller.signal;
  }

  /** Starts to follow the `signal` and `timeout` options. Throws a Panic if one is nonsense. */
  follow({ signal, timeout }: ScopeOptions): void {
    assertTime("timeout", timeout);
    if (signal) {
      this.stopWatching = watchSignal(signal, () =>
        this.abort({ error: new Aborted({ cause: signal.reason }), reason: signal.reason }),
      );
    }
    if (timeout !== undefined) {
      this.stopTimer = startTimer(timeout, () => this.abort(ownReason(new TimedOut({ timeout }))));
    }
  }

  /** Aborts the signal and the tasks. Only the first call counts. */
  abort(interruption?: Interruption): void {
    if (this.#aborted) return;
    this.#aborted = true;
    this.#interruption = interruption;
    this.#controller?.abort(this.interruption?.reason);
    for (const task of this.tasks) task.revoke(this.interruption);
  }
}

function ownReason(error: Aborted | TimedOut): Interruption {
  return { error, reason: error };
}
