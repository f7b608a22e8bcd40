import {
  abortable,
  err,
  type Exit,
  ok,
  Panic,
  type Result,
  type ResultAsync,
} from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { ROWS_TYPE } from "./stream-end.js";
import type { ClientInit, StreamingClient } from "./client-types.js";
import { withDeadline } from "./deadline.js";
import { toAddress, toBody, toHeaders } from "./encode.js";
import type { BadReply } from "./errors.js";
import { exchange } from "./exchange.js";
import { withAbortableBody } from "./abortable-body.js";
import { badReply } from "./read-stream.js";
import { discard, readJson, type Reply, type UnreadReply } from "./reply.js";
import { streamSource } from "./stream-source.js";
import { withOwnTag } from "./tagged.js";
import { isUpload, toUpload } from "./upload.js";

interface Call {
  readonly params?: object;
  readonly query?: object;
  readonly headers?: object;
  readonly body?: unknown;
  readonly signal?: AbortSignal;
  readonly timeout?: number;
  readonly idleTimeout?: number;
}

/**
 * A typed caller for a table of routes. It needs the table's type alone, so it bundles no server code.
 * The base URL may have a path, and in a page it may be relative. To spare each call a header that
 * `init.headers` supplies and a schema requires, name it: `client<typeof routes, "authorization">`.
 *
 * A call takes `params`, `query`, `headers` and `body`, each required if its schema needs it. The value
 * is typed as {@link Jsonified} and is not validated again. It is `undefined` for a 204, and `unknown`
 * for a route that may return its own Response. The errors are those of `fetchJson`, {@link BadParam},
 * and an {@link HttpError} with its own `_tag` for each error that the route maps to a 4xx.
 *
 * Each param is sent as one segment, with commas between the items of a list. In a query or a header, a
 * Date is sent in ISO form and `undefined` is left out. An empty list is sent in a query as
 * `_empty_=name`. A list in a header is joined with commas, so quote an item that has one. An
 * object is sent as `name[key]=value` in a query, and as JSON in a param or a header. A body is sent as
 * JSON, with a bigint as a string, or as a multipart form if it holds a file. Bytes, a Blob, a form and a
 * stream are sent as they are.
 *
 * @example
 * const api = client<typeof routes>("https://shop.example/api");
 * const order = yield* api("GET /orders/:id", { params: { id }, signal: s.signal });
 */
export function client<Routes, Given extends string = never>(
  baseUrl: string | URL,
  init?: ClientInit,
): StreamingClient<Routes, Given>;
export function client(baseUrl: string | URL, init?: ClientInit): unknown {
  const { headers: defaults, ...options } = init ?? {};

  const send = async (
    route: string,
    call: Call,
    sending: AbortController,
    accept?: string,
  ): Promise<Result<UnreadReply, unknown>> => {
    const { signal } = sending;
    const address = toAddress(baseUrl, route, call.params, call.query);
    if (address.isErr()) return err(address.error);
    const given =
      typeof defaults === "function"
        ? await abortable(Promise.resolve(defaults()), signal)
        : ok(defaults);
    if (signal.aborted) return err(signal.reason);
    if (given.isErr())
      throw new Panic("the client's headers function failed", { cause: given.error });
    const headers = toHeaders(given.value, call.headers);
    // A stream's end depends on what it accepts, so that one is not the caller's to change.
    if (accept && (accept !== "*/*" || !headers.has("accept"))) headers.set("accept", accept);
    let { body } = call;
    if (isUpload(body)) {
      body = await toUpload(body, sending);
      if (signal.aborted) return err(signal.reason);
      if (!headers.has("content-type")) headers.set("content-type", ROWS_TYPE);
    }
    const { method, url } = address.value;
    const reply = await exchange(url, { ...options, ...toBody(body), method, headers }, signal);
    return reply.mapErr(withOwnTag);
  };

  const caller =
    (run: (route: string, call: Call, sending: AbortController) => Promise<Exit>) =>
    (route: string, call?: Call): ResultAsync<unknown, unknown> =>
      withDeadline(call?.signal, call?.timeout, (sending) => run(route, call ?? {}, sending));

  const json = (pick: (reply: Reply<unknown>) => unknown): ReturnType<typeof caller> =>
    caller(async (route, call, sending) => {
      const reply = await send(route, call, sending);
      if (reply.isErr()) return reply;
      const feed = streamedReplyError(reply.value);
      return feed ? err(feed) : (await readJson(reply.value)).map(pick);
    });

  const raw = caller(async (route, call, { signal }) => {
    // The body outlives the call, so a request that has one follows the call's signal only until the headers.
    const sending = new AbortController();
    const end = (): void => sending.abort(signal.reason);
    const unwatch = watchSignal(signal, end);
    return (await send(route, call, sending, "*/*")).map(({ response }) => {
      if (response.body) unwatch();
      return withAbortableBody(response, call.signal, isUpload(call.body) ? end : undefined);
    });
  });

  const stream = (route: string, call: Call = {}): unknown =>
    streamSource((sending, accept) => send(route, call, sending, accept), call);

  return Object.assign(
    json((reply) => reply.value),
    { reply: json((reply) => reply), raw, stream },
  );
}

// A feed may never end, and one of a single line would pass for a value.
function streamedReplyError(reply: UnreadReply): BadReply | undefined {
  const { response } = reply;
  const type = response.headers.get("content-type") ?? "";
  if (!response.body || !/^(text\/event-stream|application\/x-ndjson)/i.test(type))
    return undefined;
  discard(response);
  return badReply(reply, "it is a feed: call the route with stream or raw");
}
