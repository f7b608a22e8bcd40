import { startTimer } from "../platform/timer.js";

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

/** Waits for `promise`, but no longer than `ms`. Says whether it settled in time. */
export async function within(ms: number, promise: Promise<unknown>): Promise<boolean> {
  let cancel: (() => void) | undefined;
  const late = new Promise<boolean>((resolve) => {
    // A socket or a pipe that is not being read would not keep the process alive until then.
    cancel = startDeadline(ms, () => resolve(false), true);
  });
  try {
    return await Promise.race([promise.then(() => true), late]);
  } finally {
    cancel?.();
  }
}
