import { err, ok, type Result } from "../../index.js";
import { charsetNamed, UTF_8 } from "../../validate/charset.js";
import type { ValidationError } from "../../validate/index.js";
import { toValue } from "../../validate/json/json.js";
import type { Parsed } from "../../validate/schema/parse.js";
import { type Chunks, readChunks } from "../request/chunks.js";
import { charsetLabel } from "../request/header-value.js";
import { BadReply, type Target } from "./errors.js";
import { toNetworkError } from "./network-error.js";

/** A successful reply. */
export interface Reply<T> {
  /** The body, as the schema gave it out. */
  readonly value: T;
  /** From 200 to 299. */
  readonly status: number;
  /** The reply's headers. */
  readonly headers: Headers;
}

/** A 2xx whose body has yet to be read. */
export interface UnreadReply {
  readonly response: Response;
  readonly target: Target;
  readonly signal: AbortSignal;
  readonly maxBytes: number;
  readonly maxDepth: number | undefined;
}

/** What was read of a reply's body. */
export interface ReplyBody extends Chunks {
  /** The charset to read it in, if it declares one that can be believed. */
  readonly charset?: string | undefined;
}

/** Reads a body up to `maxBytes`, or until `signal` aborts. The body is always released. */
export async function readBody(
  response: Response,
  maxBytes: number,
  signal: AbortSignal,
): Promise<ReplyBody> {
  if (!response.body) return { bytes: new Uint8Array(), end: "done" };
  const read = await readChunks(response.body, maxBytes, signal);
  if (read.end !== "done") discard(response);
  return { ...read, charset: charsetOf(response, read.bytes) };
}

// Not awaited: if a cache has cloned the response, it settles only once that copy has ended too. It
// rejects only for a body that has failed, and so is released already.
export function discard({ body }: Response): void {
  body?.cancel().catch(() => {});
}

// Servers put ISO-8859-1 on UTF-8 by default, and make up labels such as "utf8mb4". Text that is
// really in that charset is all but never valid UTF-8, and what is not valid is still refused.
function charsetOf({ headers }: Response, bytes: Uint8Array): string | undefined {
  const charset = charsetNamed(charsetLabel(headers.get("content-type")) ?? "utf-8");
  const mislabelled = charset?.name === "windows-1252" && UTF_8.decode(bytes) !== undefined;
  return mislabelled ? undefined : charset?.name;
}

/**
 * Reads a 2xx to its end as JSON. An empty body is `undefined`.
 * @param validate A function and not a schema, so that `client`, which has none, bundles no validation.
 */
export async function readJson(
  { response, target, signal, maxBytes, maxDepth }: UnreadReply,
  validate?: (value: unknown) => Promise<Parsed>,
): Promise<Result<Reply<unknown>, unknown>> {
  const body = await readBody(response, maxBytes, signal).catch(
    (error: unknown) => ({ end: "failed", error }) as const,
  );
  if (body.end === "failed")
    return err(signal.aborted ? signal.reason : toNetworkError(target, body.error));
  const { status, headers } = response;
  const { bytes, end, charset } = body;
  if (end !== "done")
    return err(new BadReply({ ...target, status, reason: "too_large", issues: [] }));
  let json = bytes.length
    ? toValue(bytes, { maxBytes: Infinity, maxDepth, charset })
    : ok(undefined);
  if (json.isOk() && validate) json = await validate(json.value);
  if (json.isOk()) return ok({ value: json.value, status, headers });
  const reason = bytes.length ? reasonOf(json.error) : "empty";
  return err(new BadReply({ ...target, status, reason, issues: json.error.issues }));
}

export function reasonOf({ stage, issues }: ValidationError): BadReply["reason"] {
  if (stage === "schema") return "schema";
  const code = issues[0]?.code;
  return code === "too_deep" || code === "too_large" ? code : "invalid_json";
}
