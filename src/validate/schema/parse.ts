import { attempt, attemptSync, err, must, ok, Panic, toError } from "../../index.js";
import type { Result, ResultAsync } from "../../index.js";
import {
  readAny,
  readFields,
  type Reading,
  runReading,
  runReadingAsync,
} from "../fields/reading.js";
import { assertSchema, type SchemaOutput, type StandardSchema, type Verdict } from "./schema.js";
import type { Origin, ValidationError } from "./validation-error.js";
import { prefixOf, toIssue, validationError } from "./validation-error.js";

/** A value that has yet to be given the schema's type, or what is wrong with the input. */
export type Parsed = Result<unknown, ValidationError>;

/**
 * Validates `input`, and gives the schema's output or a ValidationError with every problem. A FormData,
 * a URLSearchParams or a Headers that is given to an object's schema is read as by {@link parseFields}.
 * A `preprocess` gets a copy of it that also has each field as a property, unless a method has that name.
 *
 * It never throws. A refinement or a transform that throws is a Panic, so add an issue to refuse a value.
 * A schema that needs {@link parseAsync} is a Panic too. zod has started the async refinement by then and
 * keeps its promise, so a rejection of that promise is unhandled.
 *
 * @example
 * const user = parse(z.object({ name: z.string() }), input);
 * // Result<{ name: string }, ValidationError | Panic>
 */
export function parse<S extends StandardSchema>(
  schema: S,
  input: unknown,
): Result<SchemaOutput<S>, ValidationError | Panic> {
  return attemptSync(() => validate(schema, input, {}, readAny), { errors: [] });
}

/**
 * The async form of {@link parse}, for a schema with async refinements or transforms. Each of them runs
 * once. It never rejects: a refinement that rejects is a Panic. If two async refinements of one value
 * reject, zod 4 leaves the second rejection unhandled.
 *
 * @example
 * const name = await parseAsync(z.string().refine(isFree, "is taken"), input);
 */
export function parseAsync<S extends StandardSchema>(
  schema: S,
  input: unknown,
): ResultAsync<SchemaOutput<S>, ValidationError | Panic> {
  return attempt(() => validateAsync(schema, input, {}, readAny), { errors: [] });
}

/**
 * For input whose being wrong would be a bug: gives the schema's output, or throws a Panic whose
 * cause is the ValidationError. `message` goes in front of the Panic's own.
 *
 * @example
 * const defaults = mustParse(Config, bundled, "the bundled config is broken");
 */
export function mustParse<S extends StandardSchema>(
  schema: S,
  input: unknown,
  message?: string,
): SchemaOutput<S> {
  return must(parse(schema, input), message);
}

function asItIs(_schema: StandardSchema, value: unknown): Reading {
  return { value };
}

/** {@link parse}, with errors that name `origin`. It throws its Panic. */
export function validate(
  schema: StandardSchema,
  input: unknown,
  origin: Origin = {},
  read = asItIs,
): Parsed {
  assertSchema(schema);
  try {
    const verdict = runReading(schema, read(schema, input));
    if (verdict !== "async") return toParsed(verdict, origin);
  } catch (thrown) {
    throw schemaThrew(thrown, origin);
  }
  const twin = read === readFields ? "parseFieldsAsync" : "parseAsync";
  throw needsAsync(origin.line ? "pass { async: true }" : `use ${twin}`);
}

/** The async twin of {@link validate}. */
export async function validateAsync(
  schema: StandardSchema,
  input: unknown,
  origin: Origin = {},
  read = asItIs,
): Promise<Parsed> {
  assertSchema(schema);
  try {
    return toParsed(await runReadingAsync(schema, read(schema, input)), origin);
  } catch (thrown) {
    throw schemaThrew(thrown, origin);
  }
}

/** The Panic for an async schema in a sync form. */
export function needsAsync(advice: string): Panic {
  return new Panic(`this schema has an async refinement or transform: ${advice}`);
}

function toParsed(verdict: Verdict, origin: Origin): Parsed {
  if (!verdict.issues) return ok(verdict.value);
  return err(validationError("schema", Array.from(verdict.issues, toIssue), origin));
}

function schemaThrew(cause: unknown, origin: Origin): Panic {
  const prefix = prefixOf(origin);
  if (cause instanceof Panic && !prefix) return cause;
  return new Panic(`${prefix}the schema threw: ${toError(cause).message}`, { cause });
}
