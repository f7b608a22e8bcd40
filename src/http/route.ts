import {
  Aborted,
  err,
  type ErrorMatcher,
  Panic,
  type Scope,
  type ScopeError,
  type TagOf,
} from "../index.js";
import { observers } from "../platform/observers.js";
import { beginRoute } from "../platform/running-routes.js";
import { signalFlaw, watchSignal } from "../platform/signal.js";
import { timeFlaw } from "../platform/timer.js";
import type { BodyLimits } from "./body.js";
import { answerFailure, statusTable } from "./failure.js";
import { assertSchemas, type Part, partsOf, readInput } from "./input.js";
import { type Reply, serveObserved } from "./observed.js";
import { bareProblem } from "./problem.js";
import { HandlerRun, type Plan } from "./run-handler.js";
import type { Route, RouteInput, RouteOptions, RouteSchemas } from "./types.js";

type Input = ReturnType<typeof readInput>;

/** The tags that `status` must list. The library's own have a status already. */
type Tags<R, Errors extends readonly ErrorMatcher[] = never, Caught = never> = Exclude<
  TagOf<ScopeError<R, Errors, Caught>>,
  "Panic" | "CleanupError" | "Aborted" | "TimedOut"
>;

type Listed<Tag extends string> = [Tag] extends [never]
  ? unknown
  : { readonly status: { readonly [Each in Tag]: number } };

type NoneToList<Tag extends string> = [Tag] extends [never]
  ? unknown
  : `Give the error ${Tag} a status: pass { status: { ${Tag}: 404 } } last`;

/**
 * A Fetch handler that validates a request, runs `handler` in a scope, and answers each failure with
 * problem+json. The handler's value is serialized, then the cleanups run, and only then is the
 * response sent.
 *
 * | the handler gives | the client gets | the exit |
 * | --- | --- | --- |
 * | a value | 200 with JSON, or 204 for `undefined` | Ok |
 * | a Response | that Response | Err from status 400 up |
 * | an error that `status` lists as a 4xx | its tag and its own message | Err |
 * | any other failure, or what JSON cannot hold | a 5xx with an id, which `onFault` hears | Err |
 *
 * Input that cannot be read is a 400, 408, 413 or 415, and input that fails a schema a 422; the
 * handler does not run. `s.signal` aborts if the client leaves. The route rejects only with what
 * `rethrow` claims. A nonsense argument is thrown at once, as a Panic. What an `s.go` task adds to
 * the value after the handler has returned is not sent: gather results with `all`.
 *
 * @example
 * export const GET = route(
 *   { params: z.object({ id: z.coerce.number() }) },
 *   async function* ({ params }, s) {
 *     const tx = yield* s.use(pgTransaction(pool));
 *     return yield* findUser(tx, params.id);
 *   },
 *   { status: { NotFound: 404, DatabaseError: 503 } },
 * );
 */
export function route<
  Schemas extends RouteSchemas,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  schemas: Schemas,
  handler: (input: RouteInput<Schemas>, s: Scope) => R,
  options: RouteOptions<Errors, Caught> & NoInfer<Listed<Tags<R, Errors, Caught>>>,
): Route;
/** A route whose handler has no tagged errors, and so needs no `status`. */
export function route<Schemas extends RouteSchemas, R>(
  schemas: Schemas,
  handler: ((input: RouteInput<Schemas>, s: Scope) => R) & NoneToList<Tags<R>>,
): Route;
export function route(
  schemas: RouteSchemas,
  handler: Plan["handler"],
  options: RouteOptions = {},
): Route {
  assertSchemas(schemas);
  if (typeof handler !== "function") throw new Panic("route needs a handler after its schemas");
  const { status, maxBytes = 1024 * 1024, maxDepth, ...scopeOptions } = options;
  const { timeout } = scopeOptions;
  assertCounts({ maxBytes, maxDepth });
  assertScopeOptions(scopeOptions);
  const limits: BodyLimits = { maxBytes, maxDepth, timeout };
  const plan: Plan = {
    handler,
    // With `signal` there already, a request's copy keeps its shape, which is much the cheaper.
    options: { signal: undefined, ...scopeOptions, report: false },
    statuses: statusTable(status),
    leavesBody: !schemas.body,
  };
  // The reading of a body follows the client and the timeout by itself.
  const outer = schemas.body && (scopeOptions.signal ?? scopeOptions.parent?.signal);
  let parts: Part[] | undefined;

  const serve = (
    request: Request,
    context: unknown,
    host: unknown,
    plan: Plan,
    to: Reply,
  ): void => {
    const refuse = (response: Response): void => {
      to.done?.();
      to.send(response);
    };
    const broke = (bug: unknown): void => {
      to.broke?.(bug);
      refuse(bareProblem(request, 500, bug));
    };
    try {
      parts ??= partsOf(schemas);
    } catch (bug) {
      return broke(bug);
    }
    const reading = readInput(request, context, parts, limits);
    (outer ? unlessAborted(reading, outer, request, plan) : reading).then((input) => {
      if (input.isErr()) return refuse(input.error);
      keepAlive(
        host,
        new HandlerRun(plan, request, to.send, to.rethrow, to.done).start(input.value),
      );
    }, broke);
  };

  return (request, context, host) =>
    new Promise((send, rethrow) => {
      if (!("bodyUsed" in Object(request))) throw notARequest();
      const reply = { send, rethrow, done: beginRoute(request) };
      if (!observers().size) return serve(request, context, host, plan, reply);
      serveObserved(request, context, plan, reply, serve.bind(undefined, request, context, host));
    });
}

function unlessAborted(reading: Input, signal: AbortSignal, request: Request, plan: Plan): Input {
  return new Promise((resolve, reject) => {
    const unwatch = watchSignal(signal, () => {
      const aborted = new Aborted({ cause: signal.reason });
      resolve(err(answerFailure(request, aborted, plan.statuses)));
    });
    reading.finally(unwatch).then(resolve, reject);
  });
}

// A Worker is stopped as soon as its client leaves, cleanups and all, unless it is told to wait.
function keepAlive(host: unknown, ended: PromiseLike<void>): void {
  if (host && typeof Object(host).waitUntil === "function") Object(host).waitUntil(ended);
}

function assertCounts(counts: Record<string, unknown>): void {
  for (const [name, count] of Object.entries(counts)) {
    if (count === undefined) continue;
    if (typeof count !== "number" || !(count >= 0) || Math.floor(count) !== count) {
      throw new Panic(`${name} must be a whole number from 0 up, not ${String(count)}`);
    }
  }
}

// A scope checks these too, but only once a request has come.
function assertScopeOptions(options: RouteOptions): void {
  const { signal, timeout, cleanupTimeout, errors = [] } = options;
  const flaw =
    timeFlaw("timeout", timeout) ??
    timeFlaw("cleanupTimeout", cleanupTimeout) ??
    signalFlaw(signal || undefined);
  if (flaw) throw new Panic(flaw);
  if (!Array.isArray(errors) || errors.some((matcher) => typeof matcher !== "function")) {
    throw new Panic("errors must be a list of classes or type guards, such as [NotFound]");
  }
  for (const name of ["catch", "rethrow"] as const) {
    if (options[name] !== undefined && typeof options[name] !== "function") {
      throw new Panic(`${name} must be a function`);
    }
  }
}

function notARequest(): Panic {
  return new Panic(
    "a route takes a Fetch Request: use toNode for node:http and Express, toFastify for Fastify, and c.req.raw in Hono",
  );
}
