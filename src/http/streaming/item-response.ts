import { ok, Panic } from "../../index.js";
import { assertSignal } from "../../options.js";
import { read } from "../../platform/values.js";
import type { Items } from "../../streams/index.js";
import { closeUnread } from "../../streams/unread.js";
import type { Check } from "../response/check.js";
import { ItemEncoder, type Pacing } from "./item-encoder.js";
import { type Declared, type Ending, startWith, stream, type StreamOptions } from "./stream.js";

/** The options that `ndjson`, `sse`, `rows` and `events` share. */
export interface FeedOptions extends StreamOptions {
  /** More headers for the response. Each replaces the usual one of its name. */
  readonly headers?: ResponseInit["headers"] | undefined;
  /**
   * Ends the stream cleanly when it aborts, as at a shutdown. The items are left as by a `break`, and
   * the scope commits. So it is for a feed, and not for work that must be whole.
   */
  readonly until?: AbortSignal | undefined;
}

/** What a route's `response` asks of the items that it sends. */
export interface ItemRules {
  readonly check: Check;
  readonly declared: Declared | undefined;
}

/** How items become a body. */
export interface Format extends Pacing {
  /** The public function's, for messages. */
  readonly name: string;
  readonly type: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The text of an item, which is the `count`th. Throws or rejects with a Panic if it has none. */
  readonly frame: (item: unknown, count: number, rules: ItemRules) => string | Promise<string>;
  /** How the body ends. It may add to the response's `headers`. */
  readonly ending: (isDeclared: boolean, request: Request, headers: Headers) => Ending | undefined;
}

export function isItems(value: unknown): value is Items {
  return ["~source", "getReader", Symbol.asyncIterator, Symbol.iterator].some((key) =>
    read(value, key),
  );
}

/** A streamed Response whose items the route opens. */
export function itemResponse(
  items: Items,
  options: FeedOptions | undefined,
  format: Format,
  status = 200,
): Response {
  const { name } = format;
  if (!isItems(items)) {
    throw new Panic(`${name} takes a Source, an iterable, an async iterable or a ReadableStream`);
  }
  assertSignal(options?.until);
  const headers = new Headers(options?.headers);
  for (const [field, value] of Object.entries({ "content-type": format.type, ...format.headers })) {
    if (!headers.has(field)) headers.set(field, value);
  }
  let encoder: ItemEncoder | undefined;
  let isCancelled = false;
  const utf8 = new TextEncoder();
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        if (!encoder) throw new Panic(`what ${name} gives must be returned from a route, as it is`);
        const text = await encoder.next();
        if (isCancelled) return;
        if (text === undefined) controller.close();
        else controller.enqueue(utf8.encode(text));
      },
      async cancel() {
        isCancelled = true;
        // Items that were opened are closed with the scope. A stream that never was must be closed here.
        if (!encoder) await closeUnread(items);
      },
    },
    { highWaterMark: 0 },
  );
  const response = stream(new Response(body, { status, headers }), options);
  return startWith(response, async (s, rules, request) => {
    const { declared } = rules;
    if (encoder) throw new Panic(`what ${name} gives answers one request: call it in the handler`);
    const until = options?.until ?? declared?.until;
    // A Source that has the same signal would fail as it opens.
    const isOver = until?.aborted;
    // The route then drops the body, before its cleanups.
    if (s.signal.aborted) return ok(undefined);
    if (isOver) s.defer(closeUnread, items);
    const frame = (item: unknown, count: number): string | Promise<string> =>
      format.frame(item, count, rules);
    encoder = new ItemEncoder(isOver ? [] : items, frame, format, s, until);
    if (declared && declared.type !== format.type) {
      throw new Panic(`the route declares ${declared.type}, so it cannot return ${name}`);
    }
    const ending = format.ending(!!declared, request, response.headers);
    return (await encoder.start()).map(() => ending);
  });
}
