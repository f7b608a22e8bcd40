// Writes one value as the text that a route reads it from. Nonsense is thrown, as a Panic.

import { Panic } from "../../index.js";
import { isObject, read } from "../../platform/values.js";
import { toJson } from "../response/json.js";

/** What JSON would write in place of `value`. A Date gives its ISO form, or `null` if it is invalid. */
export function toPlain(value: unknown): unknown {
  const toJSON = read(value, "toJSON");
  return typeof toJSON === "function" ? toJSON.call(value) : value;
}

/** The text of a string, a number, a bigint, a boolean or a Date. */
export function toText(value: unknown): string | undefined {
  const plain = toPlain(value);
  return /^(string|number|bigint|boolean)$/.test(typeof plain) ? String(plain) : undefined;
}

/** Whether `value` is a plain object, or a list that holds objects or lists. */
export function isNested(value: unknown): boolean {
  const plain = toPlain(value);
  if (Array.isArray(plain)) return plain.some((item) => Array.isArray(item) || isNested(item));
  return isObject(plain) && {}.toString.call(plain) === "[object Object]";
}

/** A replacer for JSON. A route reads a bigint from its digits, as it reads a Date from its ISO form. */
export function bigintAsText(_key: string, value: unknown): unknown {
  return typeof value === "bigint" ? String(value) : value;
}

/** The text of `value`, which is JSON if it is nested. `place` names it in a Panic. */
export function textOf(place: string, value: unknown): string {
  const text = isNested(value) ? toJson(value, place, bigintAsText) : toText(value);
  if (text !== undefined) return text;
  throw new Panic(
    `${place} must be text, a number, a boolean, a valid Date, or a list or an object of them`,
  );
}

/** A repeated name is always read as a list. One item needs brackets, where a schema takes text too. */
export function itemsOf(name: string, list: readonly unknown[]): [string, unknown][] {
  return list.map((item) => [list.length === 1 ? `${name}[]` : name, item]);
}
