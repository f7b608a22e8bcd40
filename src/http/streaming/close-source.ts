import type { Scope } from "../../index.js";
import { startTimer } from "../../platform/timer.js";

// A generator that waits for an event cannot be closed until one comes, and must not keep the
// scope's resources for ever.
const CLOSE_TIMEOUT = 5000;

/**
 * Holds back the cleanups that `s` has so far until a streamed body's source has closed: it may be
 * using what they release.
 *
 * @param closing Gives the promise of that, or nothing if the source was not cancelled.
 */
export function closeFirst(s: Scope, closing: () => Promise<void> | undefined): void {
  // A body that was sent whole has closed by itself.
  s.errdefer(function closeStreamedBody(): Promise<void> | undefined {
    const closed = closing();
    if (!closed) return undefined;
    return new Promise((resolve, reject) => {
      const stopTimer = startTimer(CLOSE_TIMEOUT, () =>
        reject(new Error(`its source did not close within ${CLOSE_TIMEOUT} ms: give it s.signal`)),
      );
      void closed.then(stopTimer).then(resolve);
    });
  });
}
