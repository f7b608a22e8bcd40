import type { ErrorMatcher, ScopeOptions } from "../../index.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { SuccessEntry } from "./contract.js";

/**
 * What a route validates. Each is a zod schema or any Standard Schema, and may be async. The handler
 * runs only if all of them pass, and is given their output. A failure is a 422 that lists the first 100
 * issues. A refinement that throws is a 500. An async refinement runs once, and `timeout` does not
 * stop it.
 *
 * Params, a query, headers and a form arrive as text, which is converted as `parseFields` converts it.
 * A `__proto__` key stays data. The schema's shape is read from zod and valibot, and from any other
 * library that has Standard JSON Schema. Without that, a schema must accept text, and both one value and
 * a list. The getter of a valibot `lazy` is also called before validation, and an async getter hides
 * the shape.
 */
export interface RouteSchemas {
  /**
   * The path's parameters. A router of your own must pass `{ params }` as the route's second argument,
   * or set `req.params`. Without them, a route that has this schema answers 500. Where the schema wants a
   * list, the segment is split at commas.
   */
  readonly params?: StandardSchema | undefined;
  /**
   * The query. A key gives a list if it is repeated, if it is written `tag[]` or `tag[0]`, or if the
   * schema takes only a list. The text is UTF-8, unless a `_charset_` field names another charset. Text
   * that cannot be decoded is a 400, except in a field that the schema drops.
   */
  readonly query?: StandardSchema | undefined;
  /**
   * The headers, by lower-case name, or as a zod or valibot object spells the name. Where the schema
   * wants a list, the value is split at commas outside quotes. Quotes are kept, and empty items dropped.
   */
  readonly headers?: StandardSchema | undefined;
  /**
   * The body, which is read into memory: JSON (`application/json` or `+json`), a URL-encoded form or a
   * multipart form. An empty body is `undefined`, or `{}` for a form. With `rows`, the body is NDJSON
   * that the handler reads line by line.
   *
   * | status | the body |
   * | --- | --- |
   * | 400 | is malformed, cut off, invalid in its charset, or deeper than `maxDepth` |
   * | 408 | did not arrive within `timeout` |
   * | 413 | is larger than `maxBytes`, whatever its Content-Length says |
   * | 415 | has another type, an unknown charset, or a Content-Encoding (it is never inflated) |
   *
   * The charset is taken from a byte order mark, then the Content-Type, then a form's `_charset_` field,
   * and is otherwise UTF-8. A multipart field goes by its own Content-Type, then `_charset_`, then the
   * request's Content-Type.
   *
   * A part with a filename is a File with its bytes unchanged, and a file input that was left alone is
   * absent. The filename is the client's and may hold a path. A part's headers may take 16 KiB. The
   * reader accepts unquoted names, `filename*`, .NET's `=?utf-8?B?…?=`, a byte order mark, a preamble,
   * an epilogue, LF in place of CRLF, base64 and quoted-printable.
   *
   * With no schema, the handler may read `request.body` itself. That read fails when `s.signal` aborts,
   * so `timeout` ends a stalled upload with a 504. `new Request(request)` and `fetch(request)` take the
   * body directly, and only under `toNode` and `toFastify` does `s.signal` end their read. On other
   * hosts, pass them `request.body`.
   */
  readonly body?:
    (StandardSchema & { readonly "~stream"?: { readonly upload: object } }) | undefined;
  /**
   * The handler's value, which is checked in the types and again before the commit. Only the schema's
   * output is sent, and a value that does not fit rolls back and is a 500. A handler's own Response is
   * not checked. A zod codec would decode the value, so wrap it in `z.invertCodec`. With `rows` or
   * `events`, the value is a stream of items.
   */
  readonly response?: StandardSchema | undefined;
}

type Output<S> = S extends StandardSchema ? SchemaOutput<S> : undefined;

/** What every middleware and handler is given. */
export type Arrival = {
  /** The request. Its body has been read if the route has a `body` schema. */
  readonly request: Request;
  /** What the router's `requestId` gave, if it has one. A 5xx and `onFinish` have the same id. */
  readonly requestId?: string;
};

/** What a handler is given: the request, and the output of each schema. */
export type RouteInput<Schemas extends RouteSchemas> = Arrival & {
  readonly [Part in keyof Schemas & Exclude<keyof RouteSchemas, "response">]: Output<Schemas[Part]>;
};

