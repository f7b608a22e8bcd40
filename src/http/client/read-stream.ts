import { createParser } from "eventsource-parser";
import type { Result } from "../../index.js";
import { read } from "../../platform/values.js";
import { UTF_8 } from "../../validate/charset.js";
import { toValue } from "../../validate/json/json.js";
import { LineSplitter } from "../../validate/ndjson/lines.js";
import { issueAt } from "../../validate/schema/validation-error.js";
import { EVENTS_TYPE, ROWS_TYPE, VERSION } from "./stream-end.js";
import { withAbortableBody } from "./abortable-body.js";
import { BadReply, NetworkError } from "./errors.js";
import { toHttpError } from "./http-error.js";
import { toNetworkError } from "./network-error.js";
import { reasonOf, type UnreadReply } from "./reply.js";
import { withOwnTag } from "./tagged.js";

/** One row or event, which is an item unless it is named `end` or `error`. */
interface Message {
  readonly event?: string | undefined;
  /** Undefined if it is larger than `maxBytes`. */
  readonly data?: string | undefined;
}

/** Gives the messages that a chunk completes. */
type Decode = (chunk: Uint8Array) => Message[];

const ACCEPT = `${ROWS_TYPE};${VERSION}, ${EVENTS_TYPE}, application/problem+json`;

/** Sends the call's request. */
export type Send = (
  connection: AbortController,
  accept: string,
) => Promise<Result<UnreadReply, unknown>>;

/**
 * The items of a declared stream, up to its end. A failure is thrown.
 * @param wait Is given each wait for the server.
 */
export async function* readStream(
  send: Send,
  connection: AbortController,
  wait: <T>(work: Promise<T>) => Promise<T>,
): AsyncGenerator<unknown> {
  const sent = await wait(send(connection, ACCEPT));
  if (sent.isErr()) throw sent.error;
  const reply = sent.value;
  const { response, target } = reply;
  const reader = withAbortableBody(response, connection.signal).body?.getReader();
  const decode = decoderFor(reply);
  if (!reader || !decode) throw badReply(reply, "it is neither rows nor events");
  for (;;) {
    const { done, value } = await wait(reader.read()).catch((cause: unknown) => {
      throw toNetworkError(target, cause);
    });
    if (done) throw new NetworkError({ ...target, reason: "the stream was cut before its end" });
    for (const { event, data } of decode(value)) {
      if (event === "end") return;
      if (event === "error") throw lateError(reply, parse(reply, data));
      yield parse(reply, data);
    }
  }
}

function decoderFor({ response, maxBytes }: UnreadReply): Decode | undefined {
  const type = response.headers.get("content-type")?.toLowerCase() ?? "";
  if (type.startsWith(ROWS_TYPE)) {
    const splitter = new LineSplitter(maxBytes, UTF_8);
    return (chunk) =>
      [...splitter.push(chunk)].flat().flatMap((line): Message | never[] => {
        // Bytes that are not UTF-8 become empty text, which is not JSON.
        if (typeof line !== "string") return { data: line && "" };
        const [prefix = "", event] = /^(end|error): /.exec(line) ?? [];
        return line ? { event, data: line.slice(prefix.length) } : [];
      });
  }
  if (!type.startsWith(EVENTS_TYPE)) return undefined;
  const messages: Message[] = [];
  const utf8 = new TextDecoder();
  const parser = createParser({
    onEvent: (message) => messages.push(message.data.length > maxBytes ? {} : message),
    onError: (error) => error.type === "max-buffer-size-exceeded" && messages.push({}),
    maxBufferSize: maxBytes,
  });
  return (chunk) => {
    parser.feed(utf8.decode(chunk, { stream: true }));
    return messages.splice(0);
  };
}

function parse(reply: UnreadReply, data: string | undefined): unknown {
  const where = { ...reply.target, status: reply.response.status };
  if (data === undefined) throw new BadReply({ ...where, reason: "too_large", issues: [] });
  const json = toValue(data, { maxBytes: Infinity, maxDepth: reply.maxDepth });
  if (json.isOk()) return json.value;
  throw new BadReply({ ...where, reason: reasonOf(json.error), issues: json.error.issues });
}

/** The error that the caller would have had if `problem` had been the whole answer. */
function lateError(reply: UnreadReply, problem: unknown): unknown {
  const status = read(problem, "status");
  if (typeof status !== "number") return badReply(reply, "its error is not a problem document");
  const headers = new Headers({ "content-type": "application/problem+json" });
  const bytes = new TextEncoder().encode(JSON.stringify(problem));
  return withOwnTag(toHttpError(reply.target, { status, headers }, { bytes, end: "done" }));
}

/** The error for a 2xx that is not of the kind that the call reads. */
export function badReply({ response, target }: UnreadReply, why: string): BadReply {
  const issues = [issueAt([], why, "invalid_json")];
  return new BadReply({ ...target, status: response.status, reason: "invalid_json", issues });
}
