// The one rule for blank text, wherever values arrive as text: it is absent, unless the schema wants
// text. Otherwise a field that was left empty would be coerced to 0, or refused though it is optional.

import { read } from "../../platform/values.js";
import {
  alternatives,
  choicesOf,
  definitionOf,
  fieldsOf,
  innerOf,
  kindOf,
  MAX_WRAPPERS,
  type Stage,
  stagesOf,
} from "./definition.js";
import type { StandardSchema } from "../schema/schema.js";

const NEVER_TEXT =
  /^(number|bigint|boolean|date|nan|null|undefined|void|never|file|blob|instance|array|record|map|set)$|object|tuple/;
const TO_NUMBER: readonly unknown[] = [Number, BigInt, parseInt, parseFloat];

/** Whether `value` is text that is empty or only white space. */
export function isBlank(value: unknown): value is string {
  return typeof value === "string" && value.trim() === "";
}

/** Whether `schema` wants the blank `text`. One that does not tell is taken to want it. */
export function wantsBlank(schema: unknown, text: string, depth = 0): boolean {
  if (depth > MAX_WRAPPERS) return false;
  const stages = stagesOf(schema);
  if (stages) return stagesWantBlank(stages, text, depth + 1);
  const def = definitionOf(schema);
  const inner = innerOf(def, { value: text });
  if (inner) {
    const first = inner.findIndex((option) => wantsBlank(option, text, depth + 1));
    // A union's options are tried in order, so an earlier one may never let the text through.
    return first >= 0 && !inner.slice(0, first).some((option) => coercesToZero(option, text));
  }
  return choicesOf(def)?.includes(text) ?? !NEVER_TEXT.test(kindOf(def));
}

/** Whether the blank `text` under `key` is wanted by each object that `schema` is piped into. */
export function pipeWantsBlank(schema: unknown, key: string, text: string): boolean {
  let converted = false;
  for (const [index, stage] of (stagesOf(schema) ?? []).entries()) {
    if (!("schema" in stage)) converted = true;
    else if (index > 0) {
      const named = alternatives(stage.schema).flatMap(fieldsOf);
      // A function of the whole object may have filled the field in, unless it is still to be coerced.
      const refuses = (field: unknown): boolean =>
        converted
          ? needsNumberOrDate(field) && alternatives(field).some((def) => def.coerce)
          : !wantsBlank(field, text);
      const fields = named.filter(([name]) => name === key);
      if (fields.length > 0 && fields.every(([, field]) => refuses(field))) return false;
    }
  }
  return true;
}

// Found by running the schema, unless that would run a check of the user's twice.
function coercesToZero(schema: unknown, text: string): boolean {
  const def = definitionOf(schema);
  const isUsers = (check: unknown): boolean =>
    /^(custom|overwrite)$/.test(definitionOf(check).check ?? "");
  if (def.checks?.some(isUsers)) return false;
  if (def.innerType) return coercesToZero(def.innerType, text);
  if (!def.coerce || !/^(number|bigint)$/.test(kindOf(def))) return false;
  // Only zod's schemas have `coerce`.
  return !read((schema as StandardSchema)["~standard"].validate(text), "issues");
}

function stagesWantBlank(stages: readonly Stage[], text: string, depth: number): boolean {
  let converted = false;
  for (const stage of stages) {
    if ("words" in stage) return stage.words.includes(text);
    if ("call" in stage) {
      if (!converted && TO_NUMBER.includes(stage.call)) return false;
      converted = true;
    } else if (
      converted ? needsNumberOrDate(stage.schema) : !wantsBlank(stage.schema, text, depth)
    ) {
      return false;
    }
  }
  return true;
}

// A function of the user's may have its own meaning for blank text: false, an empty list, null. It
// has none if all that it can give is a number or a date.
function needsNumberOrDate(schema: unknown): boolean {
  const options = alternatives(schema);
  if (!options.every((def) => /^(number|bigint|date)$/.test(kindOf(def)))) return false;
  const wrappers = wrappersOf(schema);
  if (/null/.test(wrappers)) return false;
  // What the function gives may be undefined, unless it passes text on to be coerced.
  return options.some((def) => def.coerce) || !/optional|fault|undefinedable/.test(wrappers);
}

function wrappersOf(schema: unknown): string {
  const def = definitionOf(schema);
  const inner = def.innerType ?? def.wrapped;
  return inner ? `${kindOf(def)} ${wrappersOf(inner)}` : "";
}
