import { charsetNamed, decodeDocument, markedCharset, UTF_8 } from "../../validate/charset.js";
import { toValue } from "../../validate/json/json.js";
import { toByteString } from "../request/byte-string.js";
import { HttpError, type ProblemDocument, type Target } from "./errors.js";
import type { ReplyBody } from "./reply.js";

const MAX_KEPT_BYTES = 16 * 1024;

const MEMBER_TYPES = {
  type: "string",
  title: "string",
  status: "number",
  detail: "string",
  instance: "string",
};

/** The error for a reply that is no 2xx. */
export function toHttpError(
  target: Target,
  { status, headers }: Pick<Response, "status" | "headers">,
  body: ReplyBody,
): HttpError {
  const error = new HttpError({
    ...target,
    status,
    problem: toProblem(body),
    body: toExcerpt(body),
    retryAfter: headers.get("retry-after") ?? undefined,
    retryAfterMs: retryAfterMs(headers),
    headers,
  });
  // Error pages quote the request's path, headers or body. Loggers and the wire list properties.
  const hidden = { enumerable: false };
  return Object.defineProperties(error, { body: hidden, headers: hidden });
}

/** The problem document in an error's body, if there is one. */
function toProblem({ bytes, end, charset }: ReplyBody): ProblemDocument | undefined {
  if (end !== "done") return undefined;
  const json: unknown = toValue(bytes, { charset }).unwrapOr(undefined);
  if (typeof json !== "object" || json === null || Array.isArray(json)) return undefined;
  for (const [name, type] of Object.entries(MEMBER_TYPES)) {
    if (typeof Reflect.get(json, name) !== type) Reflect.deleteProperty(json, name);
  }
  return { ...json };
}

/** The start of an error's body as text, with "…" after it if there was more. */
function toExcerpt(body: ReplyBody): string | undefined {
  if (body.bytes.length === 0) return undefined;
  const bytes = body.bytes.subarray(0, MAX_KEPT_BYTES);
  const cut = body.end !== "done" || bytes.length < body.bytes.length;
  const more = cut ? "…" : "";
  const charset = markedCharset(bytes) ?? charsetNamed(body.charset ?? "utf-8") ?? UTF_8;
  // A cut may have split a character, which has at most four bytes.
  for (let split = 0; split < (cut ? 4 : 1); split++) {
    const text = decodeDocument(bytes.subarray(0, bytes.length - split), charset);
    if (text !== undefined) return text + more;
  }
  // It is not the text that it claims to be. What is ASCII in it may still tell the cause.
  const escaped = toByteString(bytes).replace(/[^ -~\t\r\n]/g, (byte) => {
    return `\\x${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
  });
  return escaped.length > MAX_KEPT_BYTES ? `${escaped.slice(0, MAX_KEPT_BYTES)}…` : escaped + more;
}

/** The milliseconds that a reply's Retry-After asks for (RFC 9110 §10.2.3), if it can be read. */
function retryAfterMs(headers: Headers): number | undefined {
  const text = headers.get("retry-after") ?? "";
  if (/^\d+(\.\d+)?$/.test(text))
    return Math.min(Math.ceil(Number(text) * 1000), Number.MAX_SAFE_INTEGER);
  const due = timeOf(text);
  if (due === undefined) return undefined;
  // By the server's own clock if it tells it, since the two may disagree.
  return Math.max(0, due - (timeOf(headers.get("date") ?? "") ?? Date.now()));
}

// `Date.parse` alone finds a date in "-1", and reads the asctime form, which names no zone, as local.
function timeOf(text: string): number | undefined {
  if (!/^[A-Z][a-z]+,? .* \d\d:\d\d:\d\d /.test(text)) return undefined;
  const time = Date.parse(/ \d{4}$/.test(text) ? `${text} GMT` : text);
  return Number.isNaN(time) ? undefined : time;
}
