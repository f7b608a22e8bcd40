// A schema of another library tells its shape only by Standard JSON Schema, and so does what valibot's
// `toStandardJsonSchema` gives. This writes that in the terms which definition.ts reads.

import { isObject, read } from "../../platform/values.js";
import type { Definition } from "./definition.js";
import type { StandardSchema } from "../schema/schema.js";

interface JsonSchema {
  readonly $ref?: string;
  readonly $defs?: Record<string, JsonSchema>;
  readonly anyOf?: JsonSchema[];
  readonly oneOf?: JsonSchema[];
  readonly allOf?: JsonSchema[];
  readonly type?: string | string[];
  readonly format?: string;
  readonly required?: string[];
  readonly const?: unknown;
  readonly enum?: unknown[];
  readonly properties?: Record<string, JsonSchema>;
  readonly additionalProperties?: JsonSchema | boolean;
  readonly prefixItems?: JsonSchema[];
  readonly items?: JsonSchema | boolean;
}

// A date, a file or a check of the user's has no JSON Schema, and must not hide the fields beside it.
// The options are valibot's, zod's and ArkType's. ArkType's can also say which type was meant.
const LENIENT = {
  errorMode: "ignore",
  unrepresentable: "any",
  fallback: {
    date: () => ({ type: "date" }),
    domain: ({ domain }: { domain: string }) => ({ type: domain }),
    default: ({ base }: { base: unknown }) => base,
  },
};

/** A definition of what `schema` takes in, if it has Standard JSON Schema. */
export function jsonDefinitionOf(schema: StandardSchema): Definition | undefined {
  const converter = read(schema["~standard"], "jsonSchema");
  const input = read(converter, "input");
  if (typeof input !== "function") return undefined;
  const options = { target: "draft-2020-12", libraryOptions: LENIENT };
  try {
    const root: JsonSchema = input.call(converter, options);
    return define(root, root, new Map());
  } catch {
    // It still validates, like any other schema that tells nothing.
    return undefined;
  }
}

function define(json: JsonSchema, root: JsonSchema, refs: Map<string, Definition>): Definition {
  const inner = (part: JsonSchema): Definition => define(part, root, refs);
  const rest = (part: JsonSchema | boolean | undefined): Definition | undefined =>
    isObject(part) ? inner(part) : undefined;
  const { $ref, type, prefixItems } = json;
  if ($ref) {
    const target = $ref === "#" ? root : root.$defs?.[$ref.slice("#/$defs/".length)];
    const lazy = refs.get($ref) ?? { type: "lazy", getter: () => inner(target ?? {}) };
    refs.set($ref, lazy);
    return lazy;
  }
  const options = json.anyOf ?? json.oneOf;
  if (options) return { type: "union", options: options.map(inner) };
  if (json.allOf) return { type: "intersection", options: json.allOf.map(inner) };
  const values = "const" in json ? [json.const] : json.enum;
  if (values) return { type: "enum", values };
  if (Array.isArray(type))
    return { type: "union", options: type.map((each) => inner({ ...json, type: each })) };
  if (type === "object") {
    const fields = Object.entries(json.properties ?? {}).map(([key, part]) => [
      key,
      json.required?.includes(key) ? inner(part) : { type: "optional", wrapped: inner(part) },
    ]);
    // Loose, since JSON Schema does not say whether other keys are dropped or kept.
    const entries = Object.fromEntries(fields);
    return { type: "loose_object", entries, rest: rest(json.additionalProperties) };
  }
  if (prefixItems) return { type: "tuple", items: prefixItems.map(inner), rest: rest(json.items) };
  if (type === "array") {
    const item = rest(json.items) ?? { type: "unknown" };
    const hasDefault = read(json.items, "default") !== undefined;
    return { type, item: hasDefault ? { type: "optional", wrapped: item } : item };
  }
  if (json.format === "binary") return { type: "file" };
  return { type: type === "integer" ? "number" : (type ?? "unknown"), format: json.format };
}
