import { attempt, attemptSync, type Panic, type Result, type ResultAsync } from "../../index.js";
import { validate, validateAsync } from "../schema/parse.js";
import type { SchemaOutput, StandardSchema } from "../schema/schema.js";
import type { ValidationError } from "../schema/validation-error.js";
import { readFields } from "./reading.js";

/**
 * Validates fields that arrive as text: a FormData, a URLSearchParams, a record such as a CSV row or
 * Express's query, or a list of texts for a tuple. Text becomes what the schema wants, so the schema
 * needs no `coerce`. `input` is not changed. Like {@link parse}, it never throws.
 *
 * It reads the types of zod, of valibot, and of any schema that has Standard JSON Schema. Any other
 * schema gets the text as it came. A valibot `lazy` getter is also called before validation, and an
 * async one is not followed. A promise, a Result, a Request or a URL as the `input` is a Panic.
 *
 * zod's `preprocess` gets the text. If it is a field's, and passes text on to a number, a bigint, a boolean
 * or a date, that text is converted, provided that the function returns such a value unchanged. It is
 * called up to twice more to learn that. If it is the whole object's, no name is split and no text converted.
 *
 * **Values.** A number is decimal and may have an exponent. One past 2^53 that would be rounded is
 * refused. A bigint has at most 4,096 digits. A boolean is true/false, 1/0, on/off or yes/no, in any
 * case. A date is ISO 8601, and is UTC if it has no offset. Spaces round these are ignored. Other text is
 * refused with the cause, unless the schema has a message of its own. A union keeps text that one of its
 * options takes as text. A schema with `coerce` converts by itself, except that "false", "0", "off" and
 * "no" are false and a day such as February 30 is refused.
 *
 * **Names.** A list is a repeated name, `tag[]` or `tag[0]`, and one value is a list where the schema
 * takes only a list. An index only orders the items, so gaps are closed. An object is `address.city` or
 * `address[city]`. An object, or a list of objects, may also be one field of JSON. A name that the schema
 * spells whole is never split. A field may nest 32 levels deep, and `__proto__` stays data.
 *
 * **Forms and records.** In a FormData or a URLSearchParams, a required boolean that is absent is false,
 * or null if it is nullable and blank. A required list that is absent is empty. A name
 * that is sent once as true and once as false is true. A file input that was left alone is absent. In a
 * record, a column matches its field despite letter case and surrounding spaces, and two columns that
 * match one field are an issue.
 *
 * **Blank text,** which is empty or only white space, is absent unless the schema wants it:
 * - A string, `z.unknown()` or a custom type keeps it. So does an enum or a literal that lists it, and a
 *   union in which it reaches such an option. Put `z.literal("")` before a coerced number that accepts 0.
 * - It is absent for a number, a bigint, a boolean, a date, a file and `z.stringbool()`, for a pipe to
 *   one of those, and for a transform by `Number`.
 * - It is absent for an optional string in the format of a date, a time, an email address, a URL or a UUID.
 * - Your own `transform` or `preprocess` gets it, unless that is piped into a number or a date that is
 *   not nullable, and is required or coerced.
 * - An absent item keeps its place in a tuple, and in a list whose items are optional, have a default or
 *   are nullable. It is `null` if that is all that they allow. Any other list drops it.
 * - A list with no item left is absent, and so is an optional object with required fields if all of its
 *   inputs are absent.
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

/** The async form of {@link parseFields}, for a schema with async refinements. Each runs once. It never rejects. */
export function parseFieldsAsync<S extends StandardSchema>(
  schema: S,
  input: unknown,
): ResultAsync<SchemaOutput<S>, ValidationError | Panic> {
  return attempt(() => validateAsync(schema, input, {}, readFields), { errors: [] });
}
