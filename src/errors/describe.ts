/** Whether `value` is an object or a function, and so can have properties of its own. */
export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === "object" ? value !== null : typeof value === "function";
}

/** Whether `value` is an Error of this realm or another (Jest, `node:vm`, an iframe). */
export function isError(value: unknown): value is Error {
  try {
    return (
      isObject(value) &&
      "message" in value &&
      (value instanceof Error || / (Error|DOMException)]/.test({}.toString.call(value)))
    );
  } catch {
    return false;
  }
}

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
