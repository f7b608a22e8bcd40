import { Aborted, err, type Exit, ok, Panic, type Scope, TimedOut } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { startTimer } from "../../platform/timer.js";
import { settlesBeforeAbort, settlesWithin } from "../../platform/wait.js";
import { isLazyRequest } from "../request/lazy-request.js";
import { requestLogs } from "../request/request-log.js";
import { isClientLeaving } from "../response/failure.js";
import { headersToSend } from "../response/hop-by-hop.js";
import { type Problem, report } from "../response/problem.js";
import { cancel } from "../response/responses.js";
import { closeOnAbort } from "./close-source.js";
import type { Ending } from "./stream.js";

/** The milliseconds that a reader has for the rest of a body, after a shutdown or a timeout. */
const LAST_READ_TIMEOUT = 1000;

/**
 * Passes a streamed body on to the client, a chunk for each read, and keeps its end back until the
 * scope has ended: a client that has seen the end knows that the commit succeeded.
 */
export class BodySender {
  /** What to send in place of the handler's response. */
  readonly response: Response;
  /** How the body ended. It never rejects. */
  readonly ended: Promise<Exit>;
  readonly #request: Request;
  readonly #ending: Ending;
  #idleTimeout: number;
  /** Whether the reader has taken every chunk so far, and has asked for another. */
  #isReaderWaiting = false;
  /** Undefined once it has failed, as it then has nothing to cancel. */
  #source: ReadableStreamDefaultReader<unknown> | undefined;
  /** Undefined once the reader has cancelled. */
  #controller: ReadableStreamDefaultController<Uint8Array> | undefined;
  /** The error that stands for the reader having gone, if it has. */
  #abandoned: Aborted | undefined;
  /** The chunk that completes the Content-Length, which is the end as far as a client can tell. */
  #last: Uint8Array | undefined;
  /** Resolves `ended`. Undefined once it has. */
  #end: ((exit: Exit) => void) | undefined;
  #stopTimer: (() => void) | undefined;
  #onRead: (() => void) | undefined;
  #onFinish: (() => void) | undefined;
  #readAheadOver: Promise<unknown> | undefined;

