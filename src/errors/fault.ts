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

// These keys are in the global registry, so that every loaded copy of the package shares them.
const LISTENERS = Symbol.for("errdefer.listeners");
const HEARD = Symbol.for("errdefer.heard");
/** Where a fault sweep keeps its probe. */
export const PROBE = Symbol.for("errdefer.probe");

const shared: typeof globalThis & {
  [LISTENERS]?: readonly Listener[];
  /** Set while a fault sweep runs. The Faults that it causes on purpose are not printed. */
  [PROBE]?: { caused(fault: Fault): boolean };
} = globalThis;

/**
 * Listens to every Fault, once each, and to every failure that had no result to go into, such as
 * that of a second failing task. With no listener, a Fault that had no result to go into is printed
 * with `console.error`.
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
  shared[LISTENERS] = [...(shared[LISTENERS] ?? []), own];
  return () => {
    shared[LISTENERS] = (shared[LISTENERS] ?? []).filter((other) => other !== own);
  };
}

/**
 * Hands a failure that has no result to go into to the {@link onFault} listeners. With no listener,
 * a Fault is printed with `console.error`. A Fault that was heard before is not heard again.
 */
export function reportFault(failure: unknown): void {
  if (isFault(failure)) {
    if (isHeard(failure)) return;
    markHeard(failure);
    if (!shared[PROBE]?.caused(failure)) printIfUnheard(failure);
  }
  shared[LISTENERS]?.forEach((listener) => listener(failure));
}

/** Prints `failure` with `console.error`, unless there is a listener. It never throws. */
export function printIfUnheard(failure: unknown): void {
  try {
    if (!shared[LISTENERS]?.length) console.error(failure);
  } catch {
    // Something in it refuses to be inspected.
    console.error(describe(failure));
  }
}

/** Whether `failure` is a Fault that the listeners have had. */
export function isHeard(failure: unknown): boolean {
  return read(failure, HEARD) === true;
}

/** Tells the listeners of `error` if it is a Fault. It has a result to go into, so is not printed. */
export function announce(error: unknown): void {
  if (isFault(error) && shared[LISTENERS]?.length) reportFault(error);
}

/** Keeps the listeners from hearing `fault`. `wrapError` copies the mark along with the fields. */
export function markHeard(fault: Fault): void {
  setField(fault, HEARD, true, false);
}
