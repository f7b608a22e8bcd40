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
import { isInternal } from "../wire/internal.js";
import { resultFor } from "../wire/serialize.js";
import { isSecret, withoutSecrets } from "./action-secrets.js";
import { parseFieldsAsync } from "./fields/parse-fields.js";
import { parseAsync } from "./schema/parse.js";
import { assertSchema, type SchemaOutput, type StandardSchema } from "./schema/schema.js";
import { ValidationError } from "./schema/validation-error.js";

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

/** Only the input's ValidationError is sent as one. */
type AsSent<E> = E extends ValidationError ? Error : E;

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
   * "passphrase", "passcode", "pwd", "secret" or "token" never are. A name matches at any depth and in
   * any case: "cvc" and "card.cvc" both cover `card[cvc]`, and "card" covers all that is inside it.
   *
   * An issue about such a field does not quote its value. A message of your own loses the value only
   * where it is spelled as it was typed, and one plain word only where it is in double quotes.
   */
  readonly secrets?: readonly string[] | undefined;
}

/**
 * Makes a server action, which takes `(input)` or `(previous, input)`. A FormData or URLSearchParams is
 * read as by `parseFields`, and plain data as by `parse`. If the input is valid, `body(value, s)` runs in
 * a scope. Every argument before the last is ignored, so send an id as a hidden field, not with `bind`.
 *
 * The action resolves to an {@link ActionResult}, and rejects only with what `rethrow` or `alwaysRethrow`
 * claims. The value is serialized before the cleanups run, so a value that cannot be sent rolls back.
 * `undefined` properties and numbers such as NaN stay as they are, because React carries them.
 *
 * The input's ValidationError is sent, and so is an error that you declared, with its fields and with its
 * message less what `wrapError` added. Any other failure is sent as "internal error", and goes to the
 * `onFault` listeners, or to `console.error` if there is none. A Fault, `TimedOut` and `Aborted` keep their
 * tags, and the rest have the tag "Error".
 *
 * errdefer's own errors, such as `HttpError` and `DatabaseError`, are withheld wherever they are, and so is
 * a class of yours with one of their names. So is a ValidationError from the body, which may describe the
 * server's data. To refuse a field there, declare an error that has `issues`, which `fieldErrors` reads.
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
  | AsSent<ScopeError<R, Errors, Caught>>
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
  const areNames = Array.isArray(secrets) && secrets.every((name) => typeof name === "string");
  assertOption("secrets", secrets, areNames, 'a list of names, such as ["pin"]');

  return async (...args) => {
    const input = args.at(-1);
    const form = formOf(input);
    let sent: SerializedResult | undefined;
    let refusal: ValidationError | undefined;
    const run = async (s: Scope): Promise<Exit> => {
      const parsed = await (form ? parseFieldsAsync(schema, form) : parseAsync(schema, input));
      if (parsed.isErr() && parsed.error instanceof ValidationError) {
        return err((refusal = withoutSecrets(parsed.error, input, form, secrets)));
      }
      const result = parsed.isOk() ? await settle(s, body.bind(undefined, parsed.value)) : parsed;
      if (result.isErr()) return result;
      sent = resultFor("browser", result);
      return sent.ok ? ok() : err(sent);
    };
    const exit = await scope(run, { ...options, report: false });
    if (exit.isOk()) return sent;
    if (refusal && exit.error === refusal) sent = serializeResult(exit);
    else if (!sent || exit.error !== sent) {
      sent = resultFor("browser", exit);
      if (!sent.ok) reportWithheld(exit.error, sent.error.tag);
    }
    return { ...sent, input: textOf(form ?? [], secrets) };
  };
}

/** Reports an error of which the client is told nothing, since no caller is left to log it. */
function reportWithheld(error: unknown, sentTag: string): void {
  if (isFault(error)) return reportFault(error);
  if (sentTag !== "Error" && !isInternal(error)) return;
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
    if (typeof value !== "string" || isSecret(name, value, secrets)) continue;
    if (!texts.get(name)?.push(value)) texts.set(name, [value]);
  }
  return Object.fromEntries([...texts].map(([name, all]) => [name, all.length > 1 ? all : all[0]]));
}
