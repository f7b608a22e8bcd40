import { toError } from "../../index.js";
import { read } from "../../platform/values.js";
import { runSchema, type StandardSchema } from "../../validate/schema/schema.js";
import type { Endpoint } from "../router/path-table.js";
import { isSurelySync } from "../request/sync-schema.js";
import type { RouteSchemas } from "../route/types.js";
import { Components } from "./components.js";
import type { Json } from "./json-schema.js";

/** Options of `openapi`. */
export interface OpenApiOptions {
  /** Gives Standard JSON Schema to a schema that lacks it, as valibot's `toStandardJsonSchema` does. */
  readonly adapt?: ((schema: never) => object) | undefined;
  /** Passed to the schema library's converter, such as zod's `{ unrepresentable: "any" }`. */
  readonly libraryOptions?: Readonly<Record<string, unknown>> | undefined;
}

/** Makes a piece of a converted schema fit to stand in the document. */
export type Hoist = (piece: unknown) => unknown;

/** Asks each schema of a document for its JSON Schema, and keeps what could not be expressed. */
export class Schemas {
  readonly components = new Components();
  readonly flaws: string[] = [];
  readonly causes: unknown[] = [];
  readonly #options: OpenApiOptions;

  constructor(options: OpenApiOptions) {
    this.#options = options;
  }

  /** What `use` makes of the JSON Schema of one part of a route, or `undefined` after noting a flaw. */
  express<T>(
    endpoint: Endpoint,
    part: keyof RouteSchemas,
    schema: StandardSchema,
    use: (root: Json, hoist: Hoist) => T,
    owner = "",
  ): T | undefined {
    const words = `${endpoint.method.toLowerCase()} ${endpoint.template} ${part}`.split(
      /[^a-z\d]+/i,
    );
    const name = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
    const isOutput = part === "response";
    try {
      const root = this.#convert(schema, isOutput ? "output" : "input");
      return use(root, (piece) =>
        this.components.hoist(root, piece, name, isOutput ? "" : "Input"),
      );
    } catch (cause) {
      this.flaws.push(`"${endpoint.key}", ${owner}${part}: ${toError(cause).message}`);
      this.causes.push(cause);
      return undefined;
    }
  }

  #convert(schema: StandardSchema, side: "input" | "output"): Json {
    const { adapt, libraryOptions } = this.#options;
    // Which schemas `adapt` takes is for its user to know.
    const converter = converterOf(schema) ?? converterOf(adapt?.(schema as never));
    const convert = read(converter, side);
    if (typeof convert !== "function") {
      throw new Error(
        `this ${schema["~standard"].vendor} schema has no Standard JSON Schema: use zod 4.2 or later, or pass { adapt: toStandardJsonSchema } for valibot`,
      );
    }
    const options = { target: "draft-2020-12", libraryOptions };
    return JSON.parse(JSON.stringify(convert.call(converter, options)));
  }
}

function converterOf(schema: unknown): unknown {
  return read(read(schema, "~standard"), "jsonSchema");
}

/** Whether `schema` is zod's or valibot's word for no value, which JSON Schema has none for. */
export function isVoid(schema: StandardSchema): boolean {
  const type = read(schema, "type");
  return type === "void" || type === "undefined";
}

/** What `schema` makes of no value, if it takes that. JSON Schema cannot say, so the schema is asked. */
export function whenAbsent(schema: StandardSchema): { value: unknown } | undefined {
  try {
    // zod would start an async refinement only to abandon it.
    const canAsk = schema["~standard"].vendor !== "zod" || isSurelySync(schema);
    if (!canAsk) return read(schema, "type") === "optional" ? { value: undefined } : undefined;
    const verdict = runSchema(schema, undefined);
    return verdict === "async" || verdict.issues ? undefined : verdict;
  } catch {
    return undefined;
  }
}
