import { type DefinedError, defineError } from "../../index.js";
import type { ValidationIssue } from "../../validate/index.js";

// No message here quotes the server. Fields are logged and serialized, so none has more of the URL
// than its origin: some APIs keep their token in the path.

/** The request that failed. */
export interface Target {
  /** The request's method. */
  readonly method: string;
  /** The URL's scheme, host and port. Its path and query are left out, as they may hold a token. */
  readonly origin: string;
}

function nameOf({ method, origin }: Target): string {
  return `${method} ${origin}`;
}

interface NetworkFields extends Target {
  /** The platform's code, such as `"ECONNREFUSED"`, if it gives one. */
  readonly code?: string | undefined;
  /** The cause in words, such as "too many redirects", where no code would tell it. */
  readonly reason?: string | undefined;
}

/**
 * No whole reply arrived: the host was not reached, the connection broke, or a redirect could not be
 * followed. The server may have acted on the request all the same. `cause` is the error of `fetch`.
 *
 * A browser does not tell a redirect from any other failure, so there the message can only suggest a
 * redirect, under `redirect: "error"`.
 */
export class NetworkError extends defineError(
  "NetworkError",
  (f: NetworkFields) =>
    `${nameOf(f)} failed${f.reason ? `: ${f.reason}` : " on the network"}${f.code ? ` (${f.code})` : ""}`,
  { brand: "errdefer/NetworkError" },
) {}

/** An RFC 9457 problem document as another server wrote it, so any member may be missing. */
export interface ProblemDocument {
  readonly type?: string;
  readonly title?: string;
  readonly status?: number;
  readonly detail?: string;
  readonly instance?: string;
  readonly [extension: string]: unknown;
}

interface HttpFields extends Target {
  readonly status: number;
  /**
   * The body, if it is a whole JSON object within 1 MiB and `maxBytes`, whatever its content type. As
   * RFC 9457 asks, a standard member of the wrong type is left out, so FastAPI's list in `detail` is only
   * in `body`. The server may echo the request here, and `formatError` and `serializeError` include it.
   */
  readonly problem?: ProblemDocument | undefined;
  /**
   * What the server said, whatever its format: the body's first 16 KiB as text, and "…" if there was
   * more or the connection broke. If it is not valid text, each byte that is not ASCII is written as
   * `\xNN`. Absent for an empty body. It may quote the request, so it is not enumerable: it is neither
   * logged nor serialized unless you read it.
   */
  readonly body?: string | undefined;
  /** The Retry-After header: seconds, or a date. */
  readonly retryAfter?: string | undefined;
  /** The wait that Retry-After asks for, in milliseconds. A date is counted from the reply's Date header. */
  readonly retryAfterMs?: number | undefined;
  /** The reply's headers. They may hold a cookie, so this is not enumerable either. */
  readonly headers?: Headers | undefined;
}

/**
 * The server answered with a status outside 200 to 299. `HttpError<string>` is the type of any of them.
 *
 * From a `client`, an error that the route maps to a 4xx has its own tag, status and fields, and still
 * passes `instanceof HttpError`. In `matchError` and `catchTags`, the `HttpError` handler takes those
 * that have no handler of their own, such as a tag from a newer server.
 *
 * A 5xx, and a refusal by the router or a schema, has the tag "HttpError". So has a tag that could be
 * taken for a failure on this side: Panic, CleanupError, Aborted, TimedOut, AllFailed, NetworkError,
 * BadReply or BadParam. A route that passes on another service's error answers with its own status for
 * that tag or, if it has none, with its status for HttpError.
 */
export interface HttpError<
  Tag extends string = "HttpError",
  Status extends number = number,
  Fields = unknown,
>
  extends Error, HttpFields {
  /** The same for every tag. */
  readonly name: "HttpError";
  /** From a `client`, the tag that the route sent with a 4xx. Otherwise "HttpError". */
  readonly _tag: Tag;
  /** @hidden */
  readonly "~errdefer": DefinedError["~errdefer"];
  /** The reply's status. */
  readonly status: Status;
  /** From a `client`, what the `fields` of the tag's status gave. */
  readonly fields: Fields;
}

// The constructor is not generic, or `errors: [HttpError]` would give an error with no known tag.
// The cast adds `fields`, which only a client sets.
/** The class of every HttpError, for `instanceof` and `errors`. */
export const HttpError = class HttpError extends defineError(
  "HttpError",
  (f: HttpFields) => `${nameOf(f)} answered ${f.status}`,
  { brand: "errdefer/HttpError" },
) {} as {
  new (fields: HttpFields, options?: ErrorOptions): HttpError;
  readonly prototype: HttpError;
};

/**
 * A path's param cannot be sent as a segment of its own, so nothing was sent. The param is missing, is
 * `""`, `"."` or `".."`, holds half a surrogate pair, or is a list that is empty or has a comma in an item.
 */
export class BadParam extends defineError(
  "BadParam",
  (f: { readonly route: string; readonly param: string }) =>
    `the param ${f.param} of "${f.route}" must be well-formed text other than "", "." and "..", with no comma in a list's item`,
  { brand: "errdefer/BadParam" },
) {}

const FLAWS = {
  empty: "an empty body, which the schema does not allow",
  invalid_json: "a body that is not JSON",
  too_large: "a body larger than maxBytes",
  too_deep: "JSON that nests deeper than maxDepth",
  schema: "JSON that does not fit the schema",
} as const;

interface ReplyFields extends Target {
  readonly status: number;
  /** What is wrong with the body. */
  readonly reason: keyof typeof FLAWS;
  /** What the parser or the schema found. Empty for `"too_large"`. An issue may quote the reply. */
  readonly issues: readonly ValidationIssue[];
}

/**
 * The server claimed success, with a body that cannot be used. It is no ValidationError and has none
 * as its cause, so code that blames a ValidationError on its own caller never takes it for one.
 */
export class BadReply extends defineError(
  "BadReply",
  (f: ReplyFields) => `${nameOf(f)} answered ${f.status} with ${FLAWS[f.reason]}`,
  { brand: "errdefer/BadReply" },
) {}
