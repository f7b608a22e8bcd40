import { constants } from "node:os";
import { Panic } from "../../index.js";
import { assertOption } from "../../options.js";

const UNCATCHABLE = ["SIGKILL", "SIGSTOP"];

/** Throws a Panic unless `main`'s `signals` option lists signals that a process can catch. */
export function assertSignals(signals: readonly string[]): void {
  assertOption("signals", signals, Array.isArray(signals), 'a list, such as ["SIGINT", "SIGTERM"]');
  for (const name of signals) {
    if (UNCATCHABLE.includes(name))
      throw new Panic(`signals cannot have ${name}: no process can catch it`);
    // Only Windows has SIGBREAK, but one list should serve on every system.
    if (![...Object.keys(constants.signals), "SIGBREAK"].includes(name)) {
      throw new Panic(`signals must have names such as "SIGHUP", not ${String(name)}`);
    }
  }
}

/** The exit code of a program that gave way to `signal`, as a shell would give it. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  // Windows has no SIGPIPE, but its pipes break too.
  return 128 + (constants.signals[signal] ?? 13);
}
