// The first step of reading fields: their names become a tree of objects and lists, with text at its
// leaves. A name is split only as far as the schema has a place for its parts.

import type { VendorIssue } from "../schema/schema.js";
import { isBlank } from "./blank.js";
import type { Shape } from "./shape.js";

/** One field as it came. The value is text, a file, or whatever a host's own parser made. */
export type Entry = readonly [name: string, value: unknown];

/** An object of fields. */
export type Fields = Record<string, unknown>;

type Path = readonly (string | number)[];

/** How deep the value of one field may nest. */
export const MAX_DEPTH = 32;

// How axios, jQuery, PHP and qs write an item of a list: tag[] or tag[0].
const LAST_INDEX = /\[\d*\]$/;
const FIRST_INDEX = /^(?:\[(\d*)\]|\.(\d+)(?=$|[.[]))/;

/** Builds the tree of one input. */
export class FieldTree {
  /** What is wrong with the names. */
  readonly issues: (VendorIssue & { code: string })[] = [];
  /** The index that each item of a list has in the input, where that may not be its position. */
  indexes: Map<unknown, readonly number[]> | undefined;
  readonly #isRow: boolean;

  /** @param isRow Whether the names are columns, which match despite letter case and spaces. */
  constructor(isRow: boolean) {
    this.#isRow = isRow;
  }

  /** The object that `entries` spell. */
  object(entries: readonly Entry[], shape: Shape, path: Path = []): Fields {
    const fields: Fields = {};
    // The entries of each key that has more than one plain value, by the rest of their names: "[0]".
    let groups: Map<string, Entry[]> | undefined;
    for (const [name, value] of entries) {
      const [key, rest] = splitName(name, shape, this.#isRow);
      const isFirst = !Object.hasOwn(fields, key);
      if (isFirst) setField(fields, key, value);
      if (isFirst && !rest) continue;
      groups ??= new Map();
      if (!isFirst && !groups.has(key)) addTo(groups, key, ["", fields[key]]);
      addTo(groups, key, [rest, value]);
    }
    groups?.forEach((group, key) => {
      setField(fields, key, this.#value(group, shape.field(key), path, key));
    });
    return fields;
  }

  #value(group: readonly Entry[], declared: Shape, parent: Path, key: string | number): unknown {
    const [first] = group;
    if (group.length === 1 && first?.[0] === "") return first[1];
    const path = [...parent, key];
    if (path.length > MAX_DEPTH) {
      return this.#refuse(path, "too_deep", `nests deeper than ${MAX_DEPTH} levels`);
    }
    const whole = group.filter(([rest]) => rest === "");
    if (this.#isRow && whole.length > 1) {
      return this.#refuse(path, "duplicate", "more than one column has this name: keep one");
    }
    const parts = group.filter(([rest]) => rest !== "");
    const shape = parts.length ? declared.whenNested() : declared;
    const isIndex = ([rest]: Entry): boolean =>
      rest === "[]" || ((shape.takesList || !shape.takesObject) && FIRST_INDEX.test(rest));
    if (parts.every(isIndex)) return this.#list(group, shape, path);
    if (whole.some(([, value]) => !isBlank(value))) {
      return this.#refuse(path, "duplicate", "is given both whole and in parts: keep one");
    }
    // ".city" and "[city]" both become "city".
    const entries = parts.map(([rest, value]): Entry => [
      rest.replace(/^\.|^\[([^\]]*)\]/, "$1"),
      value,
    ]);
    return this.object(entries, shape, path);
  }

  // An index only orders the items, so a huge one allocates nothing.
  #list(group: readonly Entry[], shape: Shape, path: Path): unknown[] {
    const items: unknown[] = [];
    const numbered = new Map<number, Entry[]>();
    for (const [rest, value] of group) {
      const [step = "", bracketed, dotted] = FIRST_INDEX.exec(rest) ?? [];
      const entry: Entry = [rest.slice(step.length), value];
      const index = bracketed || dotted;
      if (index) addTo(numbered, Number(index), entry);
      // A host's parser gives lists of its own.
      else if (!entry[0]) for (const item of [value].flat()) items.push(item);
      else items.push(this.#value([entry], shape.item(items.length), path, items.length));
    }
    const indexes = [...items.keys()];
    for (const [index, entries] of [...numbered].sort(([a], [b]) => a - b)) {
      const item = shape.item(items.length);
      const isRepeated = !item.takesList && entries.every(([rest]) => !rest);
      const values = isRepeated
        ? entries.flatMap(([, value]) => value)
        : [this.#value(entries, item, path, index)];
      for (const value of values) {
        items.push(value);
        indexes.push(index);
      }
    }
    (this.indexes ??= new Map()).set(items, indexes);
    return items;
  }

  #refuse(path: Path, code: string, message: string): undefined {
    this.issues.push({ path, code, message });
  }
}

/** The key in `shape` that `name` belongs to, and the rest of the name. */
export function splitName(name: string, shape: Shape, isRow = false): [key: string, rest: string] {
  const find = (text: string): string | undefined =>
    shape.names(text) ? text : isRow ? shape.column(text) : undefined;
  const whole = find(name);
  if (whole !== undefined) return [whole, ""];
  const text = isRow ? name.trim() : name;
  for (const at of [text.search(LAST_INDEX), text.indexOf("["), text.indexOf(".")]) {
    if (at < 1) continue;
    const [head, rest] = [text.slice(0, at), text.slice(at)];
    const key = find(head);
    if (key !== undefined && hasPlace(shape, key, rest)) return [key, rest];
    // In a record, size[38] and a.b are as likely to be keys of their own, unless they cannot be.
    const other = shape.field(head);
    const fits = rest === "[]" ? other.takesList : other.wantsNested && !/[.[]/.test(head);
    if (key === undefined && fits) return [head, rest];
  }
  return [name, ""];
}

function hasPlace(shape: Shape, key: string, rest: string): boolean {
  // An item is never dropped: a schema that wants one value refuses the list.
  if (rest.search(LAST_INDEX) === 0) return true;
  const field = shape.field(key).whenNested();
  if (field.takesAny) return shape.closed && rest.startsWith("[");
  return field.takesObject || (field.takesList && FIRST_INDEX.test(rest));
}

function addTo<Key>(groups: Map<Key, Entry[]>, key: Key, entry: Entry): void {
  if (!groups.get(key)?.push(entry)) groups.set(key, [entry]);
}

const DATA = { enumerable: true, writable: true, configurable: true };

/** Sets a field. A name that every object inherits is defined, so that `__proto__` stays data. */
export function setField(fields: Fields, key: string, value: unknown): void {
  if (key in Object.prototype) Object.defineProperty(fields, key, { ...DATA, value });
  else fields[key] = value;
}

/**
 * A schema that tells nothing may want `tag[]` or `tag`, and may refuse the other as unknown. So `tag`
 * stays out of sight, and takes the place of `tag[]` once the schema asks for it.
 */
export function offerLists(fields: object): void {
  for (const [key, value] of Object.entries(fields)) {
    const list = key.slice(0, -"[]".length);
    if (!key.endsWith("[]") || list in fields) continue;
    const settle = (items: unknown): unknown => {
      if (Object.hasOwn(fields, key)) Reflect.defineProperty(fields, key, { enumerable: false });
      Reflect.defineProperty(fields, list, { ...DATA, value: items });
      return items;
    };
    const get = (): unknown => settle([value].flat());
    Object.defineProperty(fields, list, { get, set: settle, configurable: true });
  }
}
