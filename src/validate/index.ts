export { type Action, action, type ActionOptions, type ActionResult } from "./action.js";
export { parseEnv } from "./env/env.js";
export { fieldErrors } from "./fields/field-errors.js";
export { parseFields, parseFieldsAsync } from "./fields/parse-fields.js";
export { type JsonOptions, parseJson } from "./json/json.js";
export { type NdjsonLine, type NdjsonOptions, parseNdjson, ReadError } from "./ndjson/ndjson.js";
export { mustParse, parse, parseAsync } from "./schema/parse.js";
export type { SchemaOutput, StandardSchema } from "./schema/schema.js";
export { ValidationError, type ValidationIssue } from "./schema/validation-error.js";
