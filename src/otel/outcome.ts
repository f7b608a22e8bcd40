import { type Span, SpanStatusCode } from "@opentelemetry/api";
import {
  Aborted,
  type Activity,
  type Attributes,
  errorIs,
  errorRecord,
  type Exit,
  Panic,
} from "../index.js";
import { tagOf } from "../platform/tags.js";
import { isError, read } from "../platform/values.js";
import type { Exceptions } from "./exceptions.js";
import { isRoute } from "./routes.js";

interface Policy {
  /** Whether the route around the span answers `error` with a 4xx. */
  readonly isExpected: ((error: unknown) => boolean) | undefined;
  readonly isError: ((error: unknown) => boolean) | undefined;
  readonly exceptions: Exceptions;
}

/** Says on `span` how its activity ended. Success leaves the status unset, as the conventions ask. */
export function setOutcome(
  span: Span,
  activity: Activity,
  exit: Exit,
  attributes: Attributes | undefined,
  policy: Policy,
): void {
  const givenType = attributes?.["error.type"];
  if (exit.isOk()) {
    if (givenType !== undefined) span.setStatus({ code: SpanStatusCode.ERROR });
    return;
  }
  const { error } = exit;
  if (isCancellation(error, activity, attributes))
    return void span.setAttribute("errdefer.cancelled", true);
  // A failed release or rollback becomes a CleanupError, which no route answers with a 4xx.
  const isCleanup = activity.kind === "release" || activity.kind === "rollback";
  if ((!isCleanup && policy.isExpected?.(error)) || policy.isError?.(error) === false) {
    return void span.setAttribute("errdefer.expected_error", typeOf(error));
  }
  span.setAttribute("error.type", givenType ?? typeOf(error));
  span.setStatus({ code: SpanStatusCode.ERROR, message: errorRecord(error).message });
  policy.exceptions.record(span, error);
}

function isCancellation(error: unknown, activity: Activity, attributes?: Attributes): boolean {
  // Every 5xx is the server's error, even a 503 for an Aborted.
  const is5xx = Number(attributes?.["http.response.status_code"]) >= 500;
  if (isRoute(activity)) return error instanceof Aborted && !is5xx;
  if (error instanceof Aborted) return true;
  // An acquirer has no signal of its own, so nothing has turned its driver's error into an Aborted.
  if (activity.kind === "acquire" && !read(error, "errors")) return errorIs(error, isAbort);
  return isAbort(error instanceof Panic ? error.cause : error);
}

function isAbort(error: unknown): error is Error {
  return error instanceof Aborted || read(error, "name") === "AbortError";
}

/** An `error.type`, which must be one of few: so a string that is a sentence is not one. */
function typeOf(error: unknown): string {
  const name = isError(error) ? read(error, "name") : undefined;
  // A plain Error's code, such as ECONNREFUSED, says more than its name.
  const code = name === "Error" ? read(error, "code") : undefined;
  const words = [read(error, "_tag"), code, name, tagOf(error)];
  return words.find(isWord) ?? "_OTHER";
}

function isWord(value: unknown): value is string {
  return typeof value === "string" && /^[\w$./-]{1,64}$/.test(value);
}
