import { constants } from "node:os";

const UNCATCHABLE = ["SIGKILL", "SIGSTOP"];

/** What is wrong with `main`'s `signals` option, if anything. */
export function signalsFlaw(signals: unknown): string | undefined {
  if (!Array.isArray(signals)) return 'signals must be a list, such as ["SIGINT", "SIGTERM"]';
  for (const name of signals) {
    if (UNCATCHABLE.includes(name)) return `signals cannot have ${name}: no process can catch it`;
    // Only Windows has SIGBREAK, but one list should serve on every system.
    if (name === "SIGBREAK") continue;
    if (typeof name !== "string" || !Object.hasOwn(constants.signals, name)) {
      return `signals must have names such as "SIGHUP", not ${String(name)}`;
    }
  }
  return undefined;
}

/** The exit code of a program that gave way to `signal`, as a shell would give it. */
export function codeFor(signal: NodeJS.Signals): number {
  // Windows has no SIGPIPE, but its pipes break too.
  return 128 + (constants.signals[signal] ?? 13);
}
