import { type Attributes, err, type Exit, ok, scope } from "../../index.js";
import { targetOf } from "../../platform/running-routes.js";
import { read } from "../../platform/values.js";
import { isClientLeaving } from "../response/failure.js";
import type { Plan } from "./run-handler.js";

/** Where a router puts the path's template, such as "/orders/:id", in the context that it gives a route. */
export const TEMPLATE = Symbol.for("errdefer.routeTemplate");

/** What the serving of one request tells its caller. */
export interface Reply {
  readonly send: (response: Response) => void;
  readonly rethrow: (thrown: unknown) => void;
  /** The request's work is over. With a stream that is long after `send`, and otherwise just before. */
  readonly done: (() => void) | undefined;
  /** A bug kept the handler from running. */
  readonly broke?: (bug: unknown) => void;
}

// OpenTelemetry's conventions call any other method _OTHER, since a client can make up any number.
const METHODS = new Set("GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY".split(" "));

/**
 * Runs `serve` in a scope that is only for the observers. The handler's own scope cannot stand for
 * the request: it opens after the input is validated, and ends before the status is known.
 *
 * This one fails only if the server did, so a 4xx is an Ok.
 */
export function serveObserved(
  request: Request,
  context: unknown,
  plan: Plan,
  reply: Reply,
  serve: (plan: Plan, reply: Reply) => void,
): void {
  let status: number | undefined;
  let handled: Exit = ok();
  let isStreamed = false;
  let isDone = false;
  /** Waits for the scope's end, so that a host which freezes after the answer has the span by then. */
  let answer: (() => void) | undefined;

  const own = plan.options.attributes;
  const ofHandler = (exit: Exit | undefined): Attributes => {
    if (exit) handled = exit;
    return { ...(typeof own === "function" ? own(exit) : own), "errdefer.route.handler": true };
  };
  const verdict = (): Exit => {
    if (handled.isOk() || read(handled.error, "_tag") === "ErrorResponse") return ok();
    const isClients = isStreamed ? isClientLeaving(request, handled.error) : (status ?? 500) < 500;
    return isClients ? ok() : handled;
  };
  const body = (): Promise<Exit> =>
    new Promise<void>((finished) =>
      serve(
        { ...plan, options: { ...plan.options, attributes: ofHandler } },
        {
          send(response) {
            status = response.status;
            isStreamed = !isDone;
            if (isStreamed) reply.send(response);
            else answer = () => reply.send(response);
          },
          rethrow: (thrown) => void (answer = () => reply.rethrow(thrown)),
          done() {
            isDone = true;
            finished();
          },
          broke: (bug) => void (handled = err(bug)),
        },
      ),
    ).then(verdict, (thrown) => {
      answer = () => reply.rethrow(thrown);
      return err(thrown);
    });

  const { name, facts } = describeRequest(request, context, plan);
  const attributes = (exit: Exit | undefined): Attributes => ({
    ...facts,
    "http.response.status_code": status,
    // The handler returned a 5xx Response, so there is no error to name.
    "error.type": exit?.isOk() && status && status >= 500 ? String(status) : undefined,
  });
  // The route has answered or reported its error already.
  const ended = (): void => {
    answer?.();
    reply.done?.();
  };
  void scope(body, { name, attributes, report: false }).match(ended, ended);
}

/** The name and attributes that OpenTelemetry's conventions give a request, less its query. */
function describeRequest(
  request: Request,
  context: unknown,
  { options, statuses }: Plan,
): { name: string; facts: Attributes } {
  const { method, url, headers } = request;
  const isKnown = METHODS.has(method);
  const given = read(context, TEMPLATE);
  const template = typeof given === "string" ? given : undefined;
  const expected = [...statuses].flatMap(([tag, { status }]) => (status < 500 ? [tag] : []));
  return {
    name: `${isKnown ? method : "HTTP"}${template ? ` ${template}` : ""}`,
    facts: {
      "http.request.method": isKnown ? method : "_OTHER",
      "http.request.method_original": isKnown ? undefined : method,
      "http.route": template,
      "url.scheme": /^(\w+):\/\//.exec(url)?.[1],
      "url.path": targetOf(request).slice(method.length + 1),
      "http.request.header.traceparent": headers.get("traceparent") ?? undefined,
      "http.request.header.tracestate": headers.get("tracestate") ?? undefined,
      "errdefer.route.name": options.name,
      "errdefer.route.expected": JSON.stringify(expected),
    },
  };
}
