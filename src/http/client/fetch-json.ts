import { type Aborted, err, Panic, type ResultAsync, scope, type TimedOut } from "../../index.js";
import { read } from "../../platform/values.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import { type JsonLimits, limitsMisuse } from "../../validate/json.js";
import { schemaMisuse } from "../../validate/schema.js";
import { toExcerpt, toProblem } from "./error-body.js";
import { type BadReply, HttpError, NetworkError } from "./errors.js";
import { readBody, type ReplyBody, send, toValue } from "./reply.js";
import { type FetchInput, signalOf, targetOf, toRequest } from "./request.js";

/** Options of {@link fetchJson}: those of `fetch`, a deadline, and the limits on the reply. */
export interface FetchJsonInit<
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends Omit<RequestInit, "signal"> {
  /** Ends the call with `Aborted`. As in `fetch`, it takes the place of a Request's own signal. */
  readonly signal?: Signal | null | undefined;
  /** Milliseconds until the call ends with `TimedOut`, reading the body included. Default: none. */
  readonly timeout?: Timeout | undefined;
  /** The most bytes that the body may have, once it is decompressed. Default 16 MiB. */
  readonly maxBytes?: number | undefined;
  /** How deep the JSON may nest. The default is that of `parseJson`. */
  readonly maxDepth?: number | undefined;
}

const MAX_BYTES = 16 * 2 ** 20;
const MAX_ERROR_BYTES = 2 ** 20;

/**
 * Fetches JSON and validates it. An empty body is `undefined` to the schema, which may be async. The
 * body is always read to its end or cancelled. A Request is not used up, so `retry` can send it again.
 * It never throws or rejects.
 *
 * | error | when |
 * | --- | --- |
 * | `NetworkError` | no whole reply arrived |
 * | `HttpError` | the status is outside 200 to 299; it has `status`, `body` and `problem` |
 * | `BadReply` | the body is not JSON, is too large, or fails the schema |
 * | `Aborted`, `TimedOut` | the `signal` (or the Request's) aborted; the `timeout` passed |
 * | `Panic` | an argument is nonsense, and nothing was sent; or the schema threw |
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
): ResultAsync<
  SchemaOutput<S>,
  | NetworkError
  | HttpError
  | BadReply
  | Panic
  | ([Signal | Extract<Input, Request>] extends [never] ? never : Aborted)
  | ([Timeout] extends [never] ? never : TimedOut)
>;
export function fetchJson(
  schema: StandardSchema,
  input: FetchInput,
  init?: FetchJsonInit,
): ResultAsync<unknown, unknown> {
  const { signal: given, timeout, maxBytes = MAX_BYTES, maxDepth, ...options } = init ?? {};
  return scope(
    async ({ signal }) => {
      assertUsable(schema, { maxBytes, maxDepth });
      const request = toRequest(input, options, init instanceof Request ? init : undefined);
      const target = targetOf(request);
      // The Request has the body and the headers. The rest is given again, for the options that only
      // a platform's `fetch` reads, such as Next.js's `next`.
      const { body: _body, headers: _headers, ...rest } = options;
      // The scope knows its signal's reason, and makes Aborted or TimedOut of it.
      const lost = (cause: unknown): unknown =>
        signal.aborted
          ? err(signal.reason)
          : new NetworkError({ ...target, code: codeOf(cause) }, { cause });
      let response: Response;
      let body: ReplyBody;
      try {
        response = await send(request, rest, signal);
        const limit = response.ok ? maxBytes : Math.min(maxBytes, MAX_ERROR_BYTES);
        body = await readBody(response, limit, signal);
      } catch (cause) {
        return lost(cause);
      }
      // An error's status says more than the loss of its body does.
      if (body.end === "failed" && (response.ok || signal.aborted)) return lost(body.error);
      const reply = { ...target, status: response.status };
      if (response.ok) return toValue(schema, body, reply, maxDepth);
      const retryAfter = response.headers.get("retry-after") ?? undefined;
      const error = new HttpError({
        ...reply,
        problem: toProblem(body),
        body: toExcerpt(body),
        retryAfter,
      });
      // Error pages quote the request's path, headers or body. Loggers and the wire list properties.
      return Object.defineProperty(error, "body", { enumerable: false });
    },
    { signal: signalOf(input, given), timeout, errors: [] },
  );
}

function assertUsable(schema: StandardSchema, limits: JsonLimits): void {
  if (schemaMisuse(schema)) {
    throw new Panic("fetchJson takes a schema first: write fetchJson(schema, url)");
  }
  const misuse = limitsMisuse(limits);
  if (misuse) throw misuse;
}

// Node puts the code on the cause, and Bun on the error itself.
function codeOf(thrown: unknown): string | undefined {
  const codes = [read(read(thrown, "cause"), "code"), read(thrown, "code")];
  return codes.find((code): code is string => typeof code === "string" && /^\w+$/.test(code));
}
