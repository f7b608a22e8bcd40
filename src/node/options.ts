import { Panic } from "../index.js";

/** Throws a Panic that names the option unless `ms` is absent or a time. Infinity is one. */
export function assertTime(name: string, ms: unknown): void {
  if (ms !== undefined && !(typeof ms === "number" && ms >= 0)) {
    throw new Panic(`${name} must be 0 or more milliseconds, not ${String(ms)}`);
  }
}

/** Throws a Panic unless `signal` is absent or an AbortSignal. */
export function assertSignal(signal: AbortSignal | undefined): void {
  if (signal !== undefined && typeof signal?.addEventListener !== "function") {
    throw new Panic("signal must be an AbortSignal");
  }
}
