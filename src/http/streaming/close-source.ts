import type { Scope } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { settlesWithin } from "../../platform/wait.js";

// A generator that waits for an event cannot be closed until one comes, and must not keep the
// scope's resources for ever.
const CLOSE_TIMEOUT = 5000;

/**
 * Closes a streamed body's source when `s.signal` aborts. The scope's end would be too late, since it
 * waits for any task that is writing to the body. The cleanups that `s` has so far wait until the
 * source has closed, because it may be using what they release.
 */
export function closeOnAbort(
  s: Scope,
  close: (reason: unknown) => Promise<void> | undefined,
): void {
  let closed: Promise<void> | undefined;
  // A body that was sent whole has closed by itself.
  s.errdefer(async function closeStreamedBody(): Promise<void> {
    if (!closed || (await settlesWithin(closed, CLOSE_TIMEOUT))) return;
    throw new Error(`its source did not close within ${CLOSE_TIMEOUT} ms: give it s.signal`);
  });
  const { signal } = s;
  watchSignal(signal, () => void (closed = close(signal.reason)));
}
