import { ok, Panic, reportFault } from "../../index.js";
import { assertType } from "../../options.js";
import { observers } from "../../platform/observers.js";
import { TEMPLATE } from "../../platform/symbols.js";
import type { Contract, NamesIn } from "../route/contract.js";
import { serveObserved } from "../route/observed.js";
import { type Endpoint, parseRoutes, segmentsOf } from "./path-table.js";
import { problem } from "../response/problem.js";
import { discard, notARequest } from "../response/responses.js";
import type { Route } from "../route/types.js";
import { requestLogs, type RequestLog } from "../request/request-log.js";

/** One request that a {@link router} has finished with. */
export interface FinishedRequest {
  /** The request, as the router was given it. */
  readonly request: Request;
  /** What `requestId` gave. Without one, a failure that `onFault` heard has the id that it had there. */
  readonly id: string | undefined;
  /** The key of the route that served it, such as "GET /orders/:id". */
  readonly route: string | undefined;
  /** Undefined if the route threw on what `rethrow` claimed. */
  readonly status: number | undefined;
  /** Milliseconds until its cleanups had run: for a stream, until its end. */
  readonly time: number;
  /** What its middleware, handler or cleanups failed with, whatever the status. */
  readonly error: unknown;
}

/** Options of {@link router}. What one of them throws goes to `onFault`, and changes no response. */
export interface RouterOptions {
  /** Gives each request's id, such as a header from a proxy. A 5xx then has that `id`. */
  readonly requestId?: ((request: Request) => string | null | undefined) | undefined;
  /** Hears each request once, when it has finished, for an access log. A 404 and a 405 count too. */
  readonly onFinish?: ((finished: FinishedRequest) => unknown) | undefined;
}

type RequiredKeys<T> = { [Key in keyof T]-?: undefined extends T[Key] ? never : Key }[keyof T];

type Mismatch<Names extends string, Params> = string extends keyof Params
  ? never
  : | `The path has :${Exclude<Names, keyof Params>}, which the route's params schema lacks`
    | `The route's params schema has ${Exclude<RequiredKeys<Params>, Names> & string}, which the path lacks`;

type Flaw<Key, R> = Key extends `${Uppercase<string>} /${string}`
  ? R extends Route<infer C extends Contract>
    ? Contract extends C
      ? never
      : Mismatch<NamesIn<Key>, C["params"]>
    : never
  : string extends Key
    ? never
    : 'A key is a method and a path, such as "GET /orders/:id"';

type Checked<Routes> = {
  readonly [Key in keyof Routes]: [Flaw<Key, Routes[Key]>] extends [never]
    ? Route
    : Flaw<Key, Routes[Key]>;
};

/**
 * Serves a table of routes, as one Route. A key is a method and a path, in which `:name` stands for one
 * percent-decoded segment. There are no wildcards. A literal segment is tried before a name, so
 * "GET /orders/new" wins over "GET /orders/:id". A GET route serves HEAD too.
 *
 * Any other request gets a 404, or a 405 with `Allow`, and a path that is not percent-encoded UTF-8 gets
 * a 400. A path whose names do not match the route's `params` schema is a compile error. A nonsense
 * table is thrown at once, as a Panic.
 *
 * @example
 * createServer(toNode(router({ "GET /orders/:id": getOrder, "POST /orders": placeOrder })));
 */
export function router<Routes extends Checked<Routes>>(
  routes: Routes,
  options?: RouterOptions,
): Route;
export function router(routes: Record<string, Route>, options: RouterOptions = {}): Route {
  const { table } = parseRoutes(routes, "router");
  assertType("requestId", options.requestId || undefined, "function");
  assertType("onFinish", options.onFinish || undefined, "function");

  const isWatched = options.requestId ?? options.onFinish;

  return (request, _context, host) => {
    if (typeof request?.url !== "string" || !("bodyUsed" in request))
      return Promise.reject(notARequest());
    const segments = segmentsOf(request.url);
    const allowed: string[] = [];
    const match = segments && table.find(request.method, segments, allowed);
    const serve = (): Promise<Response> => {
      if (!match) return refuse(request, refusal(segments && allowed));
      const [endpoint, route] = match;
      const context = { params: paramsOf(endpoint, segments), [TEMPLATE]: endpoint.template };
      return route(request, context, host);
    };
    const answer = isWatched ? watch(request, options, match?.[0].key, serve) : serve();
    return request.method === "HEAD" ? Promise.resolve(answer).then(withoutBody) : answer;
  };
}

function paramsOf(endpoint: Endpoint, segments: readonly string[]): object {
  const params: Record<string, string | undefined> = {};
  for (const [name, i] of endpoint.places) params[name] = segments[i];
  return params;
}

function refusal(allowed: string[] | undefined): Response {
  if (!allowed) return problem(400, { detail: "the path is not percent-encoded UTF-8" });
  if (!allowed.length) return problem(404);
  const response = problem(405);
  const methods = new Set(allowed.includes("GET") ? [...allowed, "HEAD"] : allowed);
  response.headers.set("allow", [...methods].sort().join(", "));
  return response;
}

/** Gives the router's own answer, which observers see as they would a route's. */
async function refuse(request: Request, response: Response): Promise<Response> {
  if (observers().size) {
    const route = { options: {}, statuses: new Map() };
    await serveObserved(request, undefined, route, async () => ({ response, exit: ok() }));
  }
  return response;
}

function withoutBody(response: Response): Response {
  if (!response.body) return response;
  void discard(response);
  return new Response(null, response);
}

async function watch(
  request: Request,
  { requestId, onFinish }: RouterOptions,
  route: string | undefined,
  serve: () => Promise<Response>,
): Promise<Response> {
  const start = performance.now();
  let status: number | undefined;
  // `onFinish` waits for the answer, and for the scope of each route that begins.
  let running = 0;
  const begin = (): (() => void) => {
    running++;
    return () => {
      if (--running) return;
      const { id, error } = log;
      const finished = { request, id, route, status, time: performance.now() - start, error };
      void (async () => onFinish?.(finished))().catch((cause) => hookFailed("onFinish", cause));
    };
  };
  const log: RequestLog = { id: undefined, error: undefined, begin };
  try {
    const id = requestId?.(request);
    if (id) log.id = String(id);
  } catch (cause) {
    hookFailed("requestId", cause);
  }
  requestLogs().set(request, log);

  const answered = begin();
  try {
    const response = await serve();
    status = response.status;
    return response;
  } catch (thrown) {
    log.error = thrown;
    throw thrown;
  } finally {
    answered();
  }
}

function hookFailed(name: string, cause: unknown): void {
  reportFault(new Panic(`the router's ${name} failed`, { cause }));
}
