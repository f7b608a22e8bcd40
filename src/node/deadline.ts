import { startTimer } from "../platform/timer.js";
import { settlesWithin } from "../platform/wait.js";

/**
 * Calls `fire` after `ms`, once the events that were due by then have been delivered: after a long
 * pause, what came in time is not taken for late. Only with `ref` does it keep the process alive.
 *
 * @returns A function that cancels it.
 */
export function startDeadline(ms: number, fire: () => void, ref = false): () => void {
  let immediate: NodeJS.Immediate | undefined;
  const stopTimer = startTimer(
    ms,
    () => (immediate = setImmediate(fire)),
    (timer) => ref || timer.unref(),
  );
  return () => {
    stopTimer();
    clearImmediate(immediate);
  };
}

/** `settlesWithin`, timed by a deadline. */
export function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  // A socket or a pipe that is not being read would not keep the process alive until then.
  return settlesWithin(promise, ms, (ms, fire) => startDeadline(ms, fire, true));
}
