import { attemptSync, err, ok, Panic, type Result } from "../../index.js";
import { reword, STOCK_MESSAGE } from "../fields/reading.js";
import { Shape } from "../fields/shape.js";
import { readField, type Source } from "../fields/values.js";
import { needsAsync } from "../schema/parse.js";
import { assertSchema, runSchema } from "../schema/schema.js";
import type { SchemaOutput, StandardSchema, VendorIssue } from "../schema/schema.js";
import { issueAt, listIssues, toIssue, ValidationError } from "../schema/validation-error.js";
import type { ValidationIssue } from "../schema/validation-error.js";
import { redact } from "./redact.js";

const ISSUES_SHOWN = 50;

const ENV: Source = {
  split: (_, text) =>
    text
      .split(",")
      .map((item) => item.trim())
      .filter(Boolean),
};

/**
 * Validates environment variables, and reports every bad one at once. The error's message lists up to
 * 50. `env` is not changed, and the schema must not be async. It never throws.
 *
 * Text becomes what the schema wants, as in {@link parseFields}, and a list is split at commas. An empty
 * variable counts as unset, so its default applies. So does a variable of white space, unless the schema
 * wants text.
 *
 * Values are treated as secrets. What a message quotes of a value is replaced by `***`, and an issue's
 * path stops at the variable. If a transform throws, the Panic has only the last variable that was read,
 * the error's name and its stack frames.
 *
 * A quotation is found by matching the message against the values: whole or in part, in any letter
 * case, JSON-escaped, URL-escaped or URL-decoded. So a message of your own that shares four characters
 * with a value loses them. These are not hidden: a value in another encoding such as base64, fewer than
 * four unquoted characters, the schema's own bounds and choices, and unquoted stock words such as
 * `number` and `true`.
 *
 * @example
 * const env = parseEnv(z.object({ PORT: z.int(), DATABASE_URL: z.url() }), process.env);
 * // invalid environment: PORT is not set; DATABASE_URL: Invalid URL
 */
export function parseEnv<S extends StandardSchema>(
  schema: S,
  env: object,
): Result<SchemaOutput<S>, ValidationError | Panic> {
  return attemptSync(() => validateEnv(schema, env), { errors: [] });
}

function validateEnv(
  schema: StandardSchema,
  env: object,
): Result<unknown, ValidationError | Panic> {
  assertSchema(schema);
  if (typeof env !== "object" || env === null) {
    throw new Panic("parseEnv needs the variables: write parseEnv(schema, process.env)");
  }
  const read = new Map<string, unknown>();
  try {
    const shape = Shape.of(schema).at(env);
    const valueOf: LookUp = (name) => {
      const text = textOf(env, name);
      if (typeof text !== "string") return text;
      // White space is unset, and must not be split into an empty list.
      const field = shape.field(String(name));
      return field.omits(text) ? undefined : readField(String(name), text, shape, ENV);
    };
    const entries = Object.keys(env).map((name) => [name, valueOf(name)] as const);
    const copy = Object.fromEntries(entries.filter(([, value]) => value !== undefined));
    const watched = watch(copy, valueOf, read);
    const verdict = runSchema(schema, watched);
    if (verdict === "async") return err(needsAsync("use parseAsync"));
    // Some libraries give their input back, and a Proxy cannot be cloned or sent to a worker.
    if (!verdict.issues) return ok(verdict.value === watched ? copy : verdict.value);
    const distinct = new Map<string, ValidationIssue>();
    for (const each of verdict.issues) {
      const issue = envIssue(each, env, valueOf, read);
      const name = String(issue.path[0]);
      // After the redaction, which would garble a cause, though a cause quotes nothing.
      const message = reword(issue.message, shape.field(name), valueOf(name), schema);
      distinct.set(`${issue.pointer} ${message}`, { ...issue, message });
    }
    const issues = [...distinct.values()];
    const message = `invalid environment: ${listIssues(issues, ISSUES_SHOWN)}`;
    return err(new ValidationError({ stage: "schema", issues, message }));
  } catch (thrown) {
    return err(toRedactedPanic(thrown, [...read.keys()].at(-1)));
  }
}

/** The value of a variable, or `undefined` if it counts as unset. */
type LookUp = (name: PropertyKey) => unknown;

function textOf(env: object, name: PropertyKey): unknown {
  // It asks `env` itself, because on Windows `process.env` finds Path when asked for PATH.
  const text: unknown = Object.hasOwn(env, name) ? Reflect.get(env, name) : undefined;
  // `NAME=` is how a shell or a Compose file unsets a variable, so it is not text for any schema.
  return text === "" ? undefined : text;
}

// Notes what the schema reads. A message can quote only those variables, and hiding every other
// value in the environment would garble it for nothing.
function watch(copy: object, valueOf: LookUp, read: Map<string, unknown>): object {
  const note = (name: PropertyKey): unknown => {
    const value: unknown = name in copy ? Reflect.get(copy, name) : valueOf(name);
    if (typeof name === "string") read.set(name, value);
    return value;
  };
  return new Proxy(copy, {
    has: (_, name) => note(name) !== undefined,
    get: (_, name) => note(name),
  });
}

function envIssue(
  issue: VendorIssue,
  env: object,
  valueOf: LookUp,
  read: ReadonlyMap<string, unknown>,
): ValidationIssue {
  const { path, code } = toIssue(issue);
  // Below the variable, the keys are parts of its value.
  const name = path[0];
  const value = name === undefined ? undefined : valueOf(name);
  const names = [...read.keys(), ...Object.keys(env)];
  // A message may quote a variable's text, or the value that was made of it.
  const values = [...read].flatMap(([key, each]) => [...new Set([each, textOf(env, key)].flat())]);
  const message = redact(issue, value, values, names);
  if (name === undefined) return issueAt([], message, code);
  if (!names.includes(String(name))) {
    // A transform of the whole environment made this key, perhaps out of a value.
    return issueAt([redact({ message: String(name) }, value, values, names)], message, code);
  }
  if (value !== undefined) return issueAt([name], message, code);
  const advice = STOCK_MESSAGE.test(message) ? "" : message;
  return issueAt([name], advice ? `is not set (${advice})` : "is not set", code);
}

// JSON.parse, new URL and BigInt put their input, or a piece of it, in the message or in a property.
function toRedactedPanic(thrown: unknown, lastRead: string | undefined): Panic {
  const { name, message, stack }: Partial<Record<keyof Error, unknown>> = Object(thrown);
  const kind = typeof name === "string" && /^(\w*Error|Panic)$/.test(name) ? name : "Error";
  const cause = new Error("(withheld, as it may quote a value)");
  Object.defineProperty(cause, "name", { value: kind, configurable: true, writable: true });
  const start = typeof message === "string" ? String(stack).indexOf(message) : -1;
  const below = start < 0 ? "" : String(stack).slice(start + String(message).length);
  const frames = below.match(/^ +at .*:\d+:\d+\)?$/gm) ?? [];
  cause.stack = [`${kind}: ${cause.message}`, ...frames].join("\n");
  const when = lastRead === undefined ? "on the environment" : `after it read ${lastRead}`;
  return new Panic(`the schema threw (${kind}) ${when}: report a bad value as an issue instead`, {
    cause,
  });
}
