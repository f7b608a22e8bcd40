import { type Aborted, Panic, type ResultAsync, type TimedOut } from "../../index.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import { validateAsync } from "../../validate/schema/parse.js";
import { withDeadline } from "./deadline.js";
import type { BadReply, HttpError, NetworkError } from "./errors.js";
import { exchange, type FetchJsonInit } from "./exchange.js";
import { readJson, type Reply } from "./reply.js";
import { type FetchInput, signalOf } from "./request.js";

/** What a call can fail with. It is conditional so that an editor shows the errors, not this name. */
export type FetchError<Signal, Timeout, More = BadReply> = [More] extends [unknown]
  ? | NetworkError
    | HttpError
    | More
    | Panic
    | ([Signal] extends [never] ? never : Aborted)
    | ([Timeout] extends [never] ? never : TimedOut)
  : never;

/**
 * Fetches JSON and validates it with a schema, which may be async. It never throws or rejects, and it
 * always reads the body to its end or cancels it.
 *
 * | error | when |
 * | --- | --- |
 * | `NetworkError` | no whole reply arrived |
 * | `HttpError` | the status is outside 200 to 299; it has `status`, `body` and `problem` |
 * | `BadReply` | the body is not JSON, is too large, or fails the schema |
 * | `Aborted`, `TimedOut` | the `signal` (or the Request's) aborted; the `timeout` passed |
 * | `Panic` | an argument is nonsense, and nothing was sent; or the schema threw |
 *
 * `Aborted` is in the type only if a signal or a Request is given, and `TimedOut` only with a `timeout`.
 *
 * Accept defaults to `application/json, application/problem+json`, and the reply's media type is not
 * checked. An empty body, as in a 204, is `undefined` to the schema: use `z.void()` or `.optional()`. A
 * reply is decoded by the charset that it declares. Servers often mislabel UTF-8, so valid UTF-8 is read
 * as UTF-8 under the label `iso-8859-1`, its synonyms, or a label that is unknown.
 *
 * A Request is not used up, so `retry` can send it again, and a streamed body stays in memory for as long
 * as its Request does. A stream in `init.body` can be sent only once, and a second attempt is a Panic.
 *
 * @example
 * const user = yield* fetchJson(User, `${api}/users/7`, { signal: s.signal, timeout: 5000 });
 */
export function fetchJson<
  S extends StandardSchema,
  Input extends FetchInput,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  schema: S,
  input: Input,
  init?: FetchJsonInit<Signal, Timeout>,
): ResultAsync<SchemaOutput<S>, FetchError<Signal | Extract<Input, Request>, Timeout>>;
export function fetchJson(
  schema: StandardSchema,
  input: FetchInput,
  init?: FetchJsonInit,
): ResultAsync<unknown, unknown> {
  return fetchAs(schema, input, init, (reply) => reply.value);
}

/**
 * {@link fetchJson}, with the reply's status and headers beside its value.
 *
 * @example
 * const { value, headers } = yield* fetchReply(Page, url);
 */
export function fetchReply<
  S extends StandardSchema,
  Input extends FetchInput,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  schema: S,
  input: Input,
  init?: FetchJsonInit<Signal, Timeout>,
): ResultAsync<Reply<SchemaOutput<S>>, FetchError<Signal | Extract<Input, Request>, Timeout>>;
export function fetchReply(
  schema: StandardSchema,
  input: FetchInput,
  init?: FetchJsonInit,
): ResultAsync<unknown, unknown> {
  return fetchAs(schema, input, init, (reply) => reply);
}

function fetchAs(
  schema: StandardSchema,
  input: FetchInput,
  init: FetchJsonInit | undefined,
  pick: (reply: Reply<unknown>) => unknown,
): ResultAsync<unknown, unknown> {
  return withDeadline(signalOf(input, init?.signal), init?.timeout, async ({ signal }) => {
    if (typeof schema?.["~standard"]?.validate !== "function") {
      throw new Panic("fetchJson takes a schema first: write fetchJson(schema, url)");
    }
    const reply = await exchange(input, init ?? {}, signal);
    if (reply.isErr()) return reply;
    return (await readJson(reply.value, (value) => validateAsync(schema, value))).map(pick);
  });
}
