import { Panic } from "../index.js";
import { signalFlaw } from "../platform/signal.js";
import { timeFlaw } from "../platform/timer.js";

/** Throws a Panic that names the option unless `ms` is absent or a time. Infinity is one. */
export function assertTime(name: string, ms: unknown): void {
  const flaw = timeFlaw(name, ms);
  if (flaw) throw new Panic(flaw);
}

/** Throws a Panic unless `signal` is absent or an AbortSignal. */
export function assertSignal(signal: AbortSignal | undefined): void {
  const flaw = signalFlaw(signal);
  if (flaw) throw new Panic(flaw);
}
