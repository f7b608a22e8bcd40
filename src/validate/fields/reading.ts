// The one rule from text to values. `parseFields`, `route` and `parseEnv` all read by it.

import { Panic } from "../../index.js";
import { isPlain, isResult, isThenable, read } from "../../platform/values.js";
import { runSchema, runSchemaAsync } from "../schema/schema.js";
import type { StandardSchema, VendorIssue, Verdict } from "../schema/schema.js";
import { toIssue } from "../schema/validation-error.js";
import { isKnownLibrary } from "./definition.js";
import {
  type Columns,
  type Entry,
  type Fields,
  inputIndexes,
  offerLists,
  toColumns,
  toTree,
} from "./names.js";
import { Shape } from "./shape.js";
import { readField, readObject, readValue, type Source, withUnticked } from "./values.js";

/** How the libraries word their own messages. Any other message is the schema author's advice. */
export const STOCK_MESSAGE =
  /^(Invalid |Required$|Expected \w+, received|Too (small|big):)|\(was missing\)/;

/** An input that is ready for its schema. */
export interface Reading {
  /** What to give the schema. */
  readonly value: unknown;
  /** Gives the same before its text was converted. */
  readonly given?: () => unknown;
  /** What the schema wants of this very input. */
  readonly shape?: Shape;
  /** Why the names cannot be read. If there is any, the schema must not run. */
  readonly issues?: readonly VendorIssue[];
}

const FORM: Source = { isForm: true };
const ROW: Source = { isRow: true };

/** Reads a form, a record or a list, for `parseFields`. Anything else is left for the schema to refuse. */
export function readFields(schema: StandardSchema, input: unknown): Reading {
  const shape = Shape.of(schema);
  if (!isFields(input)) return readTree(input, shape, ROW);
  if (Symbol.iterator in input && !isResult(input)) {
    // FormData, URLSearchParams, Headers and Map all give pairs.
    const entries = [...(input as Iterable<Entry>)].filter(([, value]) => !isUntouchedFile(value));
    return readColumns(toColumns(entries), shape, hasClass(input, /^(Headers|Map)$/) ? ROW : FORM);
  }
  const names = Object.keys(input);
  if (input.constructor !== Object && hidesFields(input, names)) {
    throw new Panic(
      "parseFields needs the fields themselves: await a promise, unwrap a Result, or pass a request's formData() or a URL's searchParams",
    );
  }
  // Any object can be read by its own keys. `Object.values` takes several times as long.
  const values = names.map((name) => (input as Fields)[name]);
  return readColumns({ names, values }, shape, ROW);
}

/** Leaves `input` as it is, unless it holds fields that are not properties and `schema` may want them. */
export function readAny(schema: StandardSchema, input: unknown): Reading {
  if (!hasClass(input, /^(FormData|URLSearchParams|Headers)$/)) return { value: input };
  const shape = Shape.of(schema).at(input);
  if (shape.takesInstance) return { value: input };
  const reading = readFields(schema, input);
  // The three classes have the same methods for this.
  return shape.opaque
    ? { ...reading, value: withFields(input as FormData, reading.value) }
    : reading;
}

// A function in a schema, such as a preprocess, may call a form's methods or read its properties. So
// it gets a copy of the form that has both.
function withFields(form: FormData, fields: unknown): FormData {
  const copy: FormData = Reflect.construct(form.constructor, []);
  for (const [name, value] of form) copy.append(name, value);
  for (const [key, value] of Object.entries(Object(fields))) {
    if (!(key in copy)) Reflect.set(copy, key, value);
  }
  return copy;
}

/** Reads fields whose names may be repeated, or spell a path. */
export function readColumns(columns: Columns, declared: Shape, source: Source): Reading {
  const { isRow = false } = source;
  const shape = declared.dependsOnInput
    ? declared.at(toTree(columns, declared, { isRow, issues: [] }))
    : declared;
  const issues: VendorIssue[] = [];
  const fields = toTree(columns, shape, { isRow, issues }, [], ({ key, field }, given) =>
    readField(key, given, shape, source, field),
  );
  const value = source.isForm ? withUnticked(fields, shape) : fields;
  if (shape.opaque) offerLists(value);
  return { value, given: () => toTree(columns, shape, { isRow, issues: [] }), shape, issues };
}

/** Reads a value whose names, if it has any, are the schema's keys already. */
export function readTree(given: unknown, declared: Shape, source: Source): Reading {
  const shape = declared.at(given);
  const value = isFields(given)
    ? readObject(given, shape, source)
    : readValue(given, shape, source);
  return { value, given: () => given, shape };
}

/** Reads a JSON value, whose only text that stands for something else is a date's or a bigint's. */
export function readJsonValue(json: unknown, shape: Shape): Reading {
  return { value: shape.needsJsonText ? readValue(json, shape, { isJson: true }) : json };
}

/** Runs `schema` once on what was read for it, or gives "async" if it needs to wait. */
export function runReading(schema: StandardSchema, reading: Reading): Verdict | "async" {
  if (reading.issues?.length) return { issues: reading.issues };
  const verdict = runSchema(schema, reading.value);
  return verdict === "async" ? verdict : explain(verdict, reading, schema);
}

/** The async twin of {@link runReading}. */
export async function runReadingAsync(schema: StandardSchema, reading: Reading): Promise<Verdict> {
  if (reading.issues?.length) return { issues: reading.issues };
  return explain(await runSchemaAsync(schema, reading.value), reading, schema);
}

// Gives each text that spells no value its cause, and each item the index that it has in the input.
function explain(verdict: Verdict, reading: Reading, schema: StandardSchema): Verdict {
  const root = reading.shape;
  if (!verdict.issues || !root) return verdict;
  const issues = Array.from(verdict.issues, (each) => {
    const issue = toIssue(each);
    let [shape, value] = [root, reading.value];
    const path = issue.path.map((key) => {
      const isIndex = typeof key === "number";
      const spelled = isIndex ? inputIndexes.get(Object(value))?.[key] : undefined;
      value = read(value, key);
      shape = (isIndex ? shape.item(key) : shape.field(key)).at(value);
      return spelled ?? key;
    });
    return { ...issue, path, message: reword(issue.message, shape, value, schema) };
  });
  return { issues };
}

/** Why `value` is missing or spells nothing that `shape` wants, unless `message` is the schema author's own. */
export function reword(
  message: string,
  shape: Shape,
  value: unknown,
  schema: StandardSchema,
): string {
  if (value === undefined && message.startsWith("Invalid key:"))
    return shape.missingMessage ?? message;
  const isOwn = isKnownLibrary(schema) && !STOCK_MESSAGE.test(message);
  return (isOwn ? undefined : shape.conversion.causeFor(value)) ?? message;
}

// Such an object would pass for a record in which every field was left out.
function hidesFields(input: object, keys: readonly string[]): boolean {
  if (isThenable(input) || isResult(input) || Symbol.toStringTag in input) return true;
  return keys.length === 0 && !isPlain(input);
}

function isFields(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

// By its tag, so that one of another realm or of a polyfill is recognised.
function hasClass(value: unknown, names: RegExp): boolean {
  const name = read(value, Symbol.toStringTag);
  return typeof name === "string" && names.test(name);
}

// A browser sends a file input that was left alone as an empty file with no name. By the time that
// it reaches a Next.js action, its name is "undefined".
function isUntouchedFile(value: unknown): boolean {
  return read(value, "size") === 0 && /^(undefined)?$/.test(String(read(value, "name") ?? "blob"));
}
