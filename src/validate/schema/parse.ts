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
import {
  type Origin,
  prefixOf,
  toIssue,
  validationError,
  type ValidationError,
} from "./validation-error.js";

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
  return reported(applySchema(schema, input, {}));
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
  return attempt(() => applySchemaAsync(schema, input, {}), { errors: [] });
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

/** {@link parseAsync}, with errors that name `file`. */
export async function validateAsync(
  schema: StandardSchema,
  input: unknown,
  file: string | undefined,
): Promise<Parsed> {
  return reported(await applySchemaAsync(schema, input, { file }));
}

/** {@link parse}, with errors that name `origin`. A Panic is left for the caller to report. */
export function applySchema(schema: StandardSchema, input: unknown, origin: Origin): Parsed {
  const misuse = schemaMisuse(schema);
  if (misuse) return err(misuse);
  try {
    const verdict = runSchema(schema, input);
    return verdict === "async" ? err(needsAsync(origin)) : toParsed(verdict, origin);
  } catch (thrown) {
    return err(schemaThrew(thrown, origin));
  }
}

/** The async twin of {@link applySchema}. */
export async function applySchemaAsync(
  schema: StandardSchema,
  input: unknown,
  origin: Origin,
): Promise<Parsed> {
  const misuse = schemaMisuse(schema);
  if (misuse) return err(misuse);
  try {
    return toParsed(await runSchemaAsync(schema, input), origin);
  } catch (thrown) {
    return err(schemaThrew(thrown, origin));
  }
}

/** `parsed`, once the `onFault` listeners have been told of a Panic in it. */
export function reported(parsed: Parsed): Parsed {
  return parsed.isErr() && parsed.error instanceof Panic ? panicked(parsed.error) : parsed;
}

/** `panic` as a Result, once the `onFault` listeners have been told of it. */
export function panicked(panic: Panic): Result<never, Panic> {
  return attemptSync(() => err(panic), { errors: [] });
}

/** The Panic for an async schema in a sync form. */
export function needsAsync({ line }: Origin = {}): Panic {
  const advice = line ? "pass { async: true }" : "use parseAsync";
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
