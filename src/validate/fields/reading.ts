// The one rule from text to values. `parseFields`, `route` and `parseEnv` all read by it.

import { read } from "../../platform/values.js";
import {
  runSchema,
  runSchemaAsync,
  type StandardSchema,
  type VendorIssue,
  type Verdict,
} from "../schema/schema.js";
import { toIssue } from "../schema/validation-error.js";
import { type Entry, FieldTree, offerLists } from "./names.js";
import type { Shape } from "./shape.js";
import { readObject, readValue, type Source } from "./values.js";

/** How the libraries word their own messages. Any other message is the schema author's advice. */
export const STOCK_MESSAGE =
  /^(Invalid |Required$|Expected \w+, received|Too (small|big):)|\(was missing\)/;

/** An input that is ready for its schema. */
export interface Reading {
  /** What to give the schema. */
  readonly value: unknown;
  /** The same before its text was converted. */
  readonly given?: unknown;
  /** What the schema wants of this very input. */
  readonly shape?: Shape;
  /** Why the names cannot be read. If there is any, the schema must not run. */
  readonly issues?: readonly VendorIssue[];
  readonly indexes?: Source["indexes"];
}

/** Reads fields whose names may be repeated, or spell a path. */
export function readEntries(entries: readonly Entry[], declared: Shape, source: Source): Reading {
  const isRow = source.isRow ?? false;
  const shape = declared.dependsOnInput
    ? declared.at(new FieldTree(isRow).object(entries, declared))
    : declared;
  const tree = new FieldTree(isRow);
  const given = tree.object(entries, shape);
  const { issues, indexes } = tree;
  const value = readObject(given, shape, indexes ? { ...source, indexes } : source);
  if (shape.opaque) offerLists(value);
  return issues.length ? { value, given, shape, issues } : { value, given, shape, indexes };
}

/** Reads a value whose names, if it has any, are the schema's keys already. */
export function readTree(given: unknown, declared: Shape, source: Source): Reading {
  const shape = declared.at(given);
  const isFields = typeof given === "object" && given !== null && !Array.isArray(given);
  const value = isFields ? readObject(given, shape, source) : readValue(given, shape, source);
  return { value, given, shape };
}

/** Reads a JSON value, whose only text that stands for something else is a date's. */
export function readJsonValue(json: unknown, shape: Shape): Reading {
  return { value: shape.holdsDate ? readValue(json, shape, { isJson: true }) : json };
}

/** Runs `schema` once on what was read for it, or gives "async" if it needs to wait. */
export function runReading(schema: StandardSchema, reading: Reading): Verdict | "async" {
  if (reading.issues) return { issues: reading.issues };
  const verdict = runSchema(schema, reading.value);
  return verdict === "async" ? verdict : explain(verdict, reading, schema);
}

/** The async twin of {@link runReading}. */
export async function runReadingAsync(schema: StandardSchema, reading: Reading): Promise<Verdict> {
  if (reading.issues) return { issues: reading.issues };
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
      const spelled = isIndex ? reading.indexes?.get(value)?.[key] : undefined;
      value = read(value, key);
      shape = (isIndex ? shape.item(key) : shape.field(key)).at(value);
      return spelled ?? key;
    });
    return {
      ...issue,
      path,
      message: reword(issue.message, shape.conversion.causeFor(value), schema),
    };
  });
  return { issues };
}

/** `cause` in place of a `message` of `schema`, unless that is known to be its author's own. */
export function reword(message: string, cause: string | undefined, schema: StandardSchema): string {
  const isKnown = /^(zod|valibot)$/.test(schema["~standard"].vendor);
  return cause && (!isKnown || STOCK_MESSAGE.test(message)) ? cause : message;
}
