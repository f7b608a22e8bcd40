import { Aborted, err, ok, type Scope } from "../../index.js";
import { observers } from "../../platform/observers.js";
import { beginRoute } from "../../platform/running-routes.js";
import { watchSignal } from "../../platform/signal.js";
import { inputFor, readInput } from "../request/input.js";
import { requestLogs } from "../request/request-log.js";
import { answerFailure } from "../response/failure.js";
import { bareProblem } from "../response/problem.js";
import { notARequest } from "../response/responses.js";
import type { Declaration } from "./declaration.js";
import { runLayers } from "./middleware.js";
import { serveObserved } from "./observed.js";
import { runHandler, type Send, type Served } from "./run-handler.js";
import type { Route } from "./types.js";

/** The Route that serves `declaration`. */
export function routeFor(declaration: Declaration): Route {
  return (request, context, host) =>
    new Promise((send, rethrow) => {
      if (!("bodyUsed" in Object(request))) throw notARequest();
      const tellShutdown = beginRoute(request);
      const tellRouter = requestLogs().get(request)?.begin();
      const serving = observers().size
        ? serveObserved(request, context, declaration, (options) =>
            serve({ ...declaration, options }, request, context, send),
          )
        : serve(declaration, request, context, send);
      const finish = (answer: () => void): void => {
        tellRouter?.();
        tellShutdown?.();
        answer();
      };
      // A streamed response has been sent already, and then the answer here does nothing.
      const ended = serving.then(
        ({ response }) => finish(() => send(response)),
        (thrown) => finish(() => rethrow(thrown)),
      );
      // A Worker is stopped as soon as its client leaves, cleanups and all, unless it is told to wait.
      if (host && typeof Object(host).waitUntil === "function") Object(host).waitUntil(ended);
    });
}

async function serve(
  declaration: Declaration,
  request: Request,
  context: unknown,
  sendStream: Send,
): Promise<Served> {
  const { layers, schemas, limits, options, statuses } = declaration;
  const [first] = layers;
  if (!first || layers.length > 1) {
    const inScope = (s: Scope): unknown => runLayers(layers, request, context, limits, s);
    return await runHandler(declaration, request, inScope, sendStream);
  }

  // With no middleware the input is read before the scope opens, so the handler's timeout starts afresh.
  const input = inputFor(request);
  try {
    let reading = readInput(request, context, first.parts(), limits, input);
    // `readInput` follows the client and the timeout, but not these two signals.
    for (const signal of schemas.body ? [options.signal, options.parent?.signal] : []) {
      if (!signal) continue;
      reading = unlessAborted(reading, signal, () =>
        err(answerFailure(request, new Aborted({ cause: signal.reason }), statuses)),
      );
    }
    const read = await reading;
    if (read.isErr()) return { response: read.error, exit: ok() };
  } catch (bug) {
    return { response: bareProblem(request, 500, bug), exit: err(bug) };
  }
  // The schemas have given the input the type that the handler asks for. `bind` keeps its name.
  const handler = first.body.bind(undefined, input as never);
  return await runHandler(declaration, request, handler, sendStream);
}

function unlessAborted<T>(work: Promise<T>, signal: AbortSignal, instead: () => T): Promise<T> {
  return new Promise((resolve, reject) => {
    const unwatch = watchSignal(signal, () => resolve(instead()));
    work.finally(unwatch).then(resolve, reject);
  });
}
