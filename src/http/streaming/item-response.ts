import { ok, Panic, settle } from "../../index.js";
import { assertSignal } from "../../options.js";
import { START } from "../../platform/symbols.js";
import { isItems } from "../../streams/cursor.js";
import type { Items } from "../../streams/index.js";
import { closeUnread } from "../../streams/unread.js";
import { ItemEncoder } from "./item-encoder.js";
import { type Ending, type ItemRules, type Start, stream, type StreamOptions } from "./stream.js";

/** The options that `ndjson`, `sse`, `rows` and `events` share. */
export interface FeedOptions extends StreamOptions {
  /** More headers for the response. Each replaces the usual one of its name. */
  readonly headers?: ResponseInit["headers"] | undefined;
  /**
   * Ends the stream cleanly when it aborts, as at a shutdown. The items are left as by a `break`, and
   * the scope commits, even if the route's `signal` or `parent` has aborted too. So it is for a feed, and
   * not for work that must be whole.
   *
   * The commit waits for a read that is under way, and for the generator's `finally`. If either fails, the
   * scope rolls back. After 100 ms `s.signal` aborts, to end the read. A plain generator that ignores
   * it is left running after one more second.
   */
  readonly until?: AbortSignal | undefined;
}

/** How items become a body. */
export interface Format {
  /** The public function's, for messages. */
  readonly name: string;
  readonly type: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** Items that are ready together share a chunk, until it has this many characters. */
  readonly chunkLength: number;
  /** The options of `sse`. A format with neither sends nothing while it waits for an item. */
  readonly headersAfter?: number;
  readonly heartbeat?: number;
  /** The text of an item, which is the `count`th. Throws or rejects with a Panic if it has none. */
  readonly frame: (item: unknown, count: number, rules: ItemRules) => string | Promise<string>;
  /** How the body ends. It may add to the response's `headers`. */
  readonly ending: (isDeclared: boolean, request: Request, headers: Headers) => Ending | undefined;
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
  /** Gives the next chunk, or "" at the end. It is set once the route has opened the items. */
  let nextChunk: (() => Promise<string>) | undefined;
  let isCancelled = false;
  const utf8 = new TextEncoder();
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        if (!nextChunk)
          throw new Panic(`what ${name} gives must be returned from a route, as it is`);
        const text = await nextChunk();
        if (isCancelled) return;
        if (text) controller.enqueue(utf8.encode(text));
        else controller.close();
      },
      async cancel() {
        isCancelled = true;
        // Items that were opened are closed with the scope. A stream that never was must be closed here.
        if (!nextChunk) await closeUnread(items);
      },
    },
    { highWaterMark: 0 },
  );
  const response = stream(new Response(body, { status, headers }), options);
  const start: Start = async (s, rules, request, sentHeaders) => {
    const { declared } = rules;
    if (nextChunk)
      throw new Panic(`what ${name} gives answers one request: call it in the handler`);
    const until = options?.until ?? declared?.until;
    // A Source that has the same signal would fail as it opens.
    const isOver = until?.aborted;
    // The route then drops the body, before its cleanups.
    if (s.signal.aborted && !isOver) return ok({});
    if (isOver) s.defer(closeUnread, items);
    const frame = (item: unknown, count: number): string | Promise<string> =>
      format.frame(item, count, rules);
    const encoder = new ItemEncoder(isOver ? [] : items, frame, s, until);
    let first = "";
    nextChunk = async () => {
      const text = first || (await encoder.next(format.chunkLength, format.heartbeat));
      first = "";
      if (text) return text;
      // A failure that the client is told of is sorted as it would have been before the headers.
      const isSorted = ending.failed && !s.signal.aborted;
      const exit = await (isSorted ? settle(s, () => encoder.ended) : encoder.ended);
      if (exit.isErr()) throw exit.error;
      return "";
    };
    if (declared && declared.type !== format.type) {
      throw new Panic(`the route declares ${declared.type}, so it cannot return ${name}`);
    }
    const ending = { ...format.ending(!!declared, request, sentHeaders), until };
    first = await encoder.next(0, format.headersAfter);
    return first ? ok(ending) : (await encoder.ended).map(() => ending);
  };
  return Object.defineProperty(response, START, { value: start });
}
