import * as timers from "node:timers";
import { assertOption } from "../options.js";

// Taken now, before a test can put fake timers in their place.
const clearTimeout = timers.clearTimeout;
const setImmediate = timers.setImmediate;
const setTimeout = timers.setTimeout;

const DEFAULT_TIMEOUT = 30_000;
const MAX_DELAY = 2 ** 31 - 1;

/** The `timeout` option with its default. Throws a Panic if it is nonsense. */
export function timeoutOf(timeout = DEFAULT_TIMEOUT): number {
  assertOption(
    "timeout",
    timeout,
    typeof timeout === "number" && timeout > 0,
    "more than 0 milliseconds",
  );
  return timeout;
}

/** A timer for `settlesWithin` that fake timers do not affect. One that is too long never fires. */
export function realTimer(ms: number, fire: () => void): () => void {
  const timer = ms > MAX_DELAY ? undefined : setTimeout(fire, ms);
  return () => clearTimeout(timer);
}

/** Resolves once every promise callback that is due has run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
