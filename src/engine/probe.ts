import { PROBE } from "../errors/fault.js";
import type { Callable } from "../platform/values.js";

/** The user's functions behind one resource. A deferred call has only `release`. */
export interface Steps {
  readonly open?: Callable;
  readonly release?: Callable;
  readonly commit?: Callable;
  readonly rollback?: Callable;
}

/**
 * The hook behind `errdefer/testing`. It is called as a resource is about to be opened or a call is
 * deferred, and gives the functions to use in place of the user's. `args` are those of a deferred
 * call, unless it takes the exit.
 */
export interface Probe {
  <S extends Steps>(steps: S, name: string | undefined, args?: readonly unknown[]): S;
  /** Gives `fn` the caller's line, for what it defers later with no line of the user's on the stack. */
  readonly carry: <T, R>(fn: (arrived: T) => R) => (arrived: T) => R;
}

/** Holds the probe while a sweep or a leak tracker runs. Otherwise one check is all that it costs. */
export function currentProbe(): Probe | undefined {
  const shared: typeof globalThis & { [PROBE]?: Probe } = globalThis;
  return shared[PROBE];
}
