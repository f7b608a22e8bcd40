import { ok, Panic, type Result } from "../../index.js";
import { read } from "../../platform/values.js";
import type { Items } from "../../streams/index.js";
import { closeUnread } from "../../streams/unread.js";
import { ItemEncoder, type Format } from "./item-encoder.js";
import { startWith, stream, type StreamOptions } from "./stream.js";

/** The options that `ndjson` and `sse` share. */
export interface FeedOptions extends StreamOptions {
  /** More headers for the response. Each replaces the usual one of its name. */
  readonly headers?: ResponseInit["headers"] | undefined;
}

interface NamedFormat extends Format {
  /** The public function's, for messages. */
  readonly name: string;
  readonly headers: Readonly<Record<string, string>>;
}

/**
 * A streamed Response whose items the route opens. It is always an Ok: the Result is there for its
 * type, which adds the errors of the items to the route's.
 */
export function itemResponse(
  items: Items,
  options: FeedOptions | undefined,
  format: NamedFormat,
): Result<Response, never> {
  const { name } = format;
  if (
    !["~source", "getReader", Symbol.asyncIterator, Symbol.iterator].some((key) => read(items, key))
  ) {
    throw new Panic(`${name} takes a Source, an iterable, an async iterable or a ReadableStream`);
  }
  const headers = new Headers(options?.headers);
  for (const [field, value] of Object.entries(format.headers)) {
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
  const response = startWith(stream(new Response(body, { headers }), options), (s) => {
    if (encoder) throw new Panic(`what ${name} gives answers one request: call it in the handler`);
    // The route then drops the body, before its cleanups.
    if (s.signal.aborted) return Promise.resolve(ok());
    return (encoder = new ItemEncoder(items, format, s)).start();
  });
  return ok(response);
}