/** Options of `route`: those of a scope, the status of each error, and the limits on the body. */
export interface RouteOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
> extends Omit<ScopeOptions<Errors, Caught>, "report"> {
  /** Names the route in traces and in a `TimedOut`, and names its span, which is otherwise the method. */
  readonly name?: string | undefined;
  /**
   * The status, from 400 to 599, of each error. See {@link toProblem} for how an error finds its key,
   * and for what the client is told.
   */
  readonly status?: Readonly<Record<string, number>> | undefined;
  /**
   * Milliseconds that the body may take to arrive, after which the answer is a 408. The handler then
   * has the same time again before its `s.signal` aborts, and a `stream` counts as part of the handler.
   * If the route has middleware, the time is counted only once, from the request's arrival. Default: none.
   */
  readonly timeout?: number | undefined;
  /**
   * The most bytes that a body may have. More is a 413. The default is 1 MiB for a body with a schema.
   * A body with no schema has a limit only if the route itself, not a middleware, sets this option.
   */
  readonly maxBytes?: number | undefined;
  /** How deep a JSON body may nest. Deeper is a 400. Default 500. */
  readonly maxDepth?: number | undefined;
  /**
   * The status of a value, from 200 to 299, or `{ status, headers }`. The default is 200, or 204 for
   * `undefined`. It is not applied to a handler's own Response.
   */
  readonly success?: SuccessEntry | undefined;
  /**
   * Members to add to the route's operation in `openapi`, such as `summary` and `operationId`. Its
   * `parameters` and `responses` are merged with the generated ones: describe a file or a redirect there.
   */
  readonly openapi?: Readonly<Record<string, unknown>> | undefined;
}

/**
 * Options of `route.use`. `params`, `query` and `headers` are the parts that the middleware sees.
 * `errors` and `catch` apply to the middleware alone, as a route's apply to its handler alone. The other
 * options are defaults for the middleware's routes.
 *
 * The handler is given the output of both the middleware's schema and the route's. Where both have a
 * key, the middleware's value stands unless the route's schema converts it. Each schema sees the whole
 * part, so a strict schema must name the other's keys too.
 */
export interface MiddlewareOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Params extends StandardSchema = StandardSchema,
  Query extends StandardSchema = StandardSchema,
  Headers extends StandardSchema = StandardSchema,
> extends Omit<RouteOptions<Errors, Caught>, "status" | "success"> {
  /** The path's parameters, which are validated just before the middleware runs. */
  readonly params?: Params | undefined;
  /** The query, which is validated just before the middleware runs. */
  readonly query?: Query | undefined;
  /** The headers, which are validated just before the middleware runs. */
  readonly headers?: Headers | undefined;
  /**
   * OpenAPI Security Scheme Objects by name, any one of which passes this middleware. `openapi` lists
   * them, and a 401 that has no WWW-Authenticate header is given one that names them.
   */
  readonly security?: Readonly<Record<string, object>> | undefined;
}

/**
 * A Fetch handler, which `route` and `router` make. `context` is `{ params }`, where `params` may be a
 * promise. Its type is open because each host passes something of its own there, and all but `params`
 * is ignored. `host` is a Worker's execution context, which is asked to wait for the cleanups.
 *
 * - **Next.js.** `redirect()` throws, so it is a 500 unless `rethrow` claims it.
 * - **Cloudflare Workers.** Pass `ctx` as `host`. Turn on the `enable_request_signal` compatibility
 *   flag, because `s.signal` follows `request.signal`. An abort fails `request.text()` and the like, but
 *   not a read of `request.body`. `onFault` may hear workerd's own error for a cancelled TransformStream.
 * - **Hono on Node.** The server cuts off an unread upload after half a second. For speed, a Response
 *   that is not a `stream` is not checked before the commit.
 * - **Bun** 1.3 ends a failed stream as if it were whole, although the route rolls back and reports the
 *   failure. Bun 1.5 breaks the connection.
 *
 * The type argument is what `router` and `client` read of a route. No member uses it, so that every
 * Route can stand for any other.
 */
export interface Route<_Contract = unknown> {
  /** Serves one request. It rejects only with what `rethrow` claims. */
  (request: Request, context?: unknown, host?: unknown): Promise<Response>;
}
