import { Panic } from "../errors/panic.js";
import { RUN } from "../platform/scope-tree.js";
import { read } from "../platform/values.js";
import type { Run } from "./run.js";

/** The Run behind `s`. Throws a Panic, which calls it `what`, if there is none. */
export function runOf(s: unknown, what: string): Run {
  const run = read(s, RUN);
  // Only `Members` sets this key. A stub has something under every key, but not a boolean.
  if (typeof read(run, "sync") === "boolean") return run as Run;
  throw new Panic(`${what} must be the s that a body was given`);
}

const ENDED = "this scope has ended: await the work in its body, or start it with s.go";

/** The Panic for a call on a scope that has ended. */
export function scopeEnded(): Panic {
  return new Panic(ENDED);
}

export function isScopeEnded(panic: Panic): boolean {
  return panic.message === ENDED;
}
