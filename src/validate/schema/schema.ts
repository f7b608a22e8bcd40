import { Panic } from "../../index.js";
import { isThenable, read } from "../../platform/values.js";

/**
 * A schema of any library that implements Standard Schema version 1: zod (classic, mini or 3),
 * valibot, ArkType and others.
 */
export interface StandardSchema<Output = unknown> {
  /** What the standard asks a library to put on each of its schemas. */
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Verdict<Output> | Promise<Verdict<Output>>;
    readonly types?: { readonly input: unknown; readonly output: Output } | undefined;
  };
}

/** The type of the values that a schema gives, after its transforms and defaults. */
export type SchemaOutput<S extends StandardSchema> = NonNullable<S["~standard"]["types"]>["output"];

/** A problem as a schema's library reports it. Each library adds properties of its own. */
export interface VendorIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** A schema's answer. */
export type Verdict<Output = unknown> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly VendorIssue[] };

type ZodAnswer =
  | { readonly success: true; readonly data: unknown }
  | { readonly success: false; readonly error: { readonly issues: readonly VendorIssue[] } };

interface ZodSchema extends StandardSchema {
  safeParse(input: unknown): ZodAnswer;
  safeParseAsync(input: unknown): Promise<ZodAnswer>;
}

// zod has no public way to say that a schema is async, so its errors are told by their text. Only the
// advice in a Panic depends on that. These are zod 4's words, then zod 3's.
const ZOD_ASYNC_MESSAGE = /during synchronous parse|^Synchronous parse encountered promise/;

// The code that zod 4 generates for an object does not look for a promise, and reads `issues.length`
// of it. The top frame tells that from the same mistake in a transform.
const ZOD_ASYNC_STACK = /^TypeError: .*undefined \(reading 'length'\)\n +at eval \(eval at /;

/** Throws a Panic unless `schema` is one. */
export function assertSchema(schema: StandardSchema): void {
  if (typeof schema?.["~standard"]?.validate === "function") return;
  throw new Panic("the first argument must be a zod schema or another Standard Schema");
}

/** Runs a schema once, or gives "async" if it needs to wait. What the schema throws gets out. */
export function runSchema(schema: StandardSchema, input: unknown): Verdict | "async" {
  if (isZod(schema)) {
    try {
      return toVerdict(schema.safeParse(input));
    } catch (thrown) {
      if (isAsyncSchemaError(thrown)) return "async";
      throw thrown;
    }
  }
  const answer = schema["~standard"].validate(input);
  if (!isThenable(answer)) return answer;
  // The caller gets a Panic for the misuse, so a later rejection has nothing to add.
  answer.then(undefined, () => {});
  return "async";
}

/** Runs a schema once, sync or not. What the schema throws is a rejection. */
export async function runSchemaAsync(schema: StandardSchema, input: unknown): Promise<Verdict> {
  return isZod(schema)
    ? toVerdict(await schema.safeParseAsync(input))
    : schema["~standard"].validate(input);
}

// zod's `~standard.validate` tries a sync run, swallows what it throws and starts again async, so
// refinements run twice and a throw looks like an async schema. Its own methods do neither.
function isZod(schema: StandardSchema): schema is ZodSchema {
  return "safeParseAsync" in schema && schema["~standard"].vendor === "zod";
}

function isAsyncSchemaError(thrown: unknown): boolean {
  const [message, stack] = [read(thrown, "message"), read(thrown, "stack")];
  return ZOD_ASYNC_MESSAGE.test(String(message)) || ZOD_ASYNC_STACK.test(String(stack));
}

function toVerdict(answer: ZodAnswer): Verdict {
  return answer.success ? { value: answer.data } : { issues: answer.error.issues };
}
