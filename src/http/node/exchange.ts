import type { ServerResponse } from "node:http";
import { finished, Readable } from "node:stream";
import { Panic } from "../../index.js";
import { SOCKET } from "../../platform/symbols.js";
import { isClientLeaving } from "../response/failure.js";
import { headersToSend } from "../response/hop-by-hop.js";
import { bareProblem, PROBLEM_TYPE, report } from "../response/problem.js";
import { cancel, discard, isResponse } from "../response/responses.js";
import { idleTimeoutOf } from "../streaming/stream.js";
import { dropBody, type Incoming, toRequest } from "./request.js";

/** How long a client may go on sending a body that has been answered, before it is cut off. */
const LINGER = 5_000;

/** Headers that middleware may have set for a body that a problem document has now replaced. */
const STALE = [
  "content-disposition",
  "content-encoding",
  "content-language",
  "content-length",
  "content-location",
  "content-range",
  "etag",
  "last-modified",
];

/** A route, or any other Fetch handler. */
export type FetchHandler = (
  request: Request,
  context: { params: unknown },
) => Response | Promise<Response>;

/** The headers of a Node response, or of a framework's reply. */
export interface HeaderStore {
  getHeader(name: string): unknown;
  setHeader(name: string, value: string | string[]): unknown;
  removeHeader(name: string): unknown;
}

/** A response in the form that a Node host sends. */
export interface Outgoing {
  readonly status: number;
  readonly statusText: string;
  readonly headers: Headers;
  readonly body: Buffer | Readable | undefined;
}

type ReadResult = Awaited<ReturnType<ReadableStreamDefaultReader<Uint8Array>["read"]>>;

/** One request and its response on a Node server: all that `toNode` and `toFastify` share. */
export class Exchange {
  readonly #incoming: Incoming;
  readonly #res: ServerResponse;
  // Add no listener to this signal. Node holds the signal until the Request that follows it has been
  // collected, so a listener that can reach the Request would keep both for ever.
  readonly #clientLeft = new AbortController();
  // Held to the end: a Request's signal follows the one it was given only while the Request lives.
  #request: Request | undefined;
  #body: Readable | undefined;

  constructor(incoming: Incoming, res: ServerResponse) {
    this.#incoming = incoming;
    this.#res = res;
    const { raw } = incoming;
    const onClose = (): void => {
      // An HTTP/2 response that the client has cancelled says that it is finished, but not ended.
      if (res.writableFinished && res.writableEnded) return;
      this.#clientLeft.abort();
      this.#body?.destroy();
    };
    // The request's own "close" comes as soon as its body is read. It matters only to a pipelined
    // response, which has no socket yet to tell it that the connection has gone.
    raw.once("close", () => raw.socket?.destroyed && onClose());
    res.once("close", onClose);
    if (res.destroyed || raw.socket?.destroyed) onClose();
  }

