import { type Attributes, type Exit, ok, scope, type ScopeOptions } from "../../index.js";
import { targetOf } from "../../platform/running-routes.js";
import { IS_EXPECTED, REQUEST, TEMPLATE } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import { isClientLeaving } from "../response/failure.js";
import { isClientError } from "../response/statuses.js";
import type { Declaration } from "./declaration.js";
import type { Served } from "./run-handler.js";

// OpenTelemetry's conventions call any other method _OTHER, since a client can make up any number.
const METHODS = new Set("GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY".split(" "));

/**
 * Runs `serve` in a scope that is only for the observers. The handler's own scope cannot stand for
 * the request: it opens after the input is validated, and ends before the status is known.
 *
 * This scope fails only if the server did, so a 4xx is an Ok. It ends before the answer is given, so
 * that a host which freezes after the answer has the span by then.
 */
export async function serveObserved(
  request: Request,
  context: unknown,
  { options, statuses }: Pick<Declaration, "options" | "statuses">,
  serve: (options: ScopeOptions) => Promise<Served>,
): Promise<Served> {
  let status: number | undefined;
  let handlerExit: Exit = ok();
  const ofHandler = (exit: Exit | undefined): Attributes => {
    if (exit) handlerExit = exit;
    const own = options.attributes;
    return { ...(typeof own === "function" ? own(exit) : own), "errdefer.route.handler": true };
  };
  const toExit = ({ response, exit, isCutShort }: Served): Exit => {
    status = response.status;
    if (exit.isOk()) return exit;
    return (isCutShort ? isClientLeaving(request, exit.error) : status < 500) ? ok() : exit;
  };

  const { method, url } = request;
  const isKnown = METHODS.has(method);
  const given = read(context, TEMPLATE);
  const template = typeof given === "string" ? given : undefined;
  const expected = [...statuses].flatMap(([tag, answer]) =>
    typeof answer.status === "number" && answer.status < 500 ? [tag] : [],
  );
  // The name and attributes are those that OpenTelemetry's conventions give a request, less its query.
  const name = `${isKnown ? method : "HTTP"}${template ? ` ${template}` : ""}`;
  const attributes = (exit: Exit | undefined): Attributes => ({
    "http.request.method": isKnown ? method : "_OTHER",
    "http.request.method_original": isKnown ? undefined : method,
    "http.route": template,
    "url.scheme": /^(\w+):\/\//.exec(url)?.[1],
    "url.path": targetOf(request).slice(method.length + 1),
    "http.response.status_code": status,
    // The handler returned a 5xx Response, so there is no error to name.
    "error.type": exit?.isOk() && status && status >= 500 ? String(status) : undefined,
    "errdefer.route.name": options.name,
    "errdefer.route.expected": JSON.stringify(expected),
    // A function, so that an observer which logs its attributes does not print the headers.
    [REQUEST]: () => request,
    [IS_EXPECTED]: (error: unknown) => isClientError(statuses, error),
  });

  let serving!: Promise<Served>; // The body always runs, as this scope has no signal.
  const body = (): Promise<Exit> =>
    (serving = serve({ ...options, attributes: ofHandler })).then(toExit, () => handlerExit);
  // The route has answered or reported any error already.
  const served = (): Promise<Served> => serving;
  return scope(body, { name, attributes, report: false }).match(served, served);
}
