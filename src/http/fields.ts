import type { Keys } from "./schema-shape.js";

// `Object.fromEntries` defines properties rather than assigning them, so `__proto__` stays data.

/** A query or a form as an object. A key gives a list if it is repeated or the schema wants one. */
export function toFields(pairs: Iterable<readonly [string, unknown]>, keys: Keys): object {
  const lists = new Map<string, unknown[]>();
  for (const [key, value] of pairs) {
    const list = lists.get(key);
    if (list) list.push(value);
    else lists.set(key, [value]);
  }
  return Object.fromEntries(
    [...lists].map(([key, list]) => [key, list.length > 1 || keys.wantsList(key) ? list : list[0]]),
  );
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
  return Object.fromEntries(
    [...headers].map(([name, value]) => {
      const key = keys.named.find((named) => named.toLowerCase() === name) ?? name;
      return [key, keys.wantsList(key) ? value.split(",").map((item) => item.trim()) : value];
    }),
  );
}
