import { Panic, type ScopeOptions, type ThrowOptions } from "../../index.js";
import {
  assertInteger,
  assertOption,
  assertSignal,
  assertTime,
  assertType,
} from "../../options.js";
import type { BodyLimits } from "../request/body.js";
import { type Statuses, statusTable } from "../response/statuses.js";
import { assertSchemas, type Part, partsOf } from "../request/input.js";
import { checkFor, itemCheckFor } from "../response/check.js";
import { declaredOf, type ItemRules } from "../streaming/stream.js";
import { challengeOf } from "./challenge.js";
import type { Layer } from "./middleware.js";
import { type Responder, responderFor, type Success, successOf } from "../response/success.js";
import type { MiddlewareOptions, RouteOptions, RouteSchemas } from "./types.js";

/** A middleware as it was given. */
export interface Middleware {
  readonly body: unknown;
  readonly options: MiddlewareOptions & { readonly status?: unknown };
}

/** All that a route and its middleware have said, checked. */
export interface Declaration {
  /** The middleware in order, and then the handler. */
  readonly layers: readonly Layer[];
  /** The route's own. */
  readonly schemas: RouteSchemas;
  readonly statuses: Statuses;
  readonly success: Success;
  readonly respond: Responder;
  readonly itemRules: ItemRules;
  readonly limits: BodyLimits;
  /** The route's own `maxBytes`, which bounds a body with no schema too. A middleware's does not. */
  readonly ownMaxBytes: number | undefined;
  readonly options: ScopeOptions;
  /** The security schemes of each middleware that has any. A request must pass one of each. */
  readonly security: readonly NonNullable<MiddlewareOptions["security"]>[];
  /** The WWW-Authenticate header of a 401, or "". */
  readonly challenge: string;
  readonly openapi: Readonly<Record<string, unknown>>;
}

/** Puts a route's arguments together with its middleware's. Throws a Panic if one is nonsense. */
export function declare(
  chain: readonly Middleware[],
  schemas: RouteSchemas,
  handler: unknown,
  own: RouteOptions = {},
): Declaration {
  assertSchemas(schemas);
  if (typeof handler !== "function") throw new Panic("route needs a handler after its schemas");

  const layers = [];
  const security = [];
  const defaults: Omit<RouteOptions, "status">[] = [];
  for (const { body, options } of chain) {
    const { params, query, headers, errors, catch: map, security: schemes, ...rest } = options;
    if ("body" in rest)
      throw new Panic("a middleware runs before the body is read, so has no schema for it");
    assertSchemas({ params, query, headers });
    assertThrowOptions({ errors, catch: map });
    layers.push(layerOf(body, { params, query, headers }, { errors, catch: map }));
    if (schemes) security.push(schemes);
    defaults.push(rest);
  }
  const declared = declaredOf(schemas.response);
  layers.push(layerOf(declared?.wrapHandler(handler) ?? handler, schemas, undefined));

  const all: RouteOptions[] = [...defaults, own];
  const given = all.flatMap((each) =>
    Object.entries(each).filter(([, value]) => value !== undefined),
  );
  const merged: RouteOptions = Object.fromEntries(given);
  // Ignored, it would let out the very fields that it was written to keep in.
  if ("response" in merged)
    throw new Panic(
      "response is not an option: put it with the schemas, in a route's first argument",
    );
  const { status: _status, openapi: _openapi, success: entry, ...rest } = merged;
  const { maxBytes = 1024 * 1024, maxDepth, ...options } = rest;
  assertInteger("maxBytes", maxBytes, 0);
  assertInteger("maxDepth", maxDepth, 0);
  // A scope checks these too, but only once a request has come.
  assertTime("timeout", options.timeout);
  assertTime("cleanupTimeout", options.cleanupTimeout);
  assertSignal(options.signal || undefined);
  assertThrowOptions(options);
  const success = successOf(entry);
  if (declared && (success.status === 204 || success.status === 205)) {
    throw new Panic(`a ${success.status} has no body, so it cannot be the success of a stream`);
  }
  return {
    layers,
    schemas,
    statuses: new Map(all.flatMap(({ status }) => [...statusTable(status)])),
    success,
    respond: responderFor(schemas.response, success),
    itemRules: {
      declared,
      check: declared ? checkFor(declared.item) : itemCheckFor(schemas.response),
    },
    ownMaxBytes: own.maxBytes,
    challenge: challengeOf(security),
    limits: { maxBytes, maxDepth, timeout: options.timeout },
    options,
    security,
    openapi: Object.assign({}, ...all.map((each) => each.openapi)),
  };
}

function layerOf(body: unknown, schemas: RouteSchemas, throws: ThrowOptions | undefined): Layer {
  let parts: Part[] | undefined;
  // `declare` and `use` have checked that it is a function.
  return {
    body: body as Layer["body"],
    schemas,
    throws,
    parts: () => (parts ??= partsOf(schemas)),
  };
}

function assertThrowOptions({ errors, catch: map, rethrow }: ThrowOptions): void {
  const isList = Array.isArray(errors) && errors.every((matcher) => typeof matcher === "function");
  assertOption("errors", errors, isList, "a list of classes or type guards, such as [NotFound]");
  assertType("catch", map, "function");
  assertType("rethrow", rethrow, "function");
}
