import type { Keys } from "./schema-shape.js";

/** A query or a form as an object. A key gives a list if it is repeated or the schema wants one. */
export function toFields(pairs: Iterable<readonly [string, unknown]>, keys: Keys): object {
  const fields: Record<string, unknown> = {};
  for (const [key, value] of pairs) {
    if (!Object.hasOwn(fields, key)) set(fields, key, keys.wantsList(key) ? [value] : value);
    else if (Array.isArray(fields[key])) fields[key].push(value);
    else set(fields, key, [fields[key], value]);
  }
  return fields;
}

/** The query of `url`, as {@link toFields} gives it. */
export function queryOf(url: string, keys: Keys): object {
  const hash = url.indexOf("#");
  const target = hash < 0 ? url : url.slice(0, hash);
  const start = target.indexOf("?");
  return start < 0 ? {} : toFields(new URLSearchParams(target.slice(start)), keys);
}

/** The headers as an object, each under the name that the schema has for it, else in lower case. */
export function headersOf(headers: Headers, keys: Keys): object {
  const fields: Record<string, unknown> = {};
  const add = (key: string, value: string | null): void => {
    if (value === null) return;
    set(fields, key, keys.wantsList(key) ? value.split(",").map((item) => item.trim()) : value);
  };
  for (const key of keys.named) add(key, headers.get(key));
  // Listing them all is dear on some servers, so it is done only for a schema that may look.
  if (keys.closed) return fields;
  for (const [name, value] of headers) {
    if (!keys.named.some((key) => key.toLowerCase() === name)) add(name, value);
  }
  return fields;
}

// A name that every object inherits is defined, not assigned, so that `__proto__` stays data.
function set(fields: Record<string, unknown>, key: string, value: unknown): void {
  if (key in Object.prototype) {
    const property = { value, enumerable: true, writable: true, configurable: true };
    Object.defineProperty(fields, key, property);
  } else fields[key] = value;
}
