import { Aborted, isFault, Panic, TimedOut, toError } from "../../index.js";
import { assertOption, assertType } from "../../options.js";
import { read } from "../../platform/values.js";
import { HttpError } from "../client/errors.js";
import type { StatusEntry } from "../route/contract.js";
import { toJson } from "./json.js";
import { bareProblem, problem } from "./problem.js";
import { requestLogs } from "../request/request-log.js";

// Far more than any wrapping in practice. It ends the walk along a cycle of causes.
const MAX_CAUSES = 100;

type Answer = Exclude<StatusEntry<unknown>, number>;

/** How each tag is answered. */
export type Statuses = ReadonlyMap<string, Answer>;

/** The `status` option as a table. Throws a Panic if it is nonsense. */
export function statusTable(status: unknown = {}): Statuses {
  const isTable = typeof status === "object" && status !== null;
  assertOption("status", status, isTable, "an object such as { NotFound: 404 }");
  const table = new Map<string, Answer>();
  for (const [tag, entry] of Object.entries<StatusEntry<unknown>>(Object(status))) {
    const answer: Answer = typeof entry === "object" && entry ? entry : { status: entry };
    const lowest = tag === "Panic" || tag === "CleanupError" ? 500 : 400;
    const isValid =
      Number.isInteger(answer.status) && answer.status >= lowest && answer.status <= 599;
    assertOption(`status.${tag}`, answer.status ?? null, isValid, `from ${lowest} to 599`);
    assertType(`status.${tag}.headers`, answer.headers, "function");
    assertType(`status.${tag}.fields`, answer.fields, "function");
    table.set(tag, answer);
  }
  return table;
}

/** The response to a request whose scope failed with `error`. */
export function answerFailure(request: Request, error: unknown, statuses: Statuses): Response {
  const log = requestLogs().get(request);
  if (log) log.error = error;
  const tag = tagIn(statuses, error);
  const answer = tag === undefined ? undefined : statuses.get(tag);
  const isClients = tag !== undefined && answer && answer.status < 500 && !isFault(error);
  // Nobody reads it, but an access log shows it. The code is nginx's.
  if (!isClients && isClientLeaving(request, error)) return problem(499);

  let headers: Headers | undefined;
  let fields: unknown;
  try {
    headers = answer?.headers && new Headers(answer.headers(error));
    fields = isClients ? answer.fields?.(error) : undefined;
    if (fields !== undefined) toJson(fields, "its fields");
  } catch (thrown) {
    const message = `status.${tag} cannot be sent: ${toError(thrown).message}`;
    const panic = Object.assign(new Panic(message, { cause: thrown }), { errors: [error] });
    return bareProblem(request, 500, panic);
  }

  const usual = error instanceof TimedOut ? 504 : error instanceof Aborted ? 503 : 500;
  const isForeseen = (answer !== undefined || usual !== 500) && !isFault(error);
  const detail = isClients && ownMessage(error);
  const response = isClients
    ? problem(answer.status, { ...(detail && { detail }), code: tag, fields })
    : bareProblem(request, answer?.status ?? usual, error, isForeseen ? "ServerError" : "Panic");
  return headers ? addHeaders(response, headers) : response;
}

/** The tag that `error` is answered under. Another service may send one that is not listed here. */
function tagIn(statuses: Statuses, error: unknown): string | undefined {
  const tag = [error, read(error, "_tag"), read(error, "type")].find(isText);
  return tag !== undefined && !statuses.has(tag) && error instanceof HttpError ? "HttpError" : tag;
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
  let link = aborted ? error : undefined;
  for (let i = 0; i < MAX_CAUSES && link !== undefined && !read(link, "errors"); i++) {
    if (link === reason || read(link, "name") === "AbortError") return true;
    // What node:http fails a request's body with when its sender goes.
    if (read(link, "code") === "ECONNRESET" && read(link, "message") === "aborted") return true;
    link = read(link, "cause");
  }
  return false;
}

/** The message that `error` was made with, below any context that `wrapError` added. */
function ownMessage(error: unknown): string | undefined {
  let own = error;
  for (let i = 0; i < MAX_CAUSES; i++) {
    if (!isWrapper(own)) return [own, read(own, "message")].find(isText);
    own = read(own, "cause");
  }
  return undefined;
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
