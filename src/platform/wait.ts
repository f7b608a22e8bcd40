import { watchSignal } from "./signal.js";
import { startTimer } from "./timer.js";

/** Starts a timer, and returns a function that cancels it. */
type StartTimer = (ms: number, fire: () => void) => () => void;

/**
 * Waits for `work` to settle, but for no longer than `ms`. Gives whether it did. It never rejects.
 * @param start Stands in for the ordinary timer.
 */
export function settlesWithin(
  work: PromiseLike<unknown>,
  ms: number,
  start: StartTimer = startTimer,
): Promise<boolean> {
  return settlesBefore(work, (giveUp) => start(ms, giveUp));
}

/**
 * Waits for `work` to settle, but only until `signal` aborts, or `ms` after that. Gives whether it
 * did. Unlike `abortable` it does not report a later failure, which giving up may itself cause.
 */
export function settlesBeforeAbort(
  work: PromiseLike<unknown>,
  signal: AbortSignal | undefined,
  ms = 0,
): Promise<boolean> {
  return settlesBefore(work, (giveUp) => {
    let stopTimer: (() => void) | undefined;
    const onAbort = ms ? () => void (stopTimer = startTimer(ms, giveUp)) : giveUp;
    const unwatch = signal && watchSignal(signal, onAbort);
    return () => {
      unwatch?.();
      stopTimer?.();
    };
  });
}

function settlesBefore(
  work: PromiseLike<unknown>,
  startLimit: (giveUp: () => void) => () => void,
): Promise<boolean> {
  let cancelLimit: (() => void) | undefined;
  return new Promise<boolean>((resolve) => {
    const settled = (): void => resolve(true);
    work.then(settled, settled);
    cancelLimit = startLimit(() => resolve(false));
  }).finally(() => cancelLimit?.());
}
