import { FAULT_INJECTOR, FAULT_LISTENERS, REPORTED } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import type { CleanupError } from "./cleanup-error.js";
import { brandOf, setField } from "./declare.js";
import { describe } from "./describe.js";
import { Panic } from "./panic.js";

/** A failure that no caller is expected to handle: a bug, or a failed cleanup. */
export type Fault = Panic | CleanupError;

/** Whether `error` is a {@link Panic} or a {@link CleanupError}. */
export function isFault(error: unknown): error is Fault {
  // By brand, so that a bundle without scopes can leave the CleanupError class out.
  return error instanceof Panic || brandOf(error) === "errdefer/CleanupError";
}

type Listener = (failure: unknown) => void;

const shared: typeof globalThis & {
  [FAULT_LISTENERS]?: readonly Listener[];
  /** Set while a fault sweep runs. The Faults that it causes on purpose are not printed. */
  [FAULT_INJECTOR]?: { caused(fault: Fault): boolean };
} = globalThis;

/**
 * Calls `listener` once for each Fault, and for each other failure that no caller will receive, such as
 * that of a second failing task. While there is no listener, a Fault that no caller will receive is
 * printed with `console.error`.
 *
 * @returns A function that removes the listener.
 * @example
 * const stop = onFault((failure) => log.error(formatError(failure)));
 */
export function onFault(listener: (failure: unknown) => void): () => void {
  // A listener's own failure is printed: reporting it would call the same listener again.
  const own: Listener = async (failure) => {
    try {
      await listener(failure);
    } catch (thrown) {
      console.error(thrown, failure);
    }
  };
  shared[FAULT_LISTENERS] = [...(shared[FAULT_LISTENERS] ?? []), own];
  return () => {
    shared[FAULT_LISTENERS] = (shared[FAULT_LISTENERS] ?? []).filter((other) => other !== own);
  };
}

/**
 * Gives the {@link onFault} listeners a failure that no caller will receive. With no listener,
 * a Fault is printed with `console.error`. A Fault that was reported before is not reported again.
 *
 * @category For adapter authors
 */
export function reportFault(failure: unknown): void {
  if (isFault(failure)) {
    if (isReported(failure)) return;
    markReported(failure);
    if (!shared[FAULT_INJECTOR]?.caused(failure)) printIfUnheard(failure);
  }
  shared[FAULT_LISTENERS]?.forEach((listener) => listener(failure));
}

/** Prints `failure` with `console.error`, unless there is a listener. It never throws. */
export function printIfUnheard(failure: unknown): void {
  try {
    if (!shared[FAULT_LISTENERS]?.length) console.error(failure);
  } catch {
    // Something in it refuses to be inspected.
    console.error(describe(failure));
  }
}

/** Whether `failure` is a Fault that the listeners have had. */
export function isReported(failure: unknown): boolean {
  return read(failure, REPORTED) === true;
}

/** Tells the listeners about `error` if it is a Fault. A caller will get it too, so it is never printed. */
export function announce(error: unknown): void {
  if (isFault(error) && shared[FAULT_LISTENERS]?.length) reportFault(error);
}

/** Keeps `fault` from the listeners from now on. `wrapError` copies the mark along with the fields. */
export function markReported(fault: Fault): void {
  setField(fault, REPORTED, true, false);
}
