import type { IncomingMessage, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { Panic } from "../../index.js";
import { discard } from "../response/responses.js";
import { copyHeaders, Exchange, type FetchHandler } from "./exchange.js";
import { withoutParser } from "./fastify-parser.js";

interface FastifyRequest {
  readonly raw: IncomingMessage;
  readonly method: string;
  readonly originalUrl: string;
  readonly protocol: string;
  readonly params: unknown;
  readonly body: unknown;
}

interface FastifyReply {
  readonly raw: ServerResponse;
  readonly sent: boolean;
  code(status: number): unknown;
  header(name: string, value: unknown): unknown;
  getHeader(name: string): unknown;
  removeHeader(name: string): unknown;
  send(payload?: unknown): unknown;
}

/** Options of a Fastify route, with its handler among them. */
export interface FastifyRoute {
  /** Keeps Fastify's body parser from running. */
  readonly preParsing: (
    request: FastifyRequest,
    reply: unknown,
    payload: Readable,
    done: () => void,
  ) => void;
  /** Serves the route. */
  readonly handler: (request: FastifyRequest, reply: FastifyReply) => Promise<unknown>;
}

/**
 * Serves a route on Fastify. It gives route options rather than a bare handler, because it must keep
 * Fastify's body parser from running: the route reads the body itself, with its own content types,
 * limits and answers. Hooks run as usual, but see no `request.body`. What `rethrow` claims goes to
 * Fastify's error handler.
 *
 * Fastify's `bodyLimit` does not apply. If you have a `preParsing` hook of your own, put it in a list
 * before this one. Otherwise the parser runs, and the route uses what the parser made.
 *
 * @example
 * app.post("/orders", toFastify(createOrder));
 * app.get("/orders/:id", { ...toFastify(getOrder), onRequest: authenticate });
 */
export function toFastify(route: FetchHandler): FastifyRoute {
  if (typeof route !== "function") throw new Panic("toFastify needs a route");
  const payloads = new WeakMap<FastifyRequest, Readable>();
  return {
    preParsing(request, reply, payload, done) {
      payloads.set(request, payload);
      withoutParser(request, reply, done);
    },
    handler: (request, reply) => serve(route, request, payloads.get(request), reply),
  };
}

async function serve(
  route: FetchHandler,
  request: FastifyRequest,
  payload: Readable | undefined,
  reply: FastifyReply,
): Promise<unknown> {
  const { raw, originalUrl: url, protocol, params, body: parsed } = request;
  const source = payload ?? raw;
  const exchange = new Exchange({ raw, source, url, protocol, params, parsed }, reply.raw);
  const response = await exchange.call(route);
  if (reply.sent) return void discard(response);
  const { status, headers, body } = await exchange.prepare(response);
  copyHeaders(headers, {
    getHeader: (name) => reply.getHeader(name),
    setHeader: (name, value) => reply.header(name, value),
    removeHeader: (name) => (reply.removeHeader(name), reply.raw.removeHeader(name)),
  });
  reply.code(status);
  // An onSend hook may fail, or send something else in its place.
  if (body instanceof Readable) reply.raw.once("close", () => body.destroy());
  // For a HEAD with no payload at all, Fastify would say that the length is 0.
  return reply.send(body ?? (raw.method === "HEAD" ? Readable.from([]) : undefined));
}
