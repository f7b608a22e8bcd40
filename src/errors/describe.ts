import { isError, isObject } from "../platform/values.js";

/** A short text for any value. It never throws. */
export function describe(value: unknown): string {
  try {
    const text =
      isObject(value) && (value.message || (isError(value) ? value.name : JSON.stringify(value)));
    return (typeof text === "string" ? text : String(value)) || '""';
  } catch {
    return "(unprintable)";
  }
}

/**
 * Any thrown value as an Error. An Error from any realm comes back as itself; anything else becomes
 * the `cause` of a new one. It never throws.
 */
export function toError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(describe(thrown), { cause: thrown });
}
