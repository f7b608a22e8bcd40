import { err, ok, type Result } from "../../index.js";
import type { Source } from "../../streams/index.js";
import { toSource } from "../../streams/to-source.js";
import { charsetNamed } from "../../validate/charset.js";
import type { StandardSchema } from "../../validate/index.js";
import { linesOf } from "../../validate/ndjson/ndjson.js";
import { refuse } from "../response/problem.js";
import { ROWS_TYPE } from "../client/stream-end.js";
import { BadBody, byteCounter, CUT_SHORT, tooLarge } from "./bad-body.js";
import { type BodyLimits, isEncoded, unsupportedCoding } from "./body.js";
import { UNKNOWN_CHARSET } from "./form-entry.js";
import { charsetLabel } from "./header-value.js";
import { alreadyRead } from "./read-bytes.js";
import { isSurelySync } from "./sync-schema.js";

// The format has no registered type. These are all in use, and a file of it often has none.
const NDJSON_TYPES = /^application\/((x-)?(ndjson|jsonl|jsonlines)|octet-stream)\s*(;|$)/i;

/** The Source of the lines of a `rows` body, or the 4xx that the request's headers earn. */
export function uploadOf(
  request: Request,
  item: StandardSchema,
  { maxBytes, maxDepth }: BodyLimits,
): Result<Source<unknown, unknown>, Response> {
  const type = request.headers.get("content-type") ?? "";
  const length = request.headers.get("content-length");
  const charset = charsetLabel(type);
  if (isEncoded(request)) return err(unsupportedCoding());
  // Another origin's page can send a body with no type, and the user's cookies, without asking CORS.
  const site = request.headers.get("sec-fetch-site");
  const isOwn = site ? site === "same-origin" : !request.headers.has("origin");
  if (!(type ? NDJSON_TYPES.test(type) : isOwn) && length !== "0" && request.body) {
    return refuse(415, `the Content-Type must be ${ROWS_TYPE}`);
  }
  if (charset && !charsetNamed(charset)) return refuse(415, `the body ${UNKNOWN_CHARSET.flaw}`);
  if (Number(length) > maxBytes) return refuse(413, tooLarge(maxBytes).detail);

  const broke = (cause: unknown): BadBody =>
    cause instanceof BadBody ? cause : new BadBody({ status: 400, detail: CUT_SHORT }, { cause });
  const open = (): Source<unknown, unknown> =>
    toSource(chunksOf(request, maxBytes), { catch: broke });
  const options = { maxDepth, charset, async: !isSurelySync(item) };
  const binary = ({ message }: Error): BadBody => new BadBody({ status: 400, detail: message });
  return ok(linesOf(item, options, open, undefined, binary));
}

// Cancelling it leaves the body alone: on some servers that closes the connection before the answer.
function chunksOf(request: Request, maxBytes: number): ReadableStream<Uint8Array> | never[] {
  const { body } = request;
  if (!body) return [];
  if (request.bodyUsed || body.locked) throw alreadyRead();
  const reader = body.getReader();
  const count = byteCounter(request, maxBytes);
  const pull = async (controller: ReadableStreamDefaultController): Promise<void> => {
    const { done, value } = await reader.read();
    if (done) return controller.close();
    count(value.byteLength);
    controller.enqueue(value);
  };
  return new ReadableStream({ pull }, { highWaterMark: 0 });
}
