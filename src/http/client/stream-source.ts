import { Aborted, attempt, err, type Exit, ok, okAsync, Panic, TimedOut } from "../../index.js";
import { assertSignal, assertTime } from "../../options.js";
import { watchSignal } from "../../platform/signal.js";
import { startTimer } from "../../platform/timer.js";
import { BadParam, BadReply, HttpError, NetworkError } from "./errors.js";
import { readStream, type Send } from "./read-stream.js";

interface Limits {
  readonly signal?: AbortSignal;
  readonly timeout?: number;
  readonly idleTimeout?: number;
}

/**
 * The Source that `api.stream` gives. `source` would do the same, but would add the whole engine to the
 * bundle of every program that has a client.
 */
export function streamSource(send: Send, limits: Limits): unknown {
  const open = (consumer?: AbortSignal): unknown => {
    const connection = new AbortController();
    const close = (): unknown => {
      connection.abort(
        new Panic("this source was read after its scope ended: read it inside that scope"),
      );
      return okAsync();
    };
    const cleanup = Object.assign(close, { [Symbol.asyncDispose]: close });
    return [resultsOf(send, limits, connection, consumer), cleanup, undefined];
  };
  return Object.assign(open, { "~source": true });
}

async function* resultsOf(
  send: Send,
  { signal: outer, timeout, idleTimeout }: Limits,
  connection: AbortController,
  consumer: AbortSignal | undefined,
): AsyncGenerator<Exit> {
  const { signal } = connection;
  const timeOutAfter = (ms: number | undefined): (() => void) | undefined =>
    ms === undefined
      ? undefined
      : startTimer(ms, () => connection.abort(new TimedOut({ timeout: ms })));
  let failure: Exit;
  try {
    assertTime("timeout", timeout);
    assertTime("idleTimeout", idleTimeout);
    assertSignal(outer || undefined);
    const stops = [
      consumer && watchSignal(consumer, () => connection.abort(consumer.reason)),
      outer && watchSignal(outer, () => connection.abort(new Aborted({ cause: outer.reason }))),
      timeOutAfter(timeout),
    ];
    watchSignal(signal, () => stops.forEach((stop) => stop?.()));
    const unlessIdle = <T>(work: Promise<T>): Promise<T> => work.finally(timeOutAfter(idleTimeout));
    for await (const item of readStream(send, connection, unlessIdle)) {
      signal.throwIfAborted();
      yield ok(item);
    }
    return;
  } catch (thrown) {
    // As any Source does, so that the consumer's scope takes it as its own abort.
    consumer?.throwIfAborted();
    failure = signal.aborted ? err(signal.reason) : await sort(thrown);
  } finally {
    connection.abort();
  }
  yield failure;
}

/** What was thrown as an Err: itself if it is a call's error, and otherwise a Panic. */
async function sort(thrown: unknown): Promise<Exit> {
  const errors = [HttpError, NetworkError, BadReply, BadParam];
  return await attempt(() => Promise.reject(thrown), { errors });
}