  constructor(
    request: Request,
    original: Response,
    body: ReadableStream<unknown>,
    idleTimeout: number,
    ending: Ending,
    s: Scope,
  ) {
    this.#ending = ending;
    this.#request = request;
    this.#idleTimeout = idleTimeout;
    const headers = headersToSend(original);
    const length = Number(headers.get("content-length"));
    // With a length of 0 the headers alone would be a whole response, sent before the commit.
    if (!(length > 0)) headers.delete("content-length");
    const finished = new Promise<void>((resolve) => (this.#onFinish = resolve));
    const copy = new ReadableStream<Uint8Array>(
      {
        start: (controller) => void (this.#controller = controller),
        pull: () => {
          this.#isReaderWaiting = true;
          this.#onRead?.();
        },
        cancel: (cause) => {
          this.#controller = undefined;
          this.#abandon(cause);
          this.#onRead?.();
          return finished;
        },
      },
      { highWaterMark: 0 },
    );
    const { status, statusText } = original;
    this.response = new Response(copy, { status, statusText, headers });
    this.ended = new Promise((resolve) => (this.#end = resolve));
    const source = (this.#source = body.getReader());
    // Whatever stops the body early fails the scope, and so aborts its signal. The source is cancelled
    // only then, with the signal's reason, so that a task that writes to it fails as aborted.
    const { until } = ending;
    if (until) s.defer(watchSignal(until, () => this.#onRead?.()));
    closeOnAbort(s, (reason) => {
      if (until?.aborted) return undefined;
      if (reason instanceof TimedOut) this.#idleTimeout = Math.min(idleTimeout, LAST_READ_TIMEOUT);
      this.#stop(err(reason));
      return this.#source && cancel(source, reason);
    });
    this.#copy(source, length > 0 ? length : Infinity).then(
      () => this.#stop(ok(undefined)),
      (thrown) => this.#stop(err(thrown)),
    );
  }

  /**
   * Call it once the scope has ended. An Ok lets the client see the end. An Err cuts the body short,
   * unless the ending has a text for the problem that `answer` gives. It never throws.
   * @param shutdowns The route's signals, which shorten the wait for the reader.
   */
  finish(
    exit: Exit,
    answer: (error: unknown) => Problem,
    shutdowns: readonly (AbortSignal | null | undefined)[],
  ): void {
    const { done, failed, isCutAfter, until } = this.#ending;
    const signals = [until, ...shutdowns].filter((signal) => !!signal);
    try {
      if (exit.isOk()) {
        const last = done ? toBytes(done()) : this.#last;
        if (last) this.#send(last);
        if (until?.aborted) void this.#endOnceRead(false, signals);
        else this.#controller?.close();
      } else if (!failed || this.#abandoned || isClientLeaving(this.#request, exit.error)) {
        this.#cut(exit.error);
      } else {
        this.#send(toBytes(failed(answer(exit.error), exit.error)));
        void this.#endOnceRead(!!isCutAfter, signals);
      }
    } catch (thrown) {
      this.#cut(thrown);
    }
    this.#onFinish?.();
  }

  // A cut discards what has not been read, so it waits for the read that follows the last chunk.
  async #endOnceRead(isCutAfter: boolean, shutdowns: readonly AbortSignal[]): Promise<void> {
    if (!this.#controller) return;
    const nextRead = new Promise<void>((resolve) => (this.#onRead = resolve));
    const wasRead =
      this.#isReaderWaiting ||
      (await Promise.race([
        settlesWithin(nextRead, this.#idleTimeout),
        ...shutdowns.map((signal) => settlesBeforeAbort(nextRead, signal, LAST_READ_TIMEOUT)),
      ]));
    // This stops the timers that lost the race.
    this.#onRead?.();
    if (wasRead && !isCutAfter) return this.#controller?.close();
    // The host needs a turn to write the chunk out.
    await turn();
    this.#fail(
      new Error(wasRead ? "the response ended with a failure" : "nobody read the body's end"),
    );
  }

  #send(chunk: Uint8Array): void {
    this.#isReaderWaiting = false;
    this.#controller?.enqueue(chunk);
  }

  // One loop, and not a read in each `pull`, so that the source runs in the handler's async context
  // (its span, its AsyncLocalStorage) and not in the host's.
  async #copy(source: ReadableStreamDefaultReader<unknown>, length: number): Promise<void> {
    const firstRead = this.#nextRead();
    // @hono/node-server reads ahead for one timer turn, to learn a short body's length, and its
    // version 1 takes a failure in that turn for the end. So a cut waits for two turns.
    if (isLazyRequest(this.#request)) this.#readAheadOver = firstRead.then(turn).then(turn);
    await firstRead;
    for (let left = length; this.#end;) {
      const { done, value } = await source.read().catch((thrown: unknown) => {
        this.#source = undefined;
        throw thrown;
      });
      if (done && left > 0 && left !== Infinity) throw wrongLength("shorter");
      if (done || !this.#end) return;
      const chunk = toBytes(value);
      if (!chunk.byteLength) continue;
      left -= chunk.byteLength;
      if (left < 0) throw wrongLength("longer");
      if (left === 0) this.#last = chunk;
      else {
        // First, because `enqueue` may call `pull`.
        const nextRead = this.#nextRead();
        this.#send(chunk);
        await nextRead;
      }
    }
  }

  /** Resolves when the reader asks for more. If that takes too long, the reader counts as gone. */
  #nextRead(): Promise<void> {
    // Only the items that have been read already are left, so they can be queued.
    if (this.#ending.until?.aborted) return Promise.resolve();
    const ms = this.#idleTimeout;
    const giveUp = (): void => this.#abandon(new Error(`nobody read the body for ${ms} ms`));
    if (ms !== Infinity) this.#stopTimer = startTimer(ms, giveUp);
    return new Promise<void>((resolve) => (this.#onRead = resolve)).then(this.#stopTimer);
  }

  #abandon(cause: unknown): void {
    if (this.#end) this.#stop(err((this.#abandoned = new Aborted({ cause }))));
  }

  #stop(exit: Exit): void {
    this.#stopTimer?.();
    this.#end?.(exit);
    this.#end = undefined;
  }

  #cut(error: unknown): void {
    const request = this.#request;
    const log = requestLogs().get(request);
    if (log) log.error = error;
    const hasLeft = (error && error === this.#abandoned) || isClientLeaving(request, error);
    // A host may show a stream's error to the client, so it gets one that says nothing.
    const bare = hasLeft
      ? new Aborted()
      : new Error(`the response was cut short (id ${report(request, "was cut short", error)})`);
    this.#fail(bare);
  }

  #fail(bare: Error): void {
    const fail = (): void => this.#controller?.error(bare);
    if (this.#readAheadOver) void this.#readAheadOver.then(fail);
    else fail();
  }
}

function turn(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve));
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
