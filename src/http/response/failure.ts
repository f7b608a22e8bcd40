import { Aborted, CleanupError, errorAs, isFault, Panic, TimedOut, toError } from "../../index.js";
import { causesOf } from "../../platform/causes.js";
import { declaredTagOf, taggedIn } from "../../platform/tags.js";
import { read } from "../../platform/values.js";
import { ValidationError, type ValidationIssue } from "../../validate/schema/validation-error.js";
import { HttpError } from "../client/errors.js";
import { BadBody } from "../request/bad-body.js";
import { requestLogs } from "../request/request-log.js";
import type { StatusTable } from "../route/contract.js";
import { toJson } from "./json.js";
import {
  MAX_ISSUES,
  type Problem,
  PROBLEM_TYPE,
  problem,
  problemDocument,
  report,
} from "./problem.js";
import { entryFor, type Statuses, statusOf, statusTable } from "./statuses.js";

/** An answer to a failure, as plain data that any framework can send. */
export interface ProblemResponse {
  /** From 400 to 599. */
  readonly status: number;
  /** By lower-case name: the Content-Type, and the `headers` of the error's entry in `status`. */
  readonly headers: Record<string, string> & { "set-cookie"?: string[] };
  /** To be sent as JSON. */
  readonly body: Problem<ValidationIssue>;
}

/**
 * What a route would answer `error` with, for a handler of another framework. `status` is a route's.
 *
 * The keys of `status` are tags and class names:
 *
 * | the error | its key | must a route list it? | a 4xx tells the client |
 * | --- | --- | --- | --- |
 * | a string, or has a `_tag` or a `type` | that tag | yes | the key and the message |
 * | has a `kind`, a `code` or a `name` | the first of those that is listed | no | the key alone |
 * | is an instance of a class | the name of its class, or else of a base class | no | the key alone |
 *
 * A minifier renames classes, and the compiler cannot see a class's name. Writing
 * `override readonly name = "CsvError"` solves both, and puts the error in a client's types. The
 * message is sent without the error's context, fields or cause.
 *
 * A status may be a function of the error. If that function throws, or gives anything but 400 to 599,
 * the answer is a 500. Unless they are listed, `TimedOut` is a 504, `Aborted` is a 503, and the rest
 * are a 500. A Fault can only be given a 5xx.
 *
 * The 4xx of a ValidationError lists its issues in `errors`, as a route's 422 does. They have no `in`,
 * because the error does not say which part of the request was read.
 *
 * A 5xx holds only an id. For each call, `onFault` hears one Panic that has the id in its message and
 * the error as its `cause`. If the error is listed, or is a `TimedOut` or an `Aborted`, it is no bug, so
 * that Panic's `name` is "ServerError".
 *
 * In a route, a string or a plain object that `check` throws gets its status without being in `errors`.
 * The exception is a route that has a `parent` and no `rethrow`: there, list a type guard in `errors`.
 *
 * It throws a Panic if `status` is nonsense, and never otherwise.
 *
 * @example
 * const { status, headers, body } = toProblem(result.error, { status: { NotFound: 404 } });
 * res.status(status).set(headers).json(body);
 */
export function toProblem<E>(
  error: E,
  options?: { readonly status?: StatusTable<E> | undefined },
): ProblemResponse {
  const { body, headers = new Headers() } = problemFor(error, statusTable(options?.status));
  const own = [...headers].filter(([name]) => !OWN_HEADERS.test(name));
  const cookies = headers.getSetCookie();
  const all = Object.assign(
    Object.fromEntries([...own, ["content-type", PROBLEM_TYPE]]),
    cookies.length ? { "set-cookie": cookies } : {},
  );
  const issues = body.status < 500 && error instanceof ValidationError && listed(error.issues);
  return { status: body.status, headers: all, body: { ...body, ...issues } };
}

function listed(issues: readonly ValidationIssue[]): Partial<ProblemResponse["body"]> {
  const omitted = issues.length - MAX_ISSUES;
  return { errors: issues.slice(0, MAX_ISSUES), ...(omitted > 0 && { omitted }) };
}

