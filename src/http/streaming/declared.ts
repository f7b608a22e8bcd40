import { type Fault, Panic } from "../../index.js";
import { isGenerator, read } from "../../platform/values.js";
import { isItems } from "../../streams/cursor.js";
import type { Source } from "../../streams/index.js";
import type { NdjsonLine, SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { BadBody } from "../request/bad-body.js";
import { uploadOf } from "../request/upload.js";
import { isResponse } from "../response/responses.js";
import { type FeedOptions, type Format, itemResponse } from "./item-response.js";
import { NDJSON } from "./ndjson.js";
import { sseFormat, type SseOptions } from "./sse.js";
import { type Declared, declaredOf, withStatus } from "./stream.js";
import { allowYieldedItems, refusingMore } from "./yielded-items.js";

/** What {@link rows} gives. As a `body`, its output is the Source of the upload's lines. */
export interface Rows<Item extends StandardSchema> extends StandardSchema<
  Source<NdjsonLine<SchemaOutput<Item>>, BadBody | Fault>
> {
  /** @hidden */
  readonly "~stream": { readonly item: Item; readonly upload: object };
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
 * the handler, before `headersAfter` and `until` apply, so return a feed that may be quiet instead. Once it
 * has yielded, it can return only an error: a Response or more items is a Panic.
 *
 * **As a `body`**, the handler gets the Source that `parseNdjson` gives, and `options` are not used. The
 * Source fails with a {@link BadBody}: a 413 once the whole upload passes the route's `maxBytes`, or a 400
 * if the upload breaks or is binary. The Content-Type must be `application/x-ndjson`, `application/jsonl`
 * or `application/jsonlines`, each with or without the `x-`, or `application/octet-stream`. It may be
 * missing, unless a page of another origin sent the body. Another type, or a Content-Encoding, is a 415.
 *
 * A `client` sends such a body from an iterator or an async iterable of items, in which a Uint8Array is
 * sent as it is. A sync iterator is gathered in memory first, since some browsers cannot send a stream.
 * An Err that the items give, or an Error that they return, breaks the upload and is the call's error. A
 * throw is a Panic. When the call ends the items are told to close, and cannot be sent again.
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
  return declare("events", item, { ...format, frame }, options, undefined);
}

function declare<Item extends StandardSchema, Upload extends Declared["upload"]>(
  name: string,
  item: Item,
  format: Format,
  options: FeedOptions | undefined,
  upload: Upload,
): Events<Item> & { readonly "~stream": { readonly upload: Upload } } {
  if (!read(item, "~standard") || declaredOf(item)) {
    throw new Panic(`${name} takes the schema of one item, such as z.object({})`);
  }
  const validate = (): never => {
    throw new Panic(`${name}(…) is a route's whole response or body, and validates nothing else`);
  };
  const respond: Declared["respond"] = (value, status) => {
    if (isResponse(value)) return status ? withStatus(value, status) : value;
    const items = isGenerator(value) && isItems(value) ? refusingMore(value) : value;
    if (isItems(items)) return itemResponse(items, options, format, status);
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
  } satisfies Declared & { readonly upload: Upload };
  return { "~standard": { version: 1, vendor: "errdefer", validate }, "~stream": declared };
}
