// The first step of reading fields: their names become a tree of objects and lists, with text at its
// leaves. A name is split only as far as the schema has a place for its parts.

import type { VendorIssue } from "../schema/schema.js";
import { isBlank } from "./blank.js";
import type { Shape } from "./shape.js";

/** One field as it came. The value is text, a file, or whatever a host's own parser made. */
export type Entry = readonly [name: string, value: unknown];

/** The names of several entries, and their values in the same order. */
export interface Columns {
  readonly names: readonly string[];
  readonly values: readonly unknown[];
}

/** An object of fields. */
export type Fields = Record<string, unknown>;

type Path = readonly (string | number)[];

/** How deep the value of one field may nest. */
export const MAX_DEPTH = 32;

// How axios, jQuery, PHP and qs write an item of a list: tag[] or tag[0].
const LAST_INDEX = /\[\d*\]$/;
const FIRST_INDEX = /^(?:\[(\d*)\]|\.(\d+)(?=$|[.[]))/;
// Its group is empty for ".city", and is "city" for "[city]".
const FIRST_KEY = /^\.|^\[([^\]]*)\]/;

/** How the names of one input are read, and what is wrong with them. */
interface Naming {
  /** Whether the names are columns, which match despite letter case and spaces. */
  readonly isRow: boolean;
  readonly issues: (VendorIssue & { code?: string })[];
}

/** What follows the key in an entry's name, such as "[0]", and the entry's position. */
type Part = readonly [rest: string, at: number];

/** One key of an object, and the entries that belong to it. It depends only on their names. */
interface Slot {
  readonly key: string;
  readonly field: Shape;
  readonly parts: readonly Part[];
  /** The position of its entry, if it has only one and that names the key itself. Otherwise -1. */
  readonly whole: number;
  readonly isInherited: boolean;
}

/** The index that each item of a list has in the input, where that may not be its position. */
export const inputIndexes = new WeakMap<object, readonly number[]>();

/** `entries` as the two lists that {@link toTree} takes. */
export function toColumns(entries: readonly Entry[]): Columns {
  return { names: entries.map(([name]) => name), values: entries.map(([, value]) => value) };
}

/**
 * The object that the columns spell.
 * @param convert Gives what to store under a key, or `undefined` to leave the key out.
 */
export function toTree(
  { names, values }: Columns,
  shape: Shape,
  naming: Naming,
  path: Path = [],
  convert?: (slot: Slot, given: unknown) => unknown,
): Fields {
  const fields: Fields = {};
  for (const slot of slotsOf(names, shape, naming.isRow)) {
    const { key, field, parts, whole } = slot;
    let given = values[whole];
    if (whole < 0) {
      const group = parts.map(([rest, at]): Entry => [rest, values[at]]);
      given = toValue(group, field, naming, [...path, key]);
    }
    const value = convert ? convert(slot, given) : given;
    if (value !== undefined) setField(fields, key, value, slot.isInherited);
  }
  return fields;
}

// Each row of a file has the same names, so they are matched to the schema once.
const lastRow = new WeakMap<Shape, { names: readonly string[]; slots: readonly Slot[] }>();

function slotsOf(names: readonly string[], shape: Shape, isRow: boolean): readonly Slot[] {
  const last = isRow ? lastRow.get(shape) : undefined;
  if (last?.names.length === names.length && last.names.every((name, at) => name === names[at])) {
    return last.slots;
  }
  const byKey = new Map<string, Part[]>();
  for (const [at, name] of names.entries()) {
    const [key, rest] = splitName(name, shape, isRow);
    addTo(byKey, key, [rest, at]);
  }
  const slots = [...byKey].map(([key, parts]): Slot => {
    const whole = parts.length === 1 && parts[0]?.[0] === "" ? parts[0][1] : -1;
    return { key, field: shape.field(key), parts, whole, isInherited: key in Object.prototype };
  });
  if (isRow) lastRow.set(shape, { names, slots });
  return slots;
}

function toValue(group: readonly Entry[], declared: Shape, naming: Naming, path: Path): unknown {
  const [first] = group;
  if (group.length === 1 && first?.[0] === "") return first[1];
  const refuse = (code: string, message: string): void =>
    void naming.issues.push({ path, code, message });
  if (path.length > MAX_DEPTH) return refuse("too_deep", `nests deeper than ${MAX_DEPTH} levels`);
  const whole = group.filter(([rest]) => rest === "");
  if (naming.isRow && whole.length > 1) {
    return refuse("duplicate", "more than one column has this name: keep one");
  }
  const parts = group.filter(([rest]) => rest !== "");
  const shape = parts.length ? declared.whenNested() : declared;
  const isIndex = ([rest]: Entry): boolean =>
    rest === "[]" || ((shape.takesList || !shape.takesObject) && FIRST_INDEX.test(rest));
  if (parts.every(isIndex)) return toList(group, shape, naming, path);
  if (shape.wantsList) return refuse("invalid", "is a list, so its items need numbers, as in [0]");
  if (whole.some(([, value]) => !isBlank(value))) {
    return refuse("duplicate", "is given both whole and in parts: keep one");
  }
  const entries = parts.map(([rest, value]): Entry => [rest.replace(FIRST_KEY, "$1"), value]);
  return toTree(toColumns(entries), shape, naming, path);
}

// An index only orders the items, so a huge one allocates nothing.
function toList(group: readonly Entry[], shape: Shape, naming: Naming, path: Path): unknown[] {
  const items: unknown[] = [];
  const numbered = new Map<number, Entry[]>();
  for (const [rest, value] of group) {
    const [step = "", bracketed, dotted] = FIRST_INDEX.exec(rest) ?? [];
    const entry: Entry = [rest.slice(step.length), value];
    const index = bracketed || dotted;
    if (index) addTo(numbered, Number(index), entry);
    // A host's parser gives lists of its own.
    else if (!entry[0]) for (const item of [value].flat()) items.push(item);
    else items.push(toValue([entry], shape.item(items.length), naming, [...path, items.length]));
  }
  const indexes = [...items.keys()];
  for (const [index, entries] of [...numbered].sort(([a], [b]) => a - b)) {
    const item = shape.item(items.length);
    const isRepeated = !item.takesList && entries.every(([rest]) => !rest);
    const values = isRepeated
      ? entries.flatMap(([, value]) => value)
      : [toValue(entries, item, naming, [...path, index])];
    for (const value of values) {
      items.push(value);
      indexes.push(index);
    }
  }
  if (numbered.size) inputIndexes.set(items, indexes);
  return items;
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
  const wouldBeLost = shape.closed && rest.startsWith("[");
  if (field.takesAny) return wouldBeLost;
  if (field.takesObject || field.wantsNested) return true;
  return field.takesList && (wouldBeLost || FIRST_INDEX.test(rest));
}

function addTo<Key, Item>(groups: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!groups.get(key)?.push(item)) groups.set(key, [item]);
}

const DATA = { enumerable: true, writable: true, configurable: true };

/** Sets a field. A name that every object inherits is defined, so that `__proto__` stays data. */
export function setField(
  fields: Fields,
  key: string,
  value: unknown,
  isInherited = key in Object.prototype,
): void {
  if (isInherited) Object.defineProperty(fields, key, { ...DATA, value });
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
