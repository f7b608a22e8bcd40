import { type Fault, Panic } from "../../index.js";
import { read } from "../../platform/values.js";
import { isItems } from "../../streams/cursor.js";
import type { Source } from "../../streams/index.js";
import type { NdjsonLine, SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { BadBody } from "../request/bad-body.js";
import { uploadOf } from "../request/upload.js";
import { type FeedOptions, type Format, itemResponse } from "./item-response.js";
import { NDJSON } from "./ndjson.js";
import { sseFormat, type SseOptions } from "./sse.js";
import { type Declared, declaredOf } from "./stream.js";
import { allowYieldedItems } from "./yielded-items.js";

/** What {@link rows} gives. As a `body`, its output is the Source of the upload's lines. */
export interface Rows<Item extends StandardSchema> extends StandardSchema<
  Source<NdjsonLine<SchemaOutput<Item>>, BadBody | Fault>
> {
  /** @hidden */
  readonly "~stream": { readonly item: Item };
}

/** What {@link events} gives. */
export interface Events<Item extends StandardSchema> extends StandardSchema<never> {
  /** @hidden */
  readonly "~stream": { readonly item: Item };
}

/**
 * Declares a route's `response` or `body` to be NDJSON, with one `item` on each line. Throws a Panic if
 * `item` is not a schema.
 *
 * **As a `response`**, the handler returns a Source or an iterable, and only the schema's output for each
 * item is sent. An item that does not fit is a Panic. The errors of a Source are the route's, so they need
 * statuses. The headers wait for the first item, so a failure before it is an ordinary problem response. A
 * later failure rolls back, and is sent as a last line of `error: ` and that problem. A clean end follows
 * the commit. The scope's life is otherwise as for {@link stream}.
 *
 * A handler that is a generator may yield the items itself. Its first `yield` is then awaited as part of
 * the handler, before `headersAfter` and `until` apply, so return a feed that may be quiet instead.
 *
 * **As a `body`**, the handler gets the Source that `parseNdjson` gives, and `options` are not used. The
 * Source fails with a {@link BadBody}: a 413 once the whole upload passes the route's `maxBytes`, or a 400
 * if the upload breaks or is binary. The Content-Type must be `application/x-ndjson`, `application/jsonl`
 * or `application/jsonlines`, each with or without the `x-`. Another type, or a Content-Encoding, is a 415.
 *
 * A `client` sends such a body from an iterator or an async iterable of items, in which a Uint8Array is
 * sent as it is. A sync iterator is gathered in memory first, since some browsers cannot send a stream.
 *
 * @example
 * route({ response: rows(Order) }, () => orders(pool), { status: { DatabaseError: 503 } });
 */
export function rows<Item extends StandardSchema>(item: Item, options?: FeedOptions): Rows<Item> {
  return declare("rows", item, NDJSON, options, uploadOf);
}

/**
 * Declares a route's `response` to be server-sent events, each with one `item` as JSON. It follows the
 * rules of {@link rows}, and has the heartbeats of {@link sse}. The last event is `end`, after the commit,
 * or `error`, with the problem. A stream that has neither was cut.
 *
 * To give events names or ids, return `sse(events)` from the handler, without `done` or `failed`. The
 * `data` of each event then goes through the schema, and an event named `end` or `error` is a Panic.
 *
 * @example
 * route({ response: events(Price, { until: shutdown }) }, () => prices);
 */
export function events<Item extends StandardSchema>(
  item: Item,
  options?: Omit<SseOptions, "done" | "failed">,
): Events<Item> {
  const format = sseFormat(options);
  const frame: Format["frame"] = (data, count, rules) => format.frame({ data }, count, rules);
  return declare("events", item, { ...format, frame }, options);
}

function declare<Item extends StandardSchema>(
  name: string,
  item: Item,
  format: Format,
  options: FeedOptions | undefined,
  upload?: Declared["upload"],
): Events<Item> {
  if (!read(item, "~standard") || declaredOf(item)) {
    throw new Panic(`${name} takes the schema of one item, such as z.object({})`);
  }
  const validate = (): never => {
    throw new Panic(`${name}(…) is a route's whole response or body, and validates nothing else`);
  };
  const respond: Declared["respond"] = (value, status) => {
    if (isItems(value)) return itemResponse(value, options, format, status);
    throw new Panic(
      `the route declares ${name}, so its handler must return a Source or an iterable`,
    );
  };
  const { type } = format;
  const declared = {
    item,
    type,
    until: options?.until,
    wrapHandler: allowYieldedItems,
    respond,
    upload,
  } satisfies Declared;
  return { "~standard": { version: 1, vendor: "errdefer", validate }, "~stream": declared };
}
