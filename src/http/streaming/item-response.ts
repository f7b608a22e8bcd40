import { ok, Panic, type Result } from "../../index.js";
import { read } from "../../platform/values.js";
import type { Items } from "../../streams/index.js";
import { closeUnread } from "../../streams/unread.js";
import { Feed, type Format } from "./item-encoder.js";
import { startWith, stream, type StreamOptions } from "./stream.js";

/** The options that `ndjson` and `sse` share. */
export interface FeedOptions extends StreamOptions {
  /** More headers for the response. Each replaces the usual one of its name. */
  readonly headers?: ResponseInit["headers"] | undefined;
}

interface Kind extends Format {
  /** The public function's, for messages. */
  readonly name: string;
  readonly headers: Readonly<Record<string, string>>;
}

/**
 * A streamed Response whose items the route opens. It is always an Ok: the Result is there for its
 * type, which adds the errors of the items to the route's.
 */
export function feedResponse(
  items: Items,
  options: FeedOptions | undefined,
  kind: Kind,
): Result<Response, never> {
  const { name } = kind;
  if (
    !["~source", "getReader", Symbol.asyncIterator, Symbol.iterator].some((key) => read(items, key))
  ) {
    throw new Panic(`${name} takes a Source, an iterable, an async iterable or a ReadableStream`);
  }
  const headers = new Headers(options?.headers);
  for (const [field, value] of Object.entries(kind.headers)) {
    if (!headers.has(field)) headers.set(field, value);
  }
  let feed: Feed | undefined;
  let isCancelled = false;
  const encoder = new TextEncoder();
  const body = new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        if (!feed) throw new Panic(`what ${name} gives must be returned from a route, as it is`);
        const text = await feed.next();
        if (isCancelled) return;
        if (text === undefined) controller.close();
        else controller.enqueue(encoder.encode(text));
      },
      async cancel() {
        isCancelled = true;
        // A feed's items are closed with its scope. A stream that never got so far is open all the same.
        if (!feed) await closeUnread(items);
      },
    },
    { highWaterMark: 0 },
  );
  const response = startWith(stream(new Response(body, { headers }), options), (s) => {
    if (feed) throw new Panic(`what ${name} gives answers one request: call it in the handler`);
    // The route then drops the body, before its cleanups.
    if (s.signal.aborted) return Promise.resolve(ok());
    return (feed = new Feed(items, kind, s)).start();
  });
  return ok(response);
}
