import { Aborted, err, type Exit, ok, Panic } from "../../index.js";
import { startTimer } from "../../platform/timer.js";
import { headersToSend } from "../response/hop-by-hop.js";
import { cancel } from "../response/responses.js";
import { stream } from "./stream.js";

/**
 * Passes a streamed body on to the client, a chunk for each read, and keeps its end back until the
 * scope has ended: a client that has seen the end knows that the commit succeeded.
 */
export class Relay {
  /** What to send in place of the handler's response. */
  readonly response: Response;
  /** How the body ended. It never rejects. */
  readonly ended: Promise<Exit>;
  /** The error that stands for the reader having gone, if it has. */
  abandoned: Aborted | undefined;
  /** Once the source has been cancelled, resolves when it has closed. */
  sourceClosed: Promise<void> | undefined;
  readonly #source: ReadableStreamDefaultReader<unknown>;
  readonly #signal: AbortSignal;
  readonly #idleTimeout: number;
  // Whatever stops the body early fails the scope, and so comes here. The source is cancelled only
  // then, with the signal's reason, so that a task that writes to it fails as aborted, not as a bug.
  readonly #onAbort = (): void => {
    this.#stop(err(this.#signal.reason));
    this.sourceClosed = cancel(this.#source, this.#signal.reason);
  };
  /** The bytes still owed under the Content-Length, if there is one. */
  #owed: number | undefined;
  /** The chunk that completes the Content-Length, which is the end as far as a client can tell. */
  #last: Uint8Array | undefined;
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  #stopTimer: (() => void) | undefined;
  #end: ((exit: Exit) => void) | undefined;
  #onFirstRead: (() => void) | undefined;
  #peeked: Promise<void> | undefined;

  /** @param scopeEnded What a reader that cancels the body waits for. */
  constructor(
    original: Response,
    body: ReadableStream<unknown>,
    signal: AbortSignal,
    idleTimeout: number,
    scopeEnded: Promise<unknown>,
  ) {
    const headers = headersToSend(original);
    const length = headers.get("content-length");
    // With a length of 0 the headers alone would be a whole response, sent before the commit.
    if (Number(length) > 0) this.#owed = Number(length);
    else headers.delete("content-length");
    this.#signal = signal;
    this.#idleTimeout = idleTimeout;
    const relayed = new ReadableStream<Uint8Array>(
      {
        start: (controller) => void (this.#controller = controller),
        pull: () => this.#pull(),
        cancel: async (cause) => {
          this.#controller = undefined;
          this.#abandon(cause);
          await scopeEnded;
        },
      },
      { highWaterMark: 0 },
    );
    const { status, statusText } = original;
    this.response = stream(new Response(relayed, { status, statusText, headers }), { idleTimeout });
    this.#source = body.getReader();
    this.ended = new Promise((resolve) => (this.#end = resolve));
    signal.addEventListener("abort", this.#onAbort);
    this.#awaitReader();
  }

  /** Lets the client see the end. */
  close(): void {
    if (this.#last) this.#controller?.enqueue(this.#last);
    this.#controller?.close();
  }

  /** Cuts the body short. */
  cut(error: Error): void {
    const fail = (): void => this.#controller?.error(error);
    if (this.#peeked) void this.#peeked.then(fail);
    else fail();
  }

  /**
   * Keeps a cut back until two timer turns after the first read. For one turn @hono/node-server reads
   * ahead to learn a short body's length, and its version 1 takes a failure then for the end.
   */
  outlastPeek(): void {
    this.#peeked = new Promise((resolve) => {
      this.#onFirstRead = () => setTimeout(() => setTimeout(resolve));
    });
  }

  async #pull(): Promise<void> {
    this.#onFirstRead?.();
    this.#onFirstRead = undefined;
    this.#stopTimer?.();
    try {
      while (this.#end) {
        const { done, value } = await this.#read();
        if (!this.#end) return;
        if (done) {
          if (this.#owed) throw wrongLength("shorter");
          return this.#stop(ok(undefined));
        }
        const chunk = toBytes(value);
        if (!chunk.byteLength) continue;
        if (this.#owed !== undefined) this.#owed -= chunk.byteLength;
        if (this.#owed === 0) this.#last = chunk;
        else if (this.#owed && this.#owed < 0) throw wrongLength("longer");
        else {
          this.#awaitReader();
          return this.#controller?.enqueue(chunk);
        }
      }
    } catch (thrown) {
      this.#stop(err(thrown));
    }
  }

  async #read(): ReturnType<ReadableStreamDefaultReader<unknown>["read"]> {
    try {
      return await this.#source.read();
    } catch (thrown) {
      // A source that has failed has nothing to cancel.
      this.#signal.removeEventListener("abort", this.#onAbort);
      throw thrown;
    }
  }

  #awaitReader(): void {
    if (this.#idleTimeout === Infinity) return;
    this.#stopTimer = startTimer(this.#idleTimeout, () =>
      this.#abandon(new Error(`nobody read the body for ${this.#idleTimeout} ms`)),
    );
  }

  #abandon(cause: unknown): void {
    if (this.#end) this.#stop(err((this.abandoned = new Aborted({ cause }))));
  }

  #stop(exit: Exit): void {
    const end = this.#end;
    if (!end) return;
    this.#end = undefined;
    this.#stopTimer?.();
    end(exit);
  }
}

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === "string") return new TextEncoder().encode(chunk);
  if (ArrayBuffer.isView(chunk)) {
    return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  }
  throw new Panic("a streamed body must give Uint8Arrays or strings");
}

function wrongLength(how: string): Panic {
  return new Panic(`the streamed body is ${how} than its Content-Length`);
}
