import { CancellationScope, patched, sleep } from "@temporalio/workflow";
import { shield } from "./cancellation.js";

type Callback = (...args: unknown[]) => void;

/**
 * Replaces this workflow's `setTimeout` and `clearTimeout`, which `sleep`, `retry` and `timeout` use.
 * Temporal's own have two faults:
 *
 * - A timer is silently dropped when its CancellationScope is cancelled. A saga that waited for it
 *   would never compensate.
 * - In SDK 1.28, the workflows that share a V8 context share one table of timers. `clearTimeout` in
 *   one workflow cancels the timer with the same number in another.
 *
 * No public hook can do this instead. An interceptor must be registered with the worker, and a hook for
 * errdefer's timers alone would cancel users' timers that stored histories show firing. The tests under
 * "timers" in examples/checkout/test/sagas.test.js watch it.
 */
export function replaceTimers(isInSaga: () => boolean): void {
  const pending = new Map<number, CancellationScope>();
  const { clearTimeout: clearTemporals } = globalThis;
  // Negative, so that they differ from the ids of timers that were set before the replacement.
  let lastId = 0;

  function start(id: number, ms: number, fire: () => void): void {
    const timer = new CancellationScope({ cancellable: true });
    pending.set(id, timer);
    const fired = (): void => {
      pending.delete(id);
      fire();
    };
    timer.run(() => sleep(Math.max(1, ms))).then(fired, () => pending.delete(id));
  }

  function setTimeout(callback: Callback, ms = 0, ...args: unknown[]): number {
    const id = --lastId;
    const caller = CancellationScope.current();
    // Only the timer is shielded. A step that the callback calls is cancelled with the caller.
    const fireAsCaller = (): void => {
      if (patched("errdefer-timer-callbacks")) void caller.run(async () => callback(...args));
      else callback(...args);
    };
    if (isInSaga()) shield(() => start(id, ms, fireAsCaller));
    else start(id, ms, () => callback(...args));
    return id;
  }

  function clearTimeout(id: number): void {
    const timer = pending.get(id);
    pending.delete(id);
    if (timer) timer.cancel();
    else if (id < 0) skipTimerNumber();
    else clearTemporals(id);
  }

  Object.assign(globalThis, { setTimeout, clearTimeout });
}

// Temporal's `clearTimeout` uses up a timer's number when its timer has ended already, and stored histories
// have those gaps. A `sleep` in a cancelled scope uses up a number too, and sends no command.
function skipTimerNumber(): void {
  const cancelled = new CancellationScope({ cancellable: true });
  cancelled.cancel();
  cancelled.run(() => sleep(1)).catch(() => {});
}
