import { watchSignal } from "../../platform/signal.js";
import { startTimer } from "../../platform/timer.js";

/**
 * How long a rollback is waited for after an abort, in milliseconds. An abort is the usual reason for
 * one, and a healthy connection should survive it.
 */
export const ROLLBACK_GRACE = 1000;

/**
 * Waits for `work` to settle, but only until `grace` milliseconds after `signal` has aborted. Gives
 * whether it did. Unlike `abortable` it reports nothing: giving up is what makes such work fail.
 */
export function endsInTime(
  work: PromiseLike<unknown>,
  signal: AbortSignal | undefined,
  grace = 0,
): Promise<boolean> {
  let unwatch: (() => void) | undefined;
  let stopTimer: (() => void) | undefined;
  return new Promise<boolean>((resolve) => {
    const ended = (): void => resolve(true);
    const giveUp = (): void => resolve(false);
    work.then(ended, ended);
    const startGrace = (): void => void (stopTimer = startTimer(grace, giveUp));
    if (signal) unwatch = watchSignal(signal, grace ? startGrace : giveUp);
  }).finally(() => {
    unwatch?.();
    stopTimer?.();
  });
}
