import { charsetNamed, decodeDocument, markedCharset, UTF_8 } from "../../validate/charset.js";
import { parseJson } from "../../validate/index.js";
import { ANY_JSON } from "../request/any-json.js";
import { toByteString } from "../request/byte-string.js";
import type { ProblemDocument } from "./errors.js";
import type { ReplyBody } from "./reply.js";

const MAX_KEPT_BYTES = 16 * 1024;

const MEMBER_TYPES = {
  type: "string",
  title: "string",
  status: "number",
  detail: "string",
  instance: "string",
};

/** The problem document in an error's body, if there is one. */
export function toProblem({ bytes, end, charset }: ReplyBody): ProblemDocument | undefined {
  if (end !== "done") return undefined;
  const json: unknown = parseJson(ANY_JSON, bytes, { charset }).unwrapOr(undefined);
  if (typeof json !== "object" || json === null || Array.isArray(json)) return undefined;
  for (const [name, type] of Object.entries(MEMBER_TYPES)) {
    if (typeof Reflect.get(json, name) !== type) Reflect.deleteProperty(json, name);
  }
  return { ...json };
}

/** The start of an error's body as text, with "…" after it if there was more. */
export function toExcerpt(body: ReplyBody): string | undefined {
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
