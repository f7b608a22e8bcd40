import { Panic } from "../errors/panic.js";
import { signalFlaw } from "../platform/signal.js";
import { timeFlaw } from "../platform/timer.js";

/** Throws a Panic that names the option unless `ms` is absent or a time. Infinity is one. */
export function assertTime(name: string, ms: unknown): void {
  refuse(timeFlaw(name, ms));
}

/** Throws a Panic unless `signal` is undefined or an AbortSignal. */
export function assertSignal(signal: AbortSignal | null | undefined): void {
  refuse(signalFlaw(signal));
}

function refuse(flaw: string | undefined): void {
  if (flaw) throw new Panic(flaw);
}