  /** Calls `handler`. What it throws gets out. */
  async call(handler: FetchHandler): Promise<Response> {
    const request = toRequest(this.#incoming, this.#clientLeft.signal);
    if (request.isErr()) return request.error;
    this.#request = request.value;
    const { httpVersionMajor, socket } = this.#incoming.raw;
    // An HTTP/2 request has only a proxy for its socket.
    if (httpVersionMajor === 1) Reflect.set(request.value, SOCKET, socket);
    const response: unknown = await handler(request.value, { params: this.#incoming.params });
    if (isResponse(response) && response.status >= 200 && !response.body?.locked) return response;
    return this.fail(new Panic("the handler must return a Response whose body is unread"));
  }

  /** A bare 500 for `error`, which `onFault` hears. */
  fail(error: unknown): Response {
    if (!this.#request) throw error;
    if (isClientLeaving(this.#request, error)) return new Response(null, { status: 499 });
    return bareProblem(this.#request, 500, error);
  }

  /** What to send for `response`. A body that is all there comes as a Buffer, with its length. */
  async prepare(response: Response): Promise<Outgoing> {
    const { status, statusText } = response;
    const headers = headersToSend(response);
    const outgoing = (body: Outgoing["body"]): Outgoing => ({ status, statusText, headers, body });
    if (!response.body || this.#clientLeft.signal.aborted) {
      void discard(response, this.#clientLeft.signal.reason);
      void this.#drain();
      return outgoing(undefined);
    }
    const reader: ReadableStreamDefaultReader<Uint8Array> = response.body.getReader();
    const streamed = idleTimeoutOf(response) !== undefined;
    const ahead: Promise<ReadResult>[] = [];
    if (!streamed) {
      let whole: Buffer | undefined;
      try {
        whole = await readIfWhole(reader, ahead);
      } catch (error) {
        void cancel(reader, error);
        return this.prepare(this.fail(error));
      }
      if (whole) headers.set("content-length", String(whole.length));
      if (whole && !this.#isUploading) {
        void this.#drain();
        return outgoing(whole);
      }
    }
    if (this.#incoming.raw.method === "HEAD" || this.#clientLeft.signal.aborted) {
      void cancel(reader, this.#clientLeft.signal.reason);
      return outgoing(undefined);
    }
    return outgoing(this.#toReadable(reader, ahead, streamed));
  }

  get #isUploading(): boolean {
    const { complete, destroyed, headers } = this.#incoming.raw;
    const hasBody = Number(headers["content-length"]) > 0 || "transfer-encoding" in headers;
    return hasBody && complete === false && !destroyed;
  }

  /**
   * Throws away what is left of the request's body. A response must not end before this does: Node
   * may then close the socket, and unread bytes make that a reset, which loses the response.
   */
  #drain(): Promise<void> | undefined {
    const { raw } = this.#incoming;
    dropBody(this.#incoming);
    if (!this.#isUploading) return undefined;
    return new Promise((resolve) => {
      const timer = setTimeout(() => raw.destroy(), LINGER).unref();
      finished(raw, () => (clearTimeout(timer), resolve()));
    });
  }

  #toReadable(
    reader: ReadableStreamDefaultReader<Uint8Array>,
    ahead: Promise<ReadResult>[],
    isReportedByRoute: boolean,
  ): Readable {
    let hasEnded = false;
    const fail = (error: unknown): void => {
      if (body.destroyed) return;
      void cancel(reader, error);
      hasEnded = true;
      const request = this.#request;
      if (!isReportedByRoute && request && !isClientLeaving(request, error)) {
        report(request, "was cut short", error);
      }
      this.#cut();
      body.destroy();
    };
    const pump = async (): Promise<void> => {
      let step = await (ahead.shift() ?? reader.read());
      while (!step.done && step.value.length === 0) step = await (ahead.shift() ?? reader.read());
      if (!step.done) return void body.push(toBuffer(step.value));
      hasEnded = true;
      await this.#drain();
      body.push(null);
    };
    const body = (this.#body = new Readable({
      highWaterMark: 0,
      read: () => void pump().catch(fail),
      destroy: (error, done) => {
        if (!hasEnded) void cancel(reader, this.#clientLeft.signal.reason);
        done(error);
      },
    }));
    // It pauses when the client stops reading. No read is then waiting, to hear that the source failed.
    body.once("pause", () => void reader.closed.catch(fail));
    // The first chunk may be long in coming, and the client should have the status meanwhile.
    this.#res.once("pipe", () => this.#res.flushHeaders());
    return body;
  }

  #cut(): void {
    const { httpVersion, socket } = this.#incoming.raw;
    try {
      // HTTP/1.0 has no chunks, so an orderly close would pass for the end of the body.
      if (httpVersion === "1.0") socket.resetAndDestroy();
    } catch {
      // Only a plain TCP socket can be reset.
    }
    // HTTP/2 takes a stream that is destroyed with no error for one that is finished.
    this.#res.destroy(httpVersion === "2.0" ? new Error("the response was cut short") : undefined);
  }
}

/** Copies a response's headers to `store`, beside those that middleware has set there. */
export function copyHeaders(headers: Headers, store: HeaderStore): void {
  if (headers.get("content-type") === PROBLEM_TYPE)
    STALE.forEach((name) => store.removeHeader(name));
  for (const [name, value] of headers) {
    const earlier = name === "set-cookie" || name === "vary" ? store.getHeader(name) : undefined;
    // Fastify's setter appends cookies itself, and Node's replaces them.
    if (earlier !== undefined) store.removeHeader(name);
    store.setHeader(name, earlier === undefined ? value : [earlier, value].flat().map(String));
  }
}

/** The body, if it is one chunk at most and is there at once. The reads made are left in `ahead`. */
async function readIfWhole(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  ahead: Promise<ReadResult>[],
): Promise<Buffer | undefined> {
  const later = new Promise<undefined>((resolve) => setImmediate(() => resolve(undefined)));
  const readNow = (): Promise<ReadResult | undefined> => {
    const step = reader.read();
    ahead.push(step);
    return Promise.race([step, later]);
  };
  const first = await readNow();
  if (!first) return undefined;
  if (first.done) return Buffer.alloc(0);
  return (await readNow())?.done ? toBuffer(first.value) : undefined;
}

function toBuffer(chunk: Uint8Array | string): Buffer {
  return typeof chunk === "string"
    ? Buffer.from(chunk)
    : Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
}
