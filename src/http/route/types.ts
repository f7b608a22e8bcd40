import type { ErrorMatcher, ScopeOptions } from "../../index.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { SuccessEntry } from "./contract.js";

/** What a route validates. Each is a zod schema or any Standard Schema. */
export interface RouteSchemas {
  /** The path's parameters, as the router gives them. */
  readonly params?: StandardSchema | undefined;
  /** The query. A key gives a string, or a list if it is repeated or the schema wants one. */
  readonly query?: StandardSchema | undefined;
  /** The headers, by lower-case name, or as a zod or valibot object spells it. */
  readonly headers?: StandardSchema | undefined;
  /**
   * The body: JSON, a form, or `undefined` if it is empty; or NDJSON, with `rows`. With no schema it is
   * left unread.
   */
  readonly body?: StandardSchema | undefined;
  /**
   * The handler's value, which is checked before the commit. Only the schema's output is sent. With
   * `rows` or `events`, the value is a stream of items.
   */
  readonly response?: StandardSchema | undefined;
}

type Output<S> = S extends StandardSchema ? SchemaOutput<S> : undefined;

/** What every middleware and handler is given. */
export type Arrival = {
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
   * The status, from 400 to 599, of each error's tag. With a 4xx the client reads the error's tag
   * and message; with a 5xx it reads only an id. Unlisted, `TimedOut` is a 504, `Aborted` a 503 and
   * the rest a 500. A Fault can only be given a 5xx.
   */
  readonly status?: Readonly<Record<string, number>> | undefined;
  /**
   * Milliseconds that the body may take to arrive (then a 408) and, counted afresh, until the
   * handler's `s.signal` aborts. A `stream` is part of the handler. With middleware, it is counted once,
   * from the request's arrival.
   */
  readonly timeout?: number | undefined;
  /**
   * The most bytes that a body may have. More is a 413. Default 1 MiB, but a body with no schema is
   * bounded only if the route's own options say so.
   */
  readonly maxBytes?: number | undefined;
  /** How deep a JSON body may nest. Deeper is a 400. Default 500. */
  readonly maxDepth?: number | undefined;
  /**
   * The status of a value, from 200 to 299, or `{ status, headers }`. By default 200, or 204 for
   * `undefined`.
   */
  readonly success?: SuccessEntry | undefined;
  /** Members to add to the route's operation in `openapi`, such as `summary` and `tags`. */
  readonly openapi?: Readonly<Record<string, unknown>> | undefined;
}

/** Options of `route.use`: the parts that the middleware sees, and the defaults for its routes. */
export interface MiddlewareOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Params extends StandardSchema = StandardSchema,
  Query extends StandardSchema = StandardSchema,
  Headers extends StandardSchema = StandardSchema,
> extends Omit<RouteOptions<Errors, Caught>, "status" | "success"> {
  /** Validated just before the middleware runs. A route's own schema adds to what this one gives. */
  readonly params?: Params | undefined;
  readonly query?: Query | undefined;
  readonly headers?: Headers | undefined;
  /** For `openapi`: the Security Scheme Objects by name, any one of which passes this middleware. */
  readonly security?: Readonly<Record<string, object>> | undefined;
}

/**
 * A Fetch handler. `context` is `{ params }`, where `params` may be a promise. Its type is open
 * because each host passes something of its own there, and all but `params` is ignored. `host`
 * is a Worker's execution context, which is asked to wait for the cleanups.
 *
 * The type argument is what `router` and `client` read of a route. No member uses it, so that every
 * Route can stand for any other.
 */
export interface Route<_Contract = unknown> {
  (request: Request, context?: unknown, host?: unknown): Promise<Response>;
}
