import { isObject, read } from "../../platform/values.js";

/** A JSON Schema, or any other object of an OpenAPI document. */
export type Json = Record<string, unknown>;

// Only these keywords hold schemas. A `$ref` anywhere else, as in a `default`, is data.
const HOLD_SCHEMAS = new Set(
  `items prefixItems contains unevaluatedItems additionalProperties unevaluatedProperties
  propertyNames allOf anyOf oneOf not if then else contentSchema`.split(/\s+/),
);
const HOLD_TABLES = new Set(["properties", "patternProperties", "dependentSchemas"]);
// An `$id` would change what the references below it are relative to.
const DROPPED = new Set(["$schema", "$id", "$defs", "definitions"]);

export function isJson(value: unknown): value is Json {
  return isObject(value) && !Array.isArray(value);
}

/** A copy of `schema` without its definitions, in which each local reference is what `move` gives. */
export function moveRefs(schema: unknown, move: (ref: string) => string): unknown {
  if (Array.isArray(schema)) return schema.map((each) => moveRefs(each, move));
  if (!isJson(schema)) return schema;
  const moved = (key: string, value: unknown): unknown => {
    if (key === "$ref") return isLocal(value) ? move(value) : value;
    if (HOLD_SCHEMAS.has(key)) return moveRefs(value, move);
    if (!HOLD_TABLES.has(key) || !isJson(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([k, each]) => [k, moveRefs(each, move)]));
  };
  const kept = Object.entries(schema).filter(([key]) => !DROPPED.has(key));
  return Object.fromEntries(kept.map(([key, value]) => [key, moved(key, value)]));
}

export function isLocal(ref: unknown): ref is string {
  return typeof ref === "string" && ref.startsWith("#");
}

/** The keys of a reference such as "#/$defs/User". */
export function keysOf(ref: string): string[] {
  const keys = ref.split("/").slice(1);
  return keys.map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** What a local reference points to in `root`. Throws if that is nothing. */
export function resolve(root: Json, ref: string): unknown {
  let found: unknown = ref === "#" || ref.startsWith("#/") ? root : undefined;
  // Some libraries percent-encode a key, as RFC 6901 asks, and some do not.
  for (const key of keysOf(ref)) found = read(found, key) ?? read(found, decodeURIComponent(key));
  if (found === undefined) throw new Error(`its reference ${ref} leads nowhere`);
  return found;
}
