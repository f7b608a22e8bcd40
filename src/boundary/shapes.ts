import type { Exit } from "../errors/cleanup-error.js";

/** `[value, cleanup, err]`, from an acquirer or written by hand. */
export type Triple = readonly [
  value: unknown,
  cleanup: ((exit?: Exit) => unknown) | null | undefined,
  err?: unknown,
];

/** Whether `value` is an acquirer's tuple. `[value, cleanup]`, as `must` gives it, counts too. */
export function isTriple(value: unknown): value is Triple {
  return (
    Array.isArray(value) &&
    (typeof value[1] === "function" ? value.length < 4 : value.length === 3 && value[1] == null)
  );
}

/** As `isTriple`, for a value that may be any data: it must have all three slots, and a cleanup. */
export function isAcquired(value: unknown): value is Triple {
  try {
    return isTriple(value) && value.length === 3 && !!value[1];
  } catch {
    return false;
  }
}

/** Whether `value` is `[value, err]`. Ask `isTriple` first. */
export function isPair(value: unknown): value is readonly [value: unknown, err: unknown] {
  return Array.isArray(value) && value.length === 2;
}
