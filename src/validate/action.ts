import {
  type Aborted,
  type BodyValue,
  type CleanupError,
  err,
  type ErrorMatcher,
  type Exit,
  formatError,
  isFault,
  ok,
  Panic,
  reportFault,
  type Scope,
  scope,
  type ScopeError,
  type ScopeOptions,
  type SerializedResult,
  serializeResult,
  settle,
  type TimedOut,
} from "../index.js";
import { assertOption } from "../options.js";
import { read } from "../platform/values.js";
import type { SentError } from "../wire/format.js";
import { parseFieldsAsync } from "./fields/parse-fields.js";
import { parseAsync } from "./schema/parse.js";
import { assertSchema, type SchemaOutput, type StandardSchema } from "./schema/schema.js";
import type { ValidationError } from "./schema/validation-error.js";

/** What an {@link action} resolves to: a `SerializedResult` that narrows on `ok` and on `error.tag`. */
export type ActionResult<T = unknown, E = ValidationError | Panic> =
  | (Extract<SerializedResult<T>, { ok: true }> & { readonly input?: undefined })
  | {
      readonly ok: false;
      readonly error: SentError<E>;
      /**
       * The form's text by name, to show it again. A repeated name gives a list. It has no files and
       * no secrets, and is empty if the input was no form.
       */
      readonly input: { readonly [name: string]: string | string[] | undefined };
    };

/** A server action, which takes a form or the plain data `Input`. */
export interface Action<Input, T, E> {
  (input: Input | FormData | URLSearchParams): Promise<ActionResult<T, E>>;
  /** As React's `useActionState` calls it. `previous` is ignored. */
  (
    previous: ActionResult<T, E> | null | undefined,
    input: Input | FormData | URLSearchParams,
  ): Promise<ActionResult<T, E>>;
}

/** Options of {@link action}: those of a scope, and the fields to keep out of a failure's `input`. */
export interface ActionOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends Omit<ScopeOptions<Errors, Caught, Signal, Timeout>, "report"> {
  /**
   * The names of more fields that are never sent back. Those whose name holds "password", "passwd",
   * "passphrase", "passcode", "pwd", "secret" or "token", in any case, never are.
   */
  readonly secrets?: readonly string[] | undefined;
}

const SECRET_NAME = /pass(word|wd|phrase|code)|pwd|secret|token/i;

/**
 * Makes a server action, which takes `(input)` or `(previous, input)`. A FormData or URLSearchParams is
 * read as by `parseFields`, and plain data as by `parse`. If the input is valid, `body(value, s)` runs in
 * a scope. Every argument before the last is ignored, so send an id as a hidden field, not with `bind`.
 *
 * The action resolves to an {@link ActionResult}, and rejects only with what `rethrow` or `alwaysRethrow`
 * claims. A declared error is sent with its message and fields. A Fault or any other error is sent as
 * "internal error", and goes to the `onFault` listeners, or to `console.error` if there is none. The value
 * is serialized before the cleanups run, so a value that cannot be sent rolls back.
 *
 * @throws Panic if `schema`, `body` or `secrets` is of the wrong kind.
 * @example
 * export const rename = action(z.object({ name: z.string() }), async function* ({ name }, s) {
 *   const tx = yield* s.use(pgTransaction(pool));
 *   yield* tx.query("update teams set name = $1", [name]);
 * });
 */
export function action<
  S extends StandardSchema,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  schema: S,
  body: (value: SchemaOutput<S>, s: Scope) => R,
  options?: ActionOptions<Errors, Caught, Signal, Timeout>,
): Action<
  NonNullable<S["~standard"]["types"]>["input"],
  BodyValue<R>,
  // A ScopeError leaves out what a plain Error in it covers, but each of these has a tag of its own.
  | ScopeError<R, Errors, Caught>
  | ValidationError
  | Panic
  | CleanupError
  | ([Signal] extends [never] ? never : Aborted)
  | ([Timeout] extends [never] ? never : TimedOut)
>;
export function action(
  schema: StandardSchema,
  body: (value: unknown, s: Scope) => unknown,
  { secrets = [], ...options }: ActionOptions = {},
): (...args: unknown[]) => Promise<unknown> {
  assertSchema(schema);
  if (typeof body !== "function") throw new Panic("action needs a body after its schema");
  assertOption("secrets", secrets, Array.isArray(secrets), 'a list of names, such as ["pin"]');

  return async (...args) => {
    const input = args.at(-1);
    const form = formOf(input);
    let sent: SerializedResult | undefined;
    const run = async (s: Scope): Promise<Exit> => {
      const parsed = await (form ? parseFieldsAsync(schema, form) : parseAsync(schema, input));
      const result = parsed.isOk() ? await settle(s, body.bind(undefined, parsed.value)) : parsed;
      if (result.isErr()) return result;
      sent = serializeResult(result);
      return sent.ok ? ok() : err(sent);
    };
    const exit = await scope(run, { ...options, report: false });
    if (!sent || (exit.isErr() && exit.error !== sent)) sent = serializeResult(exit);
    if (sent.ok) return sent;
    if (exit.isErr()) reportWithheld(exit.error, sent.error.tag);
    return { ...sent, input: textOf(form ?? [], secrets) };
  };
}

/** Reports an error of which the client is told nothing, since no caller is left to log it. */
function reportWithheld(error: unknown, sentTag: string): void {
  if (isFault(error)) return reportFault(error);
  if (sentTag !== "Error") return;
  const [summary] = formatError(error).split("\n", 1);
  reportFault(new Panic(`an action failed: ${summary}`, { cause: error }));
}

/** A copy of `input` without the fields that React adds, if `input` is a form. */
function formOf(input: unknown): FormData | undefined {
  const kind = read(input, Symbol.toStringTag);
  if (kind !== "FormData" && kind !== "URLSearchParams") return undefined;
  const form = new FormData();
  // Both kinds give pairs.
  for (const [name, value] of input as FormData) {
    if (!name.startsWith("$ACTION_")) form.append(name, value);
  }
  return form;
}

/** The fields of a form that may be shown again. */
function textOf(form: Iterable<[string, unknown]>, secrets: readonly string[]): object {
  const texts = new Map<string, string[]>();
  for (const [name, value] of form) {
    if (typeof value !== "string" || SECRET_NAME.test(name) || secrets.includes(name)) continue;
    if (!texts.get(name)?.push(value)) texts.set(name, [value]);
  }
  return Object.fromEntries([...texts].map(([name, all]) => [name, all.length > 1 ? all : all[0]]));
}
