import * as timers from "node:timers";
import { describe } from "../errors/describe.js";
import { Panic } from "../index.js";

// Taken now, before a test can put fake timers in their place.
const { clearTimeout, setImmediate, setTimeout } = timers;

const DEFAULT_TIMEOUT = 30_000;
const MAX_DELAY = 2 ** 31 - 1;

/** The `timeout` option with its default. Throws a Panic if it is nonsense. */
export function timeoutOf(timeout: unknown = DEFAULT_TIMEOUT): number {
  if (typeof timeout === "number" && timeout > 0) return timeout;
  throw new Panic(`timeout must be a number of milliseconds above 0, not ${describe(timeout)}`);
}

/** Whether `work` ends within `ms` milliseconds. */
export function endsWithin(ms: number, work: PromiseLike<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = ms > MAX_DELAY ? undefined : setTimeout(resolve, ms, false);
    const ended = (): void => (clearTimeout(timer), resolve(true));
    work.then(ended, ended);
  });
}

/** Resolves once every promise callback that is due has run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
