import { Panic, type Result } from "../../index.js";
import { assertOption, assertTime } from "../../options.js";
import { isObject } from "../../platform/values.js";
import type { Items, ItemsError } from "../../streams/index.js";
import { toJson } from "../response/json.js";
import { type FeedOptions, itemResponse } from "./item-response.js";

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

/** Options of {@link sse}. */
export interface SseOptions extends FeedOptions {
  /** Milliseconds of quiet before each comment that keeps the connection open. Default 15,000. */
  readonly heartbeat?: number | undefined;
  /**
   * Milliseconds that the headers wait for the first event, so that an early failure still gets its
   * status. Default 250.
   */
  readonly headersAfter?: number | undefined;
}

/**
 * For a route to return: sends server-sent events, as fast as the client reads.
 *
 * It is as `ndjson`, but the headers wait for the first event only until `headersAfter`, and a quiet
 * stream sends heartbeats. An event that the format cannot carry is a Panic, and none of it is sent.
 *
 * @example
 * route({}, () => sse(transform(prices, (price) => ({ event: "price", data: price }))));
 */
export function sse<I extends Items<ServerSentEvent>>(
  events: I,
  options?: SseOptions,
): Result<Response, ItemsError<I>> {
  const { heartbeat = 15_000, headersAfter = 250 } = options ?? {};
  const isPositive = typeof heartbeat === "number" && heartbeat > 0;
  assertOption("heartbeat", heartbeat, isPositive, "more than 0 milliseconds");
  assertTime("headersAfter", headersAfter);
  return itemResponse(events, options, {
    name: "sse",
    // The last two keep compression middleware and nginx from holding events back.
    headers: {
      "content-type": "text/event-stream",
      "cache-control": "no-cache, no-transform",
      "x-accel-buffering": "no",
    },
    frame,
    chunkLength: 0,
    quiet: { text: ":\n\n", first: headersAfter, every: heartbeat },
  });
}

function frame(item: unknown, count: number): string {
  const refuse = (why: string): Panic => new Panic(`event ${count} cannot be sent: ${why}`);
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
  const lines = typeof data === "string" ? data : toJson(data, `event ${count}`);
  return `${text}data: ${lines.replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
}
