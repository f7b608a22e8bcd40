import { type DefinedError, defineError } from "../../index.js";
import type { ValidationIssue } from "../../validate/index.js";

// No message here quotes the server. Fields are logged and serialized, so none has more of the URL
// than its origin: some APIs keep their token in the path.

/** The request that failed. */
export interface Target {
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
  /** The body, if it is a JSON object. A standard member of the wrong type is left out. */
  readonly problem?: ProblemDocument | undefined;
  /**
   * What the server said, whatever its format: the body's first 16 KiB as text, and "…" if there was
   * more. Absent for an empty body. It may quote the request, so it is not enumerable: it is neither
   * logged nor serialized unless you read it.
   */
  readonly body?: string | undefined;
  /** The Retry-After header: seconds, or a date. */
  readonly retryAfter?: string | undefined;
  /** The wait that Retry-After asks for, in milliseconds from the reply, if it is in either form. */
  readonly retryAfterMs?: number | undefined;
  /** The reply's headers. They may hold a cookie, so this is not enumerable either. */
  readonly headers?: Headers | undefined;
}

/**
 * The server answered with a status outside 200 to 299. From a `client`, an error that the route maps
 * to a 4xx has its own tag, status and fields. `HttpError<string>` is the type of any of them.
 */
export interface HttpError<
  Tag extends string = "HttpError",
  Status extends number = number,
  Fields = unknown,
>
  extends Error, HttpFields {
  readonly name: "HttpError";
  readonly _tag: Tag;
  readonly "~errdefer": DefinedError["~errdefer"];
  readonly status: Status;
  /** From a `client`, what the `fields` of the tag's status gave. */
  readonly fields: Fields;
}

// The constructor is not generic, or `errors: [HttpError]` would give an error with no known tag.
// The cast adds `fields`, which only a client sets.
export const HttpError = class HttpError extends defineError(
  "HttpError",
  (f: HttpFields) => `${nameOf(f)} answered ${f.status}`,
  { brand: "errdefer/HttpError" },
) {} as {
  new (fields: HttpFields, options?: ErrorOptions): HttpError;
  readonly prototype: HttpError;
};

/** A path's param cannot be sent as a segment of its own, so nothing was sent. */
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
  readonly reason: keyof typeof FLAWS;
  /** What the parser or the schema found. Empty for `"too_large"`. */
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
