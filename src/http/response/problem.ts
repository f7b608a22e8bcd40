import { err, formatError, Panic, reportFault, type Result } from "../../index.js";
import { targetOf } from "../../platform/running-routes.js";
import type { ValidationIssue } from "../../validate/index.js";
import { requestLogs } from "../request/request-log.js";

/** One thing wrong with a request: a validation issue, and the part that it is in. */
export interface RequestIssue extends ValidationIssue {
  /** The part of the request that has the issue. */
  readonly in: "params" | "query" | "headers" | "body";
}

/** The RFC 9457 document that a route answers a failure with. */
export interface Problem<Issue extends ValidationIssue = RequestIssue> {
  /** Always this, which in RFC 9457 means that the status says what kind of problem it is. */
  readonly type: "about:blank";
  /** The status's standard phrase. */
  readonly title: string;
  /** The response's status. */
  readonly status: number;
  /** What went wrong. Never in a 5xx. */
  readonly detail?: string;
  /** The tag of an error that `status` lists with a 4xx. */
  readonly code?: string;
  /** What the `fields` of that tag's status gave. */
  readonly fields?: unknown;
  /** In a 422, the first 100 issues. */
  readonly errors?: readonly Issue[];
  /** How many more issues there are, if any. */
  readonly omitted?: number;
  /** In a 5xx, the id that the Fault given to `onFault` has in its message. */
  readonly id?: string;
}

/** How many issues a problem document lists. */
export const MAX_ISSUES = 100;

/** The Content-Type of a problem document. */
export const PROBLEM_TYPE = "application/problem+json";

const TITLES: Readonly<Record<number, string>> = {
  400: "Bad Request",
  401: "Unauthorized",
  402: "Payment Required",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  406: "Not Acceptable",
  407: "Proxy Authentication Required",
  408: "Request Timeout",
  409: "Conflict",
  410: "Gone",
  411: "Length Required",
  412: "Precondition Failed",
  413: "Content Too Large",
  414: "URI Too Long",
  415: "Unsupported Media Type",
  416: "Range Not Satisfiable",
  417: "Expectation Failed",
  421: "Misdirected Request",
  422: "Unprocessable Content",
  423: "Locked",
  424: "Failed Dependency",
  425: "Too Early",
  426: "Upgrade Required",
  428: "Precondition Required",
  429: "Too Many Requests",
  431: "Request Header Fields Too Large",
  451: "Unavailable For Legal Reasons",
  499: "Client Closed Request",
  500: "Internal Server Error",
  501: "Not Implemented",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
  505: "HTTP Version Not Supported",
  506: "Variant Also Negotiates",
  507: "Insufficient Storage",
  508: "Loop Detected",
  511: "Network Authentication Required",
};

/** The standard phrase of a status from 400 up. */
export function titleOf(status: number): string {
  return TITLES[status] ?? (status < 500 ? "Client Error" : "Server Error");
}

type Members = Omit<Problem, "type" | "title" | "status">;

/** The problem with this status. */
export function problemDocument(status: number, members?: Members): Problem {
  return { type: "about:blank", title: titleOf(status), status, ...members };
}

/** A problem+json response. Its one header is fixed, so no text from a request can add another. */
export function problem(status: number, members?: Members): Response {
  const headers = { "content-type": PROBLEM_TYPE };
  return new Response(JSON.stringify(problemDocument(status, members)), { status, headers });
}

/** The 4xx for a request that cannot be read. */
export function refuse(status: number, detail: string): Result<never, Response> {
  return err(problem(status, { detail }));
}

/** A 5xx that holds only an id. `onFault` hears `error` under that id. See {@link report}. */
export function bareProblem(request: Request, status: number, error: unknown): Response {
  return problem(status, { id: report(request, `answered ${status}`, error) });
}

/**
 * Reports `error` under the request's id or a new one, and returns the id. The query, which may be
 * secret, is left out.
 * @param name What a log calls it. It is a Panic by its class and tag, so that it is never dropped.
 */
export function report(
  request: Request | undefined,
  outcome: string,
  error: unknown,
  name = "Panic",
): string {
  const log = request && requestLogs().get(request);
  const id = log?.id ?? crypto.randomUUID();
  if (log) Object.assign(log, { id, error });
  const [summary] = formatError(error).split("\n", 1);
  const message = `${request ? targetOf(request) : "a handler"} ${outcome} (id ${id}): ${summary}`;
  const fault = new Panic(message, { cause: error });
  const hidden = { writable: true, configurable: true };
  Object.defineProperties(fault, {
    name: { ...hidden, value: name },
    // Its own frames would all be the library's. Those that matter are its cause's.
    stack: { ...hidden, value: `${name}: ${message}` },
    // What `console.error` prints, as it does when `onFault` has no listener.
    [Symbol.for("nodejs.util.inspect.custom")]: { ...hidden, value: () => formatError(fault) },
  });
  reportFault(fault);
  return id;
}
