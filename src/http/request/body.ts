import { err, ok, type Result } from "../../index.js";
import { PARSED_FORM } from "../../platform/symbols.js";
import { charsetNamed } from "../../validate/charset.js";
import { toValue } from "../../validate/json/json.js";
import { tooLarge } from "./bad-body.js";
import type { Shape } from "../../validate/fields/shape.js";
import { type Reading, readJsonValue } from "../../validate/fields/reading.js";
import { readPairs } from "./fields.js";
import { parseFormData } from "./form-data.js";
import { type FormEntry, UNKNOWN_CHARSET, Unreadable } from "./form-entry.js";
import { charsetLabel } from "./header-value.js";
import { problem, refuse } from "../response/problem.js";
import { readBytes } from "./read-bytes.js";
import { parseUrlencoded } from "./urlencoded.js";

/** What limits a body. */
export interface BodyLimits {
  readonly maxBytes: number;
  readonly timeout: number | undefined;
  readonly maxDepth: number | undefined;
}

type Format = "json" | "urlencoded" | "multipart";

/** The format that a Content-Type names, if it is one that a route can read. */
export function formatOf(contentType: string): Format | undefined {
  if (contentType === "application/json") return "json";
  if (/^application\/([^\s;]+\+)?json\s*(;|$)/i.test(contentType)) return "json";
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType)) return "urlencoded";
  return /^multipart\/form-data\s*(;|$)/i.test(contentType) ? "multipart" : undefined;
}

/** A request's body as data that has yet to be validated, or the 4xx that says why it is not. */
export async function readBody(
  request: Request,
  shape: Shape,
  limits: BodyLimits,
): Promise<Result<Reading, Response>> {
  const type = request.headers.get("content-type") ?? "";
  const encoded = isEncoded(request);
  const format = encoded ? undefined : formatOf(type);
  // An empty body is fine whatever its type, and only reading can tell that it is empty.
  const read = await readBytes(request, format ? limits.maxBytes : 0, limits.timeout);
  if (read.isErr()) return err(read.error);
  const bytes = read.value;
  if (!bytes) {
    if (format) return refuse(413, tooLarge(limits.maxBytes).detail);
    if (encoded) return err(unsupportedCoding());
    return refuse(
      415,
      "the Content-Type must be application/json, application/x-www-form-urlencoded or multipart/form-data",
    );
  }
  if (!format || (format === "json" && !bytes.length)) return ok({ value: undefined });
  // A multipart form looks up its own charset, since one of its fields may overrule this one.
  const label = format === "multipart" || !bytes.length ? undefined : charsetLabel(type);
  const charset = label ? charsetNamed(label) : undefined;
  if (label && !charset) return refuse(415, `the body ${UNKNOWN_CHARSET.flaw}`);
  const { maxDepth } = limits;
  if (format === "json") {
    const json = toValue(bytes, { maxBytes: Infinity, maxDepth, charset: label });
    return json.isOk() ? ok(readJsonValue(json.value, shape)) : refuse(400, json.error.message);
  }
  const parsed: object | undefined = Reflect.get(request, PARSED_FORM);
  let entries: FormEntry[] | Unreadable;
  if (parsed || !bytes.length) entries = Object.entries(parsed ?? {});
  else if (format === "multipart") entries = parseFormData(bytes, type, maxDepth);
  else entries = parseUrlencoded(bytes, charset);
  const fields = readPairs(entries, shape, { isForm: true });
  return fields instanceof Unreadable
    ? refuse(fields.status, `the body ${fields.flaw}`)
    : ok(fields);
}

/** Whether the body is compressed. */
export function isEncoded(request: Request): boolean {
  const codings = request.headers.get("content-encoding")?.split(",");
  return !!codings?.some((coding) => !/^(identity)?$/i.test(coding.trim()));
}

// RFC 9110 §12.5.3: this header is how a client tells this 415 from one about the media type.
export function unsupportedCoding(): Response {
  const response = problem(415, { detail: "the body must be sent without a Content-Encoding" });
  response.headers.set("accept-encoding", "identity");
  return response;
}
