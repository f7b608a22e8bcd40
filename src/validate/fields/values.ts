// The second step of reading fields: the text in a tree becomes the values that the schema wants.
// Text that spells no such value stays as it is, for the schema to refuse.

import { nestsDeeper } from "../json/json-scanner.js";
import { isBlank } from "./blank.js";
import { tryCall } from "./definition.js";
import { type Fields, inputIndexes, MAX_DEPTH, setField } from "./names.js";
import type { Shape } from "./shape.js";

/** How the sources of text differ. */
export interface Source {
  /** A form leaves out a box that is not ticked. */
  readonly isForm?: boolean;
  /** The names of a row match despite letter case and spaces. */
  readonly isRow?: boolean;
  /** The items of a list, where a name cannot be repeated. */
  readonly split?: (key: string, text: string) => string[];
  /** JSON has its own numbers, booleans and lists, and lacks only dates and bigints. */
  readonly isJson?: boolean;
}

/** `fields` as `shape` wants them: a copy, if anything changes. */
export function readObject(fields: object, shape: Shape, source: Source): object {
  let copy: Fields | undefined;
  for (const key of Object.keys(fields)) {
    // Any object can be read by its own keys.
    const given = (fields as Fields)[key];
    const value = readField(key, given, shape, source);
    if (value === given) continue;
    // The copy has each key as its own, so an assignment to `__proto__` is only data.
    copy ??= { ...fields };
    if (value === undefined) delete copy[key];
    else copy[key] = value;
  }
  return source.isForm ? withUnticked(copy ?? fields, shape) : (copy ?? fields);
}

/** The `fields` of a form, with what it means by leaving out a required one: a copy, if there is any. */
export function withUnticked(fields: object, shape: Shape): object {
  let copy: Fields | undefined;
  for (const key of shape.required) {
    const value = Object.hasOwn(fields, key) ? undefined : unticked(shape.field(key));
    if (value !== undefined) setField((copy ??= { ...fields }), key, value);
  }
  return copy ?? fields;
}

/** The value of one field of `parent`, or `undefined` if it counts as absent. */
export function readField(
  key: string,
  given: unknown,
  parent: Shape,
  source: Source,
  declared = parent.field(key),
): unknown {
  if (source.isJson) return readValue(given, declared, source);
  if (parent.omitsLater(key, given)) return undefined;
  const shape = declared.at(given);
  // A box is never sent blank, so that is a choice of neither yes nor no.
  if (
    source.isForm &&
    shape.isNullable &&
    !shape.isOptional &&
    shape.conversion.kind === "boolean"
  ) {
    if (isBlank(given)) return null;
  }
  if (!shape.wantsList || given == null || Array.isArray(given)) {
    return readValue(given, declared, source);
  }
  if (typeof given !== "string") return readValue([given], declared, source);
  const list = readJson(given, shape);
  return list ?? readValue(source.split?.(key, given) ?? [given], declared, source);
}

/** `given` as `declared` wants it, or `undefined` if it counts as absent. */
export function readValue(given: unknown, declared: Shape, source: Source): unknown {
  const shape = declared.at(given);
  if (typeof given === "string") {
    const { conversion } = shape;
    if (source.isJson) return conversion.isTextInJson ? conversion.read(given) : given;
    const value = conversion.read(given);
    if (typeof value !== "string") return value;
    if (isBlank(given)) return declared.omits(given) ? undefined : given;
    if (shape.preprocess) return readPreprocessed(given, shape.preprocess);
    return readJson(given, shape) ?? given;
  }
  if (Array.isArray(given)) return readList(given, shape, source);
  if (typeof given !== "object" || given === null || !shape.takesObject) return given;
  const fields = readObject(given, shape, source);
  if (fields === given || !shape.isOptional || shape.required.length === 0) return fields;
  // An optional part of a form whose inputs are all blank was not filled in.
  return Object.keys(given).some((key) => Object.hasOwn(fields, key)) ? fields : undefined;
}

function readList(given: readonly unknown[], shape: Shape, source: Source): unknown {
  if (!shape.takesList) {
    if (source.isJson) return given;
    // A name that is repeated with only one value that is not blank has that value.
    const kept = given.filter((item) => !shape.omits(item));
    if (!source.isRow && isTickedPair(kept, shape)) return true;
    if (kept.length === given.length || kept.length > 1) return kept;
    return typeof kept[0] === "string" ? readValue(kept[0], shape, source) : kept[0];
  }
  const items = given.map((item, index) => readValue(item, shape.item(index), source));
  const indexes = inputIndexes.get(given);
  if (!indexes && !items.includes(undefined)) return items;
  // One blank field, such as an empty cell, is not a list of one item.
  if (!indexes && items.length === 1) return undefined;
  if (shape.isTuple && items.every((item) => item === undefined)) return undefined;
  const list: unknown[] = [];
  const keptIndexes: number[] = [];
  for (const [index, item] of items.entries()) {
    const { isOptional, isNullable } = shape.item(index);
    // A blank item keeps its place if it can, or the later ones would move up.
    if (item === undefined && !(shape.isTuple || isOptional || isNullable)) continue;
    list.push(item === undefined && isNullable && !isOptional ? null : item);
    keptIndexes.push(indexes?.[index] ?? index);
  }
  inputIndexes.set(list, keptIndexes);
  return list.length > 0 ? list : undefined;
}

// Rails, ASP.NET and others put a hidden "false" beside a box. They differ in which comes first.
function isTickedPair(texts: readonly unknown[], { conversion }: Shape): boolean {
  if (texts.length !== 2 || conversion.kind !== "boolean") return false;
  const values = texts.map((text) => (typeof text === "string" ? conversion.read(text) : text));
  return values.includes(true) && values.includes(false);
}

// The function may convert text in its own way, or pass it on to a schema that must refuse it. Only a
// trial tells which. What it passes on is converted, if the function lets that value through.
function readPreprocessed(
  text: string,
  { call, conversion }: NonNullable<Shape["preprocess"]>,
): unknown {
  const output = tryCall(call, text);
  const value = typeof output === "string" ? conversion.read(output) : output;
  return !Object.is(value, output) && tryCall(call, value) === value ? value : text;
}

// OpenAPI's way to write an object, or a list of them, as one value.
function readJson(text: string, shape: Shape): unknown {
  const isJson = shape.wantsNested && (shape.wantsList ? /^\s*\[/ : /^\s*\{/).test(text);
  if (!isJson || nestsDeeper(text, MAX_DEPTH)) return undefined;
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch {
    return undefined;
  }
  return readValue(parsed, shape, { isJson: true });
}

// What a form means by leaving out a required field: false for a box, no items for a list,
// and the same for each in an object.
function unticked(shape: Shape): unknown {
  if (shape.conversion.kind === "boolean") return false;
  if (shape.wantsList) return shape.isTuple ? undefined : [];
  const boxes = shape.isUnion ? {} : withUnticked({}, shape);
  return Object.keys(boxes).length > 0 ? boxes : undefined;
}
