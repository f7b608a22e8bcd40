import { isPlain, isResult, read } from "../platform/values.js";
import { builtInName, type Data, MARK } from "./format.js";
import type { Place, Put } from "./write-error.js";

/** What `value` is written as, if it is a kind of container. The values inside it go to `put`. */
export function writeContainer(value: unknown, place: Place, put: Put): object | undefined {
  const inside: Place = place.asError ? { ...place, asError: false } : place;
  const list = (items: Iterable<unknown>): unknown[] => {
    const written: unknown[] = [];
    for (const item of items) put(written, written.length, item, inside);
    return written;
  };

  if (Array.isArray(value)) return list(value);
  if (isPlain(value)) {
    const written: Data = {};
    for (const key of Object.keys(value)) {
      put(written, key, place.inError ? read(value, key) : value[key], inside);
    }
    return Object.hasOwn(written, MARK) ? { [MARK]: "object", value: written } : written;
  }
  if (isResult(value)) {
    const written = { [MARK]: value.isOk() ? "ok" : "err" };
    if (value.isOk()) put(written, "value", value.value, inside);
    else put(written, "value", value.error, { ...place, asError: true });
    return written;
  }
  // In each case the name has told the class.
  switch (builtInName(value)) {
    case "Set":
      return { [MARK]: "set", value: list(value as Set<unknown>) };
    case "Map":
      return { [MARK]: "map", value: Array.from(value as Map<unknown, unknown>, list) };
  }
  return undefined;
}

/** What to call a value that cannot be sent: its class, "function" or "symbol". */
export function kindOf(value: unknown): string {
  const name = typeof value === "object" && read(read(value, "constructor"), "name");
  return (typeof name === "string" && name) || typeof value;
}
