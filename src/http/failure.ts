import { Aborted, isFault, Panic, TimedOut } from "../index.js";
import { read } from "../platform/values.js";
import { bareProblem, problem } from "./problem.js";

// Far more than any wrapping in practice. It ends the walk along a cycle of causes.
const MAX_CAUSES = 100;

/** The `status` option as a table. Throws a Panic if it is nonsense. */
export function statusTable(status: unknown = {}): ReadonlyMap<string, number> {
  if (typeof status !== "object" || status === null) {
    throw new Panic("status must be an object such as { NotFound: 404 }");
  }
  const table = new Map<string, number>(Object.entries(status));
  for (const [tag, code] of table) {
    const lowest = tag === "Panic" || tag === "CleanupError" ? 500 : 400;
    if (!Number.isInteger(code) || code < lowest || code > 599) {
      throw new Panic(`status.${tag} must be from ${lowest} to 599, not ${String(code)}`);
    }
  }
  return table;
}

/** The response to a request whose scope failed with `error`. */
export function answerFailure(
  request: Request,
  error: unknown,
  statuses: ReadonlyMap<string, number>,
): Response {
  const tag = [error, read(error, "_tag"), read(error, "type")].find(isText);
  const listed = tag === undefined ? undefined : statuses.get(tag);
  if (tag !== undefined && listed !== undefined && listed < 500 && !isFault(error)) {
    const detail = ownMessage(error);
    return problem(listed, detail ? { detail, code: tag } : { code: tag });
  }
  // Nobody reads it, but an access log shows it. The code is nginx's.
  if (isClientLeaving(request, error)) return problem(499);
  const usual = error instanceof TimedOut ? 504 : error instanceof Aborted ? 503 : 500;
  return bareProblem(request, listed ?? usual, error);
}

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
