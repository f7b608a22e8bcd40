// Sends one request, for `fetchJson` and `client` alike.

import { err, ok, Panic, type Result } from "../../index.js";
import { assertInteger, assertType } from "../../options.js";
import { watchSignal } from "../../platform/signal.js";
import { read } from "../../platform/values.js";
import { toHttpError } from "./http-error.js";
import { toNetworkError } from "./network-error.js";
import { discard, readBody, type UnreadReply } from "./reply.js";
import { type FetchInput, jsonBody, targetOf, toRequest } from "./request.js";

/** What can stand in for `fetch`, such as a router. */
type Fetch = (request: Request) => Response | Promise<Response>;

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
  /** How deep the JSON may nest. Default 500. */
  readonly maxDepth?: number | undefined;
  /** Is given the Request in place of the global `fetch`. A router or a route will do. */
  readonly fetch?: Fetch | undefined;
}

const MAX_BYTES = 16 * 2 ** 20;
const MAX_ERROR_BYTES = 2 ** 20;

/** Sends a request. Any reply but a 2xx is read, and is an HttpError. Nonsense is thrown as a Panic. */
export async function exchange(
  input: FetchInput,
  init: FetchJsonInit,
  signal: AbortSignal,
): Promise<Result<UnreadReply, unknown>> {
  const template = init instanceof Request ? init : undefined;
  const { signal: _signal, timeout: _timeout, maxBytes = MAX_BYTES, maxDepth, ...given } = init;
  // Only own properties are in `given`, so a Request's `json` method is not.
  const { json, fetch: own, ...options } = given;
  assertInteger("maxBytes", maxBytes, 0);
  assertInteger("maxDepth", maxDepth, 0);
  assertType("fetch", own, "function");
  if (json !== undefined) {
    if (options.body != null) throw new Panic("fetchJson takes json or body, not both");
    options.body = jsonBody(json);
    if (!read(input, "method")) options.method ??= "POST";
  }
  const request = toRequest(input, options, template);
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
    return err(signal.aborted ? signal.reason : toNetworkError(target, cause, request.redirect));
  }
}

/** `fetch`, except that the wait ends with `signal` even if a wrapper of `fetch` does not pass it on. */
function send(
  request: Request,
  init: RequestInit,
  signal: AbortSignal,
  own: Fetch | undefined,
): Promise<Response> {
  return new Promise((resolve, reject) => {
    // A route reads the signal from its Request, and takes something else second.
    const sent = Promise.resolve(
      own ? own(new Request(request, { ...init, signal })) : fetch(request, { ...init, signal }),
    );
    const unwatch = watchSignal(signal, () => reject(signal.reason));
    sent
      .then((response) => {
        if (signal.aborted) discard(response);
        resolve(response);
      })
      .catch(reject)
      .then(unwatch, unwatch);
  });
}
