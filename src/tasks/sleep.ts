import { err, ok, type ResultAsync } from "../neverthrow.js";
import { attempt } from "../boundary/guard.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { Panic } from "../errors/panic.js";
import { watchSignal } from "../platform/signal.js";
import { assertSignal, assertTime } from "../options.js";
import { startTimer } from "../platform/timer.js";

/**
 * Waits `ms` milliseconds, or ends with `Aborted` when `signal` aborts. A negative or NaN time is a
 * Panic; Infinity waits for the signal.
 *
 * @example
 * yield* sleep(1000, s.signal);
 */
export function sleep<Signal extends AbortSignal = never>(
  ms: number,
  signal?: Signal,
): ResultAsync<void, Panic | ([Signal] extends [never] ? never : Aborted)>;
export function sleep(ms: number, signal?: AbortSignal): ResultAsync<unknown, unknown> {
  return attempt(
    () =>
      new Promise<Exit>((resolve) => {
        assertTime("sleep's time", ms ?? NaN);
        if (signal) assertSignal(signal);
        let cancel: (() => void) | undefined = undefined;
        let unwatch: (() => void) | undefined = undefined;
        const end = (result: Exit): void => {
          cancel?.();
          unwatch?.();
          resolve(result);
        };
        unwatch =
          signal && watchSignal(signal, () => end(err(new Aborted({ cause: signal.reason }))));
        if (!signal?.aborted) cancel = startTimer(ms, () => end(ok(undefined)));
      }),
  );
}
