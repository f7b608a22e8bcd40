// What `parseFields` makes of each kind of input.

import { read } from "../../platform/values.js";
import type { StandardSchema } from "../schema/schema.js";
import type { Entry } from "./names.js";
import { readEntries, type Reading, readTree } from "./reading.js";
import { Shape } from "./shape.js";

const FORM = { isForm: true };
const ROW = { isRow: true };

/** Reads a form, a record or a list. Anything else is left for the schema to refuse. */
export function readFields(schema: StandardSchema, input: unknown): Reading {
  const shape = Shape.of(schema);
  if (typeof input !== "object" || input === null || Array.isArray(input)) {
    return readTree(input, shape, ROW);
  }
  if (Symbol.iterator in input) {
    // FormData, URLSearchParams, Headers and Map all give pairs.
    const entries = [...(input as Iterable<Entry>)].filter(([, value]) => !isUntouchedFile(value));
    return readEntries(entries, shape, /^(Headers|Map)$/.test(classOf(input)) ? ROW : FORM);
  }
  const isExact = !shape.opaque && Object.keys(input).every((key) => shape.names(key));
  return isExact ? readTree(input, shape, ROW) : readEntries(Object.entries(input), shape, ROW);
}

/** Whether `input` holds fields that `schema` would not see, because they are not its properties. */
export function hidesFields(schema: StandardSchema, input: unknown): boolean {
  const name = classOf(input);
  return !!name && /^(FormData|URLSearchParams|Headers)$/.test(name) && !Shape.of(schema).opaque;
}

// By its tag, so that one of another realm or of a polyfill is recognised.
function classOf(value: unknown): string {
  return String(read(value, Symbol.toStringTag) ?? "");
}

// A browser sends a file input that was left alone as an empty file with no name. By the time that
// it reaches a Next.js action, its name is "undefined".
function isUntouchedFile(value: unknown): boolean {
  return read(value, "size") === 0 && /^(undefined)?$/.test(String(read(value, "name") ?? "blob"));
}
