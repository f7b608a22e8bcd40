// One request and its reply, as `fetchJson` and `client` both make it.

import { err, ok, Panic, type Result, type ResultAsync, scope } from "../../index.js";
import { read } from "../../platform/values.js";
import type { StandardSchema } from "../../validate/index.js";
import { limitsMisuse } from "../../validate/json/json.js";
import { toExcerpt, toProblem } from "./error-body.js";
import { HttpError, NetworkError, type Target } from "./errors.js";
import { type Fetch, readBody, type ReplyBody, send, toValue } from "./reply.js";
import { type FetchInput, jsonBody, targetOf, toRequest } from "./request.js";
import { retryAfterMs } from "./retry-after.js";

/** Options of `fetchJson`: those of `fetch`, a JSON body, a deadline, and the limits on the reply. */
export interface FetchJsonInit<
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends Omit<RequestInit, "signal"> {
  /** A value to send as JSON, in place of `body`. For a URL, the method is then POST by default. */
  readonly json?: unknown;
  /** Ends the call with `Aborted`. As in `fetch`, it takes the place of a Request's own signal. */
  readonly signal?: Signal | null | undefined;
  /** Milliseconds until the call ends with `TimedOut`, reading the body included. Default: none. */
  readonly timeout?: Timeout | undefined;
  /** The most bytes that the body may have, once it is decompressed. Default 16 MiB. */
  readonly maxBytes?: number | undefined;
  /** How deep the JSON may nest. The default is that of `parseJson`. */
  readonly maxDepth?: number | undefined;
  /** Is given the Request in place of the global `fetch`. A router or a route will do. */
  readonly fetch?: Fetch | undefined;
}

/** A successful reply. */
export interface Reply<T> {
  readonly value: T;
  readonly status: number;
  readonly headers: Headers;
}

/** A 2xx whose body has yet to be read. */
export interface Answered {
  readonly response: Response;
  readonly target: Target;
  readonly signal: AbortSignal;
  readonly maxBytes: number;
  readonly maxDepth: number | undefined;
}

const MAX_BYTES = 16 * 2 ** 20;
const MAX_ERROR_BYTES = 2 ** 20;

/** Runs a call under its signal and its timeout. What it throws is a Panic. */
export function inScope(
  signal: AbortSignal | undefined,
  timeout: number | undefined,
  call: (signal: AbortSignal) => Promise<Result<unknown, unknown>>,
): ResultAsync<unknown, unknown> {
  return scope((s) => call(s.signal), { signal, timeout, errors: [] });
}

/** Sends a request. Any reply but a 2xx is read, and is an HttpError. Nonsense is thrown as a Panic. */
export async function exchange(
  input: FetchInput,
  init: FetchJsonInit,
  signal: AbortSignal,
): Promise<Result<Answered, unknown>> {
  const model = init instanceof Request ? init : undefined;
  const { signal: _signal, timeout: _timeout, maxBytes = MAX_BYTES, maxDepth, ...given } = init;
  // Only own properties are in `given`, so a Request's `json` method is not.
  const { json, fetch: own, ...options } = given;
  const misuse = limitsMisuse({ maxBytes, maxDepth });
  if (misuse) throw misuse;
  if (own !== undefined && typeof own !== "function") throw new Panic("fetch must be a function");
  if (json !== undefined) {
    if (options.body != null) throw new Panic("fetchJson takes json or body, not both");
    options.body = jsonBody(json);
    if (!read(input, "method")) options.method ??= "POST";
  }
  const request = toRequest(input, options, model);
  const target = targetOf(request);
  // The Request has the body and the headers. The rest is given again, for the options that only
  // a platform's `fetch` reads, such as Next.js's `next`.
  const { body: _body, headers: _headers, ...rest } = options;
  try {
    const response = await send(request, rest, signal, own);
    if (response.ok) return ok({ response, target, signal, maxBytes, maxDepth });
    const body = await readBody(response, Math.min(maxBytes, MAX_ERROR_BYTES), signal);
    // An error's status says more than the loss of its body does.
    if (body.end === "failed" && signal.aborted) return err(signal.reason);
    return err(toHttpError(target, response, body));
  } catch (cause) {
    return err(lost(target, signal, cause));
  }
}

/** Reads a 2xx to its end, and validates it. */
export async function readJson(
  schema: StandardSchema,
  { response, target, signal, maxBytes, maxDepth }: Answered,
): Promise<Result<Reply<unknown>, unknown>> {
  let body: ReplyBody;
  try {
    body = await readBody(response, maxBytes, signal);
  } catch (cause) {
    return err(lost(target, signal, cause));
  }
  if (body.end === "failed") return err(lost(target, signal, body.error));
  const { status, headers } = response;
  const checked = await toValue(schema, body, { ...target, status }, maxDepth);
  return checked.map((value) => ({ value, status, headers }));
}

function toHttpError(target: Target, { status, headers }: Response, body: ReplyBody): HttpError {
  const error = new HttpError({
    ...target,
    status,
    problem: toProblem(body),
    body: toExcerpt(body),
    retryAfter: headers.get("retry-after") ?? undefined,
    retryAfterMs: retryAfterMs(headers),
    headers,
  });
  // Error pages quote the request's path, headers or body. Loggers and the wire list properties.
  const hidden = { enumerable: false };
  return Object.defineProperties(error, { body: hidden, headers: hidden });
}

// The scope knows its signal's reason, and makes Aborted or TimedOut of it.
function lost(target: Target, signal: AbortSignal, cause: unknown): unknown {
  return signal.aborted
    ? signal.reason
    : new NetworkError({ ...target, code: codeOf(cause) }, { cause });
}

// Node puts the code on the cause, and Bun on the error itself.
function codeOf(thrown: unknown): string | undefined {
  const codes = [read(read(thrown, "cause"), "code"), read(thrown, "code")];
  return codes.find((code): code is string => typeof code === "string" && /^\w+$/.test(code));
}
