import { Panic } from "../errors/panic.js";

// A longer delay overflows setTimeout, which then fires at once.
const LONGEST = 2 ** 31 - 1;

/** Calls `fire` after `ms`, however large. Returns a function that cancels it. */
export function startTimer(ms: number, fire: () => void): () => void {
  let timer: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    timer = setTimeout(left > LONGEST ? () => wait(left - LONGEST) : fire, Math.min(left, LONGEST));
  };
  wait(ms);
  return () => clearTimeout(timer);
}

/** Throws a Panic that names the option unless `ms` is absent or a time. Infinity is one. */
export function assertTime(name: string, ms: unknown): void {
  if (ms !== undefined && !(typeof ms === "number" && ms >= 0)) {
    throw new Panic(`${name} must be 0 or more milliseconds, not ${String(ms)}`);
  }
}
