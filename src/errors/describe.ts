import { isError, isObject, read } from "../platform/values.js";

/**
 * A text for any value: a string itself, an error's message, or else a bounded sketch of what the
 * value holds. It never throws.
 */
export function describe(value: unknown): string {
  const subject = read(value, "message") || (isError(value) ? read(value, "name") : value);
  return (typeof subject === "string" && subject) || sketch(subject, []).slice(0, 1000);
}

// JSON where JSON would do. A part that it would refuse, or print as {}, spoils only itself.
function sketch(value: unknown, seen: unknown[]): string {
  try {
    if (!isObject(value)) return typeof value === "string" ? JSON.stringify(value) : String(value);
    if (seen.includes(value) || seen.push(value) > 99) return "...";
    // An error's other properties may hold credentials, and a toJSON may be there to hide some.
    if (isError(value)) return sketch(read(value, "message"), seen);
    // A toJSON that is no function is caught below.
    if (value.toJSON) return sketch((value.toJSON as () => unknown)(), seen);
    // No other iterable: reading one may use it up, or show a request's headers.
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
      return `[${[...value].map((each) => sketch(each, seen))}]`;
    }
    // These three are inherited or hidden, and tell most about a function, a Response and an Event.
    const parts = [...new Set([...Object.keys(value), "name", "status", "type"])]
      .filter((key) => key in value)
      .map((key) => `"${key}":${sketch(read(value, key), seen)}`);
    return `${value[Symbol.toStringTag] ?? ""}{${parts}}`;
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
