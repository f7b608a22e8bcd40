import { Panic } from "../../index.js";
import { signalFlaw } from "../../platform/signal.js";

/** Throws a Panic unless the option `name` is absent or one of `allowed`. */
export function assertOneOf(name: string, value: unknown, allowed: readonly unknown[]): void {
  if (value === undefined || allowed.includes(value)) return;
  throw new Panic(`${name} must be one of ${allowed.map(show).join(", ")}, not ${show(value)}`);
}

/** Throws a Panic unless `signal` is absent or an AbortSignal. */
export function assertSignal(signal: AbortSignal | undefined): void {
  const flaw = signalFlaw(signal);
  if (flaw) throw new Panic(`${flaw}, not ${show(signal)}`);
}

function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  return typeof value === "object" && value ? "an object" : String(value);
}
