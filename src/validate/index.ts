export { parseEnv } from "./env.js";
export { type JsonOptions, parseJson } from "./json.js";
export { type NdjsonLine, type NdjsonOptions, parseNdjson } from "./ndjson.js";
export { mustParse, parse, parseAsync } from "./parse.js";
export { ReadError } from "./read-error.js";
export type { SchemaOutput, StandardSchema } from "./schema.js";
export { ValidationError, type ValidationIssue } from "./validation-error.js";