/** The response to a request whose scope failed with `error`. */
export function answerFailure(request: Request, error: unknown, statuses: Statuses): Response {
  const { body, headers } = problemFor(error, statuses, request);
  const response = problem(body.status, body);
  return headers ? addHeaders(response, headers) : response;
}

/** The problem that answers `error`, and the user's headers for it. A 5xx is reported to `onFault`. */
export function problemFor(
  error: unknown,
  statuses: Statuses,
  request?: Request,
): { body: Problem; headers?: Headers | undefined } {
  const log = request && requestLogs().get(request);
  if (log) log.error = error;
  const reported = (status: number, failure: unknown, name?: string): Problem =>
    problemDocument(status, { id: report(request, `answered ${status}`, failure, name) });

  const entry = entryFor(statuses, error);
  const usual = error instanceof TimedOut ? 504 : error instanceof Aborted ? 503 : 500;
  try {
    const status = entry ? statusOf(entry, error) : usual;
    // Nobody reads it, but an access log shows it. The code is nginx's.
    if (status >= 500 && request && isClientLeaving(request, error)) {
      return { body: problemDocument(499) };
    }
    // However it was passed on: a rejected `request.text()` arrives as the cause of a Panic.
    const refusal = errorAs(error, BadBody);
    if (refusal && !errorAs(error, CleanupError)) {
      return { body: problemDocument(refusal.status, { detail: refusal.detail }) };
    }
    const headers = entry?.headers && new Headers(entry.headers(taggedIn(error)));
    if (!entry || status >= 500 || isFault(error)) {
      const isForeseen = (entry !== undefined || usual !== 500) && !isFault(error);
      return { body: reported(status, error, isForeseen ? "ServerError" : "Panic"), headers };
    }
    const fields = entry.fields?.(taggedIn(error));
    if (fields !== undefined) toJson(fields, "its fields");
    // An error that is known only by its kind, code, name or class was not written for a client.
    const isDeclared = entry.tag === declaredTagOf(error) || error instanceof HttpError;
    const detail = isDeclared && ownMessage(error);
    const members = { ...(detail && { detail }), code: entry.tag };
    return {
      body: problemDocument(status, fields === undefined ? members : { ...members, fields }),
      headers,
    };
  } catch (cause) {
    const message = `status.${entry?.tag} cannot be sent: ${toError(cause).message}`;
    return {
      body: reported(500, Object.assign(new Panic(message, { cause }), { errors: [error] })),
    };
  }
}

/** Adds a user's headers to a response whose body the route made. */
export function addHeaders(response: Response, headers: Headers): Response {
  headers.forEach((value, name) => {
    if (!OWN_HEADERS.test(name)) response.headers.append(name, value);
  });
  return response;
}

// These describe the body, which is not the user's to change.
const OWN_HEADERS = /^(content-(type|length|encoding)|transfer-encoding)$/;

/** Whether the client has left, and `error` says no more than that. */
export function isClientLeaving(request: Request, error: unknown): boolean {
  const { aborted, reason } = request.signal;
  for (const link of aborted ? causesOf(error) : []) {
    if (read(link, "errors")) return false;
    if (link === reason || read(link, "name") === "AbortError") return true;
    // What node:http fails a request's body with when its sender goes.
    if (read(link, "code") === "ECONNRESET" && read(link, "message") === "aborted") return true;
  }
  return false;
}

/** The message that `error` was made with, below any context that `wrapError` added. */
function ownMessage(error: unknown): string | undefined {
  const own = causesOf(error).find((link) => !isWrapper(link));
  return [own, read(own, "message")].find(isText);
}

function isWrapper(error: unknown): boolean {
  const cause = read(error, "cause");
  if (!cause || read(cause, "constructor") !== read(error, "constructor")) return false;
  const message = read(error, "message");
  const inner = read(cause, "message") || read(cause, "name");
  return isText(message) && isText(inner) && message.endsWith(`: ${inner}`);
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}
