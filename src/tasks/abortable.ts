import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyError, BodyValue, Thenable } from "../boundary/body-types.js";
import { toResult } from "../boundary/body.js";
import { attempt } from "../boundary/guard.js";
import { discard } from "../boundary/misuse.js";
import { assertSignal } from "../options.js";
import { isAcquired } from "../boundary/shapes.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { isCausedBy } from "../engine/cancellation.js";
import { watchSignal } from "../platform/signal.js";

/**
 * Waits for `promise`, or ends with `Aborted` when `signal` aborts. A rejection follows the rule for
 * throws, with no options.
 *
 * Only the wait ends: the work behind the promise goes on. If it then fails, `onFault` hears of it,
 * and if it gives an acquirer's tuple, that is released. A bare value is not, so to give up on a
 * resource, put this outside: `abortable(s.use(connect()), s.signal)`.
 *
 * @example
 * const reply = yield* abortable(client.call(request), s.signal);
 */
export function abortable<P extends Thenable>(
  promise: P,
  signal: AbortSignal,
): ResultAsync<BodyValue<P>, BodyError<P> | Aborted | Error>;
export function abortable(promise: unknown, signal: AbortSignal): ResultAsync<unknown, unknown> {
  return attempt(
    () =>
      new Promise<unknown>((resolve, reject) => {
        let aborted: Aborted | undefined;
        let unwatch: (() => void) | undefined = undefined;
        const late = (result: Exit, error: Aborted): void => {
          if (result.isOk()) {
            if (isAcquired(result.value)) void discard(result.value, error);
          } else if (!isCausedBy({ error, reason: signal.reason }, result.error)) {
            reportFault(result.error);
          }
        };
        // Before the signal is looked at, so that a bad signal leaves no unhandled rejection.
        Promise.resolve(promise).then(
          (value) => (aborted ? late(toResult(value), aborted) : (unwatch?.(), resolve(value))),
          (thrown) => (aborted ? late(err(thrown), aborted) : (unwatch?.(), reject(thrown))),
        );
        assertSignal(signal ?? null);
        unwatch = watchSignal(signal, () => {
          unwatch?.();
          resolve(err((aborted = new Aborted({ cause: signal.reason }))));
        });
      }),
  );
}
