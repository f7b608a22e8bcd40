import { err, ok } from "../neverthrow.js";
import { setField } from "../errors/declare.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { isObject, isPlain } from "../platform/values.js";
import { type Data, MARK } from "./format.js";
import { readLeaf } from "./leaves.js";
import { completeMessages, createError, fillError } from "./read-error.js";

/**
 * The value that `root` stands for. It throws if the data is malformed.
 *
 * Each object is made empty when it is first met and filled later, from a queue. So a cycle finds its
 * start, and no depth of nesting is a depth of calls.
 */
export function readValue(root: unknown, refs: unknown, listed: readonly ErrorMatcher[]): unknown {
  const made = new Map<unknown, unknown>();
  const fills: (() => void)[] = [];
  const wrappers = new Set<unknown>();

  const later = <T>(empty: T, fill: (empty: T) => void): T => {
    fills.push(() => fill(empty));
    return empty;
  };

  const object = (data: unknown): Data => {
    if (!isPlain(data)) throw new Error("an object was expected");
    return later({}, (empty) => {
      for (const key of Object.keys(data)) setField(empty, key, valueOf(data[key]));
    });
  };

  const create = (data: Data): unknown => {
    const { value } = data;
    switch (data[MARK]) {
      case "object":
        return object(value);
      case "set":
        return later(new Set(), (set) => listOf(value).forEach((item) => set.add(valueOf(item))));
      case "map":
        return later(new Map(), (map) => {
          for (const entry of listOf(value).map(listOf)) {
            if (entry.length !== 2) throw new Error("a map's entry is not a pair");
            map.set(valueOf(entry[0]), valueOf(entry[1]));
          }
        });
      case "ok":
        return later(ok(), (result) => setField(result, "value", valueOf(value)));
      case "err":
        return later(err(), (result) => setField(result, "error", valueOf(value)));
      case "error":
        return later(createError(data, listed), (error) => {
          if (!isObject(error)) return;
          fillError(error, data, valueOf);
          if (data.message == null) wrappers.add(error);
        });
      default:
        return readLeaf(data);
    }
  };

  const follow = (data: unknown): unknown => {
    if (!isPlain(data)) return data;
    if (data[MARK] === "root") return root;
    if (data[MARK] !== "ref") return data;
    const target: unknown = typeof data.value === "number" && listOf(refs)[data.value];
    if (!isObject(target)) throw new Error("a ref points at nothing");
    return target;
  };

  const valueOf = (marker: unknown): unknown => {
    // A ref to a ref is never written, and is refused as an unknown leaf.
    const data = follow(marker);
    if (made.has(data)) return made.get(data);
    let value: unknown;
    if (Array.isArray(data)) {
      value = later<unknown[]>([], (list) => data.forEach((item, i) => (list[i] = valueOf(item))));
    } else if (isPlain(data)) value = Object.hasOwn(data, MARK) ? create(data) : object(data);
    else return data;
    made.set(data, value);
    return value;
  };

  const value = valueOf(root);
  for (const fill of fills) fill();
  completeMessages(wrappers);
  return value;
}

function listOf(data: unknown): unknown[] {
  if (Array.isArray(data)) return data;
  throw new Error("a list was expected");
}
