import { Panic } from "./errors/panic.js";

// The checks of options, for the core and the adapters alike. Each throws a Panic that names the
// option, says what it must be and shows what it was. Each accepts `undefined`, an absent option.

/** @param expected Completes the sentence "`name` must be …". */
export function assertOption(
  name: string,
  value: unknown,
  isValid: boolean,
  expected: string,
): void {
  if (value === undefined || isValid) return;
  throw new Panic(`${name} must be ${expected}, not ${show(value)}`);
}

/** A time in milliseconds. Infinity is one. */
export function assertTime(name: string, ms: unknown): void {
  assertOption(name, ms, typeof ms === "number" && ms >= 0, "0 or more milliseconds");
}

/** The option `signal`. The usual slip is to pass its controller. */
export function assertSignal(signal: AbortSignal | null | undefined): void {
  assertOption("signal", signal, typeof signal?.addEventListener === "function", "an AbortSignal");
}

/** A whole number from `min` to `max`. With no `max`, Infinity is one. */
export function assertInteger(name: string, value: unknown, min: number, max = Infinity): void {
  const isValid =
    typeof value === "number" && Math.floor(value) === value && value >= min && value <= max;
  const range = max === Infinity ? `${min} up` : `${min} to ${max}`;
  assertOption(name, value, isValid, `a whole number from ${range}`);
}

/** A value whose `typeof` is `type`. */
export function assertType(name: string, value: unknown, type: "function" | "string"): void {
  assertOption(name, value, typeof value === type, `a ${type}`);
}

/** One of the values in `allowed`. */
export function assertOneOf(name: string, value: unknown, allowed: readonly unknown[]): void {
  assertOption(name, value, allowed.includes(value), `one of ${allowed.map(show).join(", ")}`);
}

// What an object holds is left out: it may be a secret, and printing it may throw.
function show(value: unknown): string {
  // A number from the environment is the usual wrong string.
  if (typeof value === "string")
    return (/^\d/.test(value) ? "the string " : "") + JSON.stringify(value);
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value ? "an object" : String(value);
}
