import { isError, isObject, read } from "../platform/values.js";

const MAX_LENGTH = 1000;

/** A bounded text of what any value holds. It never throws. */
export function sketch(value: unknown): string {
  return textOf(value, []).slice(0, MAX_LENGTH);
}

// JSON where JSON would do. A part that it would refuse, or print as {}, spoils only itself.
function textOf(value: unknown, seen: unknown[]): string {
  try {
    if (!isObject(value)) return typeof value === "string" ? JSON.stringify(value) : String(value);
    if (seen.includes(value) || seen.push(value) > 99) return "...";
    // An error's other properties may hold credentials, and a toJSON may be there to hide some.
    if (isError(value)) return textOf(read(value, "message"), seen);
    // A toJSON that is no function is caught below.
    if (value.toJSON) return textOf((value.toJSON as () => unknown)(), seen);
    // No other iterable: reading one may use it up, or show a request's headers.
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) {
      return `[${[...value].map((each) => textOf(each, seen))}]`;
    }
    // These three are inherited or hidden, and tell most about a function, a Response and an Event.
    const parts = [...new Set([...Object.keys(value), "name", "status", "type"])]
      .filter((key) => key in value)
      .map((key) => `"${key}":${textOf(read(value, key), seen)}`);
    return `${value[Symbol.toStringTag] ?? ""}{${parts}}`;
  } catch {
    return "(unprintable)";
  }
}
