import { Aborted, err, type Scope } from "../../index.js";
import { observers } from "../../platform/observers.js";
import { beginRoute } from "../../platform/running-routes.js";
import { watchSignal } from "../../platform/signal.js";
import type { Declaration } from "./declaration.js";
import { answerFailure } from "../response/failure.js";
import { readInput } from "../request/input.js";
import { runLayers } from "./middleware.js";
import { type Reply, serveObserved } from "./observed.js";
import { bareProblem } from "../response/problem.js";
import { notARequest } from "../response/responses.js";
import { HandlerRun, type Plan } from "./run-handler.js";
import { responderFor } from "../response/success.js";
import type { Route } from "./types.js";
import { allVisits } from "../request/request-log.js";

type Input = ReturnType<typeof readInput>;

/** The Route that serves `declaration`. */
export function routeFor(declaration: Declaration): Route {
  const { layers, schemas, statuses, success, limits, options } = declaration;
  // With no middleware, the input is read before the scope opens, which is the cheaper.
  const only = layers.length === 1 ? layers[0] : undefined;
  const inScope = (call: { request: Request; context: unknown }, s: Scope): unknown =>
    runLayers(layers, call.request, call.context, limits, s);
  const plan: Plan = {
    handler: only?.body ?? inScope,
    // With `signal` there already, a request's copy keeps its shape, which is much the cheaper.
    options: { signal: undefined, ...options, report: false },
    statuses,
    respond: responderFor(schemas.response, success),
    leavesBody: !schemas.body,
  };
  // The reading of a body follows the client and the timeout by itself.
  const outers = schemas.body ? [options.signal, options.parent?.signal] : [];

  const serve = (
    request: Request,
    context: unknown,
    host: unknown,
    plan: Plan,
    to: Reply,
  ): void => {
    const handle = (input: object): void =>
      keepAlive(host, new HandlerRun(plan, request, to.send, to.rethrow, to.done).start(input));
    if (!only) return handle({ request, context });

    const refuse = (response: Response): void => {
      to.done?.();
      to.send(response);
    };
    const broke = (bug: unknown): void => {
      to.broke?.(bug);
      refuse(bareProblem(request, 500, bug));
    };
    try {
      let reading = readInput(request, context, only.parts(), limits);
      for (const outer of outers) if (outer) reading = unlessAborted(reading, outer, request, plan);
      reading.then((input) => (input.isErr() ? refuse(input.error) : handle(input.value)), broke);
    } catch (bug) {
      broke(bug);
    }
  };

  return (request, context, host) =>
    new Promise((send, rethrow) => {
      if (!("bodyUsed" in Object(request))) throw notARequest();
      const reply = { send, rethrow, done: begin(request) };
      if (!observers().size) return serve(request, context, host, plan, reply);
      serveObserved(request, context, plan, reply, serve.bind(undefined, request, context, host));
    });
}

/** Tells a shutdown and a router's log, if there is either, of a request. Gives what tells them of its end. */
function begin(request: Request): (() => void) | undefined {
  const running = beginRoute(request);
  const visiting = allVisits().get(request)?.begin();
  if (!running || !visiting) return running ?? visiting;
  return () => {
    visiting();
    running();
  };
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
