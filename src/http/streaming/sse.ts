import { ok, Panic, type Result } from "../../index.js";
import { assertOption, assertTime, assertType } from "../../options.js";
import { isObject } from "../../platform/values.js";
import type { ItemOf, Items, ItemsError } from "../../streams/index.js";
import { toJson } from "../response/json.js";
import type { Problem } from "../response/problem.js";
import { type FeedOptions, type Format, itemResponse } from "./item-response.js";
import type { Ending, ItemRules } from "./stream.js";
import { END, EVENTS_TYPE } from "../client/stream-end.js";

/** One event of {@link sse}. */
export interface ServerSentEvent {
  /** A string is sent as it is, and any other value as JSON. A client reads each line break as LF. */
  readonly data: unknown;
  /** The name that a client listens for. Default `"message"`. It cannot hold a line break. */
  readonly event?: string | undefined;
  /** What a client that reconnects sends as `Last-Event-ID`. It cannot hold a line break or a NUL. */
  readonly id?: string | number | undefined;
  /** Milliseconds that a client should wait before it reconnects. */
  readonly retry?: number | undefined;
}

/**
 * The Response that {@link sse} gives. A route that declares `events` checks the type argument against
 * its schema. No member uses it, so this type and Response can stand for each other.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- See above.
export interface SseResponse<_Event = unknown> extends Response {}

/** Options of {@link sse}. */
export interface SseOptions extends FeedOptions {
  /** Milliseconds of quiet before each comment that keeps the connection open. Default 15,000. */
  readonly heartbeat?: number | undefined;
  /**
   * Milliseconds that the headers wait for the first event, so that an early failure still gets its
   * status. Default 250.
   */
  readonly headersAfter?: number | undefined;
  /** Gives a last event, which is sent only once the scope has committed. */
  readonly done?: (() => ServerSentEvent) | undefined;
  /**
   * Gives a last event for a failure that comes after the headers, in place of a broken connection.
   * `problem` is what the route would have answered, and is safe to send. `error` may not be.
   */
  readonly failed?: ((problem: Problem, error: unknown) => ServerSentEvent) | undefined;
}

/**
 * For a route to return: sends server-sent events, as fast as the client reads.
 *
 * It follows the rules of {@link ndjson}, and a `response` schema applies to each event's `data`. The
 * headers wait for the first event only until `headersAfter`, and a quiet stream sends heartbeats. An event
 * that the format cannot carry is a Panic, and none of it is sent.
 *
 * A Source that waits for events must give way to its `s.signal`. Otherwise its resources are held until
 * the next event comes. An event that the items themselves give is sent before the commit, so announce
 * success with `done`.
 *
 * @example
 * route({}, () => sse(transform(prices, (price) => ({ event: "price", data: price }))));
 */
export function sse<I extends Items<ServerSentEvent>>(
  events: I,
  options?: SseOptions,
): Result<SseResponse<ItemOf<I>>, ItemsError<I>> {
  // Always an Ok. The Result is there for its type, which adds the errors of the events to the route's.
  return ok(itemResponse(events, options, sseFormat(options)));
}

/** Throws a Panic if an option is nonsense. */
export function sseFormat(options: SseOptions | undefined): Format {
  const { heartbeat = 15_000, headersAfter = 250, done, failed } = options ?? {};
  const isPositive = typeof heartbeat === "number" && heartbeat > 0;
  assertOption("heartbeat", heartbeat, isPositive, "more than 0 milliseconds");
  assertTime("headersAfter", headersAfter);
  assertType("done", done, "function");
  assertType("failed", failed, "function");
  const ending = (isDeclared: boolean): Ending => {
    if (isDeclared && (done || failed)) {
      throw new Panic(
        "a route that declares events sends its own last one: remove done and failed",
      );
    }
    if (isDeclared) return DECLARED_ENDING;
    return {
      done: done && (() => toText(done(), "the done event")),
      failed: failed && ((problem, error) => toText(failed(problem, error), "the failed event")),
    };
  };
  return {
    name: "sse",
    type: EVENTS_TYPE,
    // These keep compression middleware and nginx from holding events back.
    headers: { "cache-control": "no-cache, no-transform", "x-accel-buffering": "no" },
    chunkLength: 0,
    headersAfter,
    heartbeat,
    frame,
    ending,
  };
}

// An EventSource gives neither to `onmessage`, and gives the second to `onerror`.
const DECLARED_ENDING: Ending = {
  done: () => toText({ event: "end", data: END }, "the end"),
  failed: (problem) => toText({ event: "error", data: problem }, "the problem"),
};

function frame(item: unknown, count: number, rules: ItemRules): string | Promise<string> {
  const what = `event ${count}`;
  if (!isObject(item)) return toText(item, what);
  const { event, id, retry } = item;
  if (rules.declared && (event === "end" || event === "error")) {
    throw new Panic(`${what} cannot be sent: the name ${event} is kept for the last event`);
  }
  // A declared item is JSON even if it is a string.
  return rules.check(item.data, what, (data) =>
    toText({ event, id, retry, data: rules.declared ? toJson(data, what) : data }, what),
  );
}

function toText(item: unknown, what: string): string {
  const refuse = (why: string): Panic => new Panic(`${what} cannot be sent: ${why}`);
  if (!isObject(item) || item.data === undefined) throw refuse("give it as { data, event?, id? }");
  const { data, event, id, retry } = item;
  let text = "";
  if (event !== undefined) {
    if (typeof event !== "string" || /[\r\n]/.test(event)) {
      throw refuse("its name must be a string with no line break");
    }
    text += `event: ${event}\n`;
  }
  if (id !== undefined) {
    // A client ignores an id that has a NUL, and would resume from the one before.
    if (typeof id === "string" ? /[\r\n\0]/.test(id) : !Number.isFinite(id)) {
      throw refuse("its id must be a number, or a string with no line break or NUL");
    }
    text += `id: ${String(id)}\n`;
  }
  if (retry !== undefined) {
    if (!Number.isSafeInteger(retry) || Number(retry) < 0) {
      throw refuse("its retry must be a whole number of milliseconds");
    }
    text += `retry: ${String(retry)}\n`;
  }
  const lines = typeof data === "string" ? data : toJson(data, what);
  return `${text}data: ${lines.replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
}
