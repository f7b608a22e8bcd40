import {
  attempt,
  attemptSync,
  err,
  must,
  ok,
  Panic,
  type Result,
  type ResultAsync,
  toError,
} from "../../index.js";
import {
  runSchema,
  runSchemaAsync,
  schemaMisuse,
  type SchemaOutput,
  type StandardSchema,
  type Verdict,
} from "./schema.js";
import { toIssue, ValidationError } from "./validation-error.js";

/** The outcome of a validation, before its value is given the schema's type. */
export type Parsed = Result<unknown, ValidationError | Panic>;

/**
 * Validates `input`, and gives the schema's output or a ValidationError with every problem. It never
 * throws: a refinement or transform that throws is a Panic, and so is a schema that needs
 * {@link parseAsync}.
 *
 * @example
 * const user = parse(z.object({ name: z.string() }), input);
 * // Result<{ name: string }, ValidationError | Panic>
 */
export function parse<S extends StandardSchema>(
  schema: S,
  input: unknown,
): Result<SchemaOutput<S>, ValidationError | Panic> {
  return validate(schema, input, undefined);
}

/**
 * The async twin of {@link parse}, for a schema with async refinements or transforms. Each of them
 * runs once. It never rejects.
 *
 * @example
 * const name = await parseAsync(z.string().refine(isFree, "is taken"), input);
 */
export function parseAsync<S extends StandardSchema>(
  schema: S,
  input: unknown,
): ResultAsync<SchemaOutput<S>, ValidationError | Panic> {
  // Through `attempt`, whose ResultAsync puts the user's `yield*` in the trace.
  return attempt(() => validateAsync(schema, input, undefined), { errors: [] });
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
  return must(validate(schema, input, undefined), message);
}

/** {@link parse}, with errors that name `file`. */
export function validate(schema: StandardSchema, input: unknown, file: string | undefined): Parsed {
  const misuse = schemaMisuse(schema);
  if (misuse) return panicked(misuse);
  try {
    const verdict = runSchema(schema, input);
    return verdict === "async" ? panicked(needsAsync()) : toParsed(verdict, file);
  } catch (thrown) {
    return panicked(schemaThrew(thrown, file));
  }
}

/** {@link parseAsync}, with errors that name `file`. */
export async function validateAsync(
  schema: StandardSchema,
  input: unknown,
  file: string | undefined,
): Promise<Parsed> {
  const misuse = schemaMisuse(schema);
  if (misuse) return panicked(misuse);
  try {
    return toParsed(await runSchemaAsync(schema, input), file);
  } catch (thrown) {
    return panicked(schemaThrew(thrown, file));
  }
}

/** `panic` as a Result, once the `onFault` listeners have heard of it. */
export function panicked(panic: Panic): Result<never, Panic> {
  return attemptSync(() => err(panic), { errors: [] });
}

/** The Panic for an async schema in a sync form. */
export function needsAsync(): Panic {
  return new Panic("this schema has an async refinement or transform: use parseAsync");
}

function toParsed(verdict: Verdict, file: string | undefined): Parsed {
  if (!verdict.issues) return ok(verdict.value);
  const issues = Array.from(verdict.issues, toIssue);
  return err(new ValidationError({ stage: "schema", issues, ...(file ? { file } : {}) }));
}

function schemaThrew(cause: unknown, file: string | undefined): Panic {
  if (cause instanceof Panic && !file) return cause;
  const source = file ? `${file}: ` : "";
  return new Panic(`${source}the schema threw: ${toError(cause).message}`, { cause });
}
