import type { ErrorMatcher, ScopeOptions } from "../index.js";
import type { SchemaOutput, StandardSchema } from "../validate/index.js";

/** What a route validates. Each is a zod schema or any Standard Schema. */
export interface RouteSchemas {
  /** The path's parameters, as the router gives them. */
  readonly params?: StandardSchema | undefined;
  /** The query. A key gives a string, or a list if it is repeated or the schema wants one. */
  readonly query?: StandardSchema | undefined;
  /** The headers, by lower-case name, or as a zod or valibot object spells it. */
  readonly headers?: StandardSchema | undefined;
  /** The body: JSON, a form, or `undefined` if it is empty. With no schema it is left unread. */
  readonly body?: StandardSchema | undefined;
}

type Output<S> = S extends StandardSchema ? SchemaOutput<S> : undefined;

/** What a handler is given: the request, and the output of each schema. */
export type RouteInput<Schemas extends RouteSchemas> = { readonly request: Request } & {
  readonly [Part in keyof Schemas & keyof RouteSchemas]: Output<Schemas[Part]>;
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
   * handler's `s.signal` aborts. A `stream` is part of the handler.
   */
  readonly timeout?: number | undefined;
  /** The most bytes that a body with a schema may have. More is a 413. Default 1 MiB. */
  readonly maxBytes?: number | undefined;
  /** How deep a JSON body may nest. Deeper is a 400. Default 500. */
  readonly maxDepth?: number | undefined;
}

/**
 * A Fetch handler. `context` is `{ params }`, where `params` may be a promise. Its type is open
 * because each host passes something of its own there, and all but `params` is ignored. `host`
 * is a Worker's execution context, which is asked to wait for the cleanups.
 */
export type Route = (request: Request, context?: unknown, host?: unknown) => Promise<Response>;
