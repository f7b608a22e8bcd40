import { attempt, attemptSync, type Panic, type Result, type ResultAsync } from "../../index.js";
import { validate, validateAsync } from "../schema/parse.js";
import type { SchemaOutput, StandardSchema } from "../schema/schema.js";
import type { ValidationError } from "../schema/validation-error.js";
import { readFields } from "./reading.js";

/**
 * Validates fields that arrive as text: a FormData, a URLSearchParams, or a record such as a CSV row or
 * Express's query. Text becomes the number, bigint, boolean, date, list or object that the schema wants,
 * so the schema needs no `coerce`. Blank text is absent, unless the schema wants text. In a form, a
 * required boolean that is absent is false. In a record, a column matches its field despite letter case
 * and surrounding spaces. `input` is not changed. Like `parse`, it never throws.
 *
 * @example
 * const person = parseFields(z.object({ name: z.string(), age: z.int().optional() }), formData);
 */
export function parseFields<S extends StandardSchema>(
  schema: S,
  input: unknown,
): Result<SchemaOutput<S>, ValidationError | Panic> {
  return attemptSync(() => validate(schema, input, {}, readFields), { errors: [] });
}

/** The async twin of {@link parseFields}, for a schema with async refinements. It never rejects. */
export function parseFieldsAsync<S extends StandardSchema>(
  schema: S,
  input: unknown,
): ResultAsync<SchemaOutput<S>, ValidationError | Panic> {
  return attempt(() => validateAsync(schema, input, {}, readFields), { errors: [] });
}
