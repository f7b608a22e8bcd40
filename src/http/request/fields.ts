// Hands the text of a request (a query, a form, headers, params) to the rule that `parseFields` uses.

import { type Fields, setField, splitName, toColumns } from "../../validate/fields/names.js";
import { readColumns, type Reading, readTree } from "../../validate/fields/reading.js";
import type { Shape } from "../../validate/fields/shape.js";
import type { Source } from "../../validate/fields/values.js";
import { type FormEntry, Unreadable } from "./form-entry.js";
import { splitList } from "./header-value.js";

/** Reads a query or a form. */
export function readPairs(
  entries: readonly FormEntry[] | Unreadable,
  declared: Shape,
  source: Source,
): Reading | Unreadable {
  if (entries instanceof Unreadable) return entries;
  const reading = readColumns(toColumns(entries), declared, source);
  const { shape = declared } = reading;
  for (const [name, value] of entries) {
    if (!(value instanceof Unreadable)) continue;
    // A stray parameter in some other charset does no harm to a schema that never looks at it.
    if (!shape.closed || shape.names(splitName(name, shape)[0])) return value;
  }
  return reading;
}

/** Reads the headers, each under the name that the schema has for it, else in lower case. */
export function readHeaders(headers: Headers, declared: Shape): Reading {
  const shape = declared.dependsOnInput ? declared.at(Object.fromEntries(headers)) : declared;
  const fields: Fields = {};
  for (const key of shape.named) {
    const value = headers.get(key);
    if (value !== null) setField(fields, key, value);
  }
  // Listing them all is dear on some servers, so it is done only for a schema that may look.
  if (!shape.closed) {
    for (const [name, value] of headers) {
      if (!shape.named.some((key) => key.toLowerCase() === name)) setField(fields, name, value);
    }
  }
  return readTree(fields, shape, { split: splitList });
}

/** Reads the params of a path. A list has commas between its items, as in OpenAPI's simple style. */
export function readParams(params: unknown, shape: Shape): Reading {
  return readTree(params, shape, { split: (_, text) => text.split(",") });
}
