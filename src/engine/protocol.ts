import { Panic } from "../errors/panic.js";
import { RUN } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import type { Run } from "./run.js";

// An `s` may come from another version of the package, as a `parent` or as the first argument of
// `useAll` or `settle`. So these members keep their names and meanings in every version:
//
// - of a parent: sync, isSealed, settings, admit, children, hear, cancel;
// - of a nested scope: interrupt, stop, children, cancellation;
// - for `useAll` and `settle`: interruption, record, classify, cancelledBy, beStrict, losers, and the
//   cleanup stack's push, fail, expect and arrived.

/** The Run behind `s`. If there is none, it throws a Panic that calls the argument `what`. */
export function runOf(s: unknown, what: string): Run {
  // Only a ScopeHandle sets this key.
  const run = read(s, RUN) as Run;
  // A test's stub has something under every key, but not a boolean.
  if (typeof read(run, "sync") !== "boolean") {
    throw new Panic(`${what} must be the s that a body was given`);
  }
  // Version 0.2.0 has this part under its older name alone.
  return "suppressed" in Object(run) ? run : Object.assign(run, { suppressed: run.losers });
}

/** The Panic for a call on a scope that has ended. */
export class ScopeEnded extends Panic {
  constructor() {
    super("this scope has ended: await the work in its body, or start it with s.go");
  }
}
