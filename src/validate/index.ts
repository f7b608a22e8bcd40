export { parseEnv } from "./env/env.js";
export { type JsonOptions, parseJson } from "./json/json.js";
export { type NdjsonLine, type NdjsonOptions, parseNdjson } from "./ndjson/ndjson.js";
export { mustParse, parse, parseAsync } from "./schema/parse.js";
export { ReadError } from "./ndjson/read-error.js";
export type { SchemaOutput, StandardSchema } from "./schema/schema.js";
export { ValidationError, type ValidationIssue } from "./schema/validation-error.js";
