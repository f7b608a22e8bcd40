// Turns the text of a request (a query, a form, headers, params) into the object that a schema gets.

import type { Shape } from "../../validate/fields/shape.js";
import { type FormEntry, Unreadable } from "./form-entry.js";
import { splitList } from "./header-value.js";

type Fields = Record<string, unknown>;

// How axios, jQuery, PHP and qs write an item of a list: tag[] or tag[0].
const ITEM_KEY = /^(.+)\[(\d*)\]$/s;

/** A query or a form as an object. A key gives a list if it is repeated or the schema wants one. */
export function toFields(
  entries: readonly FormEntry[] | Unreadable,
  declared: Shape,
): object | Unreadable {
  if (entries instanceof Unreadable) return entries;
  const shape = declared.dependsOnInput ? declared.at(group(entries, declared)) : declared;
  for (const [key, value] of entries) {
    if (!(value instanceof Unreadable)) continue;
    // A stray parameter in some other charset does no harm to a schema that never looks at it.
    if (!shape.closed || shape.names(listNamed(key, shape) ?? key)) return value;
  }
  const fields = group(entries, shape);
  for (const key of Object.keys(fields)) {
    const value = fields[key];
    const listed = !Array.isArray(value) && shape.field(key).at(value).wantsList;
    if (listed) set(fields, key, [value]);
  }
  const present = withoutBlanks(fields, shape);
  if (shape.opaque) offerLists(present);
  return present;
}

/** The headers as an object, each under the name that the schema has for it, else in lower case. */
export function headersOf(headers: Headers, declared: Shape): object {
  const shape = declared.dependsOnInput ? declared.at(Object.fromEntries(headers)) : declared;
  const fields: Fields = {};
  const add = (key: string, value: string | null): void => {
    if (value === null) return;
    set(fields, key, shape.field(key).at(value).wantsList ? splitList(key, value) : value);
  };
  for (const key of shape.named) add(key, headers.get(key));
  // Listing them all is dear on some servers, so it is done only for a schema that may look.
  if (!shape.closed) {
    for (const [name, value] of headers) {
      if (!shape.named.some((key) => key.toLowerCase() === name)) add(name, value);
    }
  }
  return withoutBlanks(fields, shape);
}

/** `fields` less the blank text that the schema does not want: a copy, if there is any. */
export function withoutBlanks(fields: object, shape: Shape): object {
  let copy: Fields | undefined;
  for (const [key, value] of Object.entries(fields)) {
    const kept = shape.omitsLater(key, value) ? undefined : prune(value, shape.field(key));
    if (kept === value) continue;
    copy ??= { ...fields };
    if (kept === undefined) delete copy[key];
    else set(copy, key, kept);
  }
  return copy ?? fields;
}

function prune(value: unknown, declared: Shape): unknown {
  if (typeof value !== "object" || value === null) return declared.omits(value) ? undefined : value;
  const shape = declared.at(value);
  // Only a host's own parser makes an object of a field.
  if (!Array.isArray(value)) return shape.opaque ? value : withoutBlanks(value, shape);
  const items = value.map((item, index) =>
    prune(item, shape.takesList ? shape.item(index) : shape),
  );
  if (items.every((item, index) => item === value[index])) return value;
  const kept = items.filter((item) => item !== undefined);
  if (kept.length === 0) return undefined;
  if (shape.isTuple) return items;
  return kept.length === 1 && !shape.takesList ? kept[0] : kept;
}

function group(entries: readonly FormEntry[], shape: Shape): Fields {
  const fields: Fields = {};
  const add = (key: string, value: unknown, isItem: boolean): void => {
    const before = Object.hasOwn(fields, key) ? fields[key] : undefined;
    // A host's parser gives lists of its own, which are copied and never added to.
    const items = Array.isArray(value) ? value : [value];
    if (Array.isArray(before)) for (const item of items) before.push(item);
    else if (before !== undefined) set(fields, key, [before, ...items]);
    else set(fields, key, isItem || items === value ? [...items] : value);
  };
  const numbered: [index: number, list: string, value: unknown][] = [];
  for (const [key, value] of entries) {
    const list = listNamed(key, shape);
    if (list === undefined) add(key, value, false);
    else if (key.endsWith("[]")) add(list, value, true);
    else numbered.push([Number(key.slice(list.length + 1, -1)), list, value]);
  }
  for (const [, list, value] of numbered.sort(([a], [b]) => a - b)) add(list, value, true);
  return fields;
}

/** The list that `key` is an item of, unless the schema may want `key` as it is. */
function listNamed(key: string, shape: Shape): string | undefined {
  if (!key.endsWith("]") || shape.names(key)) return undefined;
  const [, list, index] = ITEM_KEY.exec(key) ?? [];
  if (list === undefined) return undefined;
  // In a record, size[38] is as likely to be a key of its own.
  return shape.names(list) || (!index && shape.field(list).takesList) ? list : undefined;
}

// A schema that tells nothing may want `tag[]` or `tag`, and may refuse the other as unknown. So `tag`
// stays out of sight, and takes the place of `tag[]` once the schema asks for it.
function offerLists(fields: object): void {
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

const DATA = { enumerable: true, writable: true, configurable: true };

// A name that every object inherits is defined, not assigned, so that `__proto__` stays data.
function set(fields: Fields, key: string, value: unknown): void {
  if (key in Object.prototype) Object.defineProperty(fields, key, { ...DATA, value });
  else fields[key] = value;
}
