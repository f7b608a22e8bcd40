import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { Panic } from "../../index.js";
import { discard } from "../response/responses.js";
import { copyHeaders, Exchange, type FetchHandler, type Outgoing } from "./exchange.js";

/** A listener for `http.createServer`, and a handler for Express. */
export type NodeHandler = (
  req: IncomingMessage,
  res: ServerResponse,
  next?: (error: unknown) => void,
) => void;

/** What Express and its middleware add to a request. */
type Decorated = IncomingMessage & {
  readonly originalUrl?: string;
  readonly protocol?: unknown;
  readonly params?: unknown;
  readonly body?: unknown;
};

/**
 * Serves a route on node:http, node:http2 or Express 5. The params are `req.params`. `s.signal` aborts
 * if the response closes unfinished. What `rethrow` claims goes to Express's `next`; with no `next` it
 * is a 500. A malformed Host or target is a 400.
 *
 * Headers that earlier middleware has set are kept, unless they describe a body that a problem document
 * has replaced. A body parser may run first, and the route then uses what the parser read, but the
 * parser's limits and error pages come first too. After an early answer, the rest of an upload is
 * discarded for up to 5 seconds, so that the client gets the answer and not a reset.
 *
 * @example
 * createServer(toNode(health)).listen(3000);
 * app.get("/users/:id", toNode(getUser));
 */
export function toNode(route: FetchHandler): NodeHandler {
  if (typeof route !== "function") throw new Panic("toNode needs a route");
  return (req, res, next) => void serve(route, req, res, next);
}

async function serve(
  route: FetchHandler,
  req: Decorated,
  res: ServerResponse,
  next: ((error: unknown) => void) | undefined,
): Promise<void> {
  const { originalUrl: url = req.url, protocol, params, body: parsed } = req;
  const exchange = new Exchange({ raw: req, source: req, url, protocol, params, parsed }, res);
  let response: Response;
  try {
    response = await exchange.call(route);
  } catch (thrown) {
    // Express takes a falsy error for leave to try the next route.
    if (next && thrown) return next(thrown);
    response = exchange.fail(thrown);
  }
  // Middleware with a deadline of its own has answered meanwhile.
  if (res.headersSent) return void discard(response);
  const outgoing = await exchange.prepare(response);
  try {
    send(outgoing, res);
  } catch (error) {
    // Node refuses some header values that Fetch allows.
    if (outgoing.body instanceof Readable) outgoing.body.destroy();
    const failed = await exchange.prepare(exchange.fail(error));
    if (res.headersSent) return;
    for (const name of outgoing.headers.keys()) res.removeHeader(name);
    res.statusMessage = "";
    send(failed, res);
  }
}

function send({ status, statusText, headers, body }: Outgoing, res: ServerResponse): void {
  copyHeaders(headers, res);
  res.statusCode = status;
  if (statusText) res.statusMessage = statusText;
  if (body instanceof Readable) body.pipe(res);
  else res.end(body);
}
