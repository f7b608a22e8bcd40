import { read } from "../../platform/values.js";
import { toJson } from "../response/json.js";

/** Whether a call's body is the items of a `rows` upload. A list is not: it is sent as JSON. */
export function isUpload(body: unknown): body is Iterable<unknown> | AsyncIterable<unknown> {
  if (body instanceof ReadableStream) return false;
  return [read(body, "next"), read(body, Symbol.asyncIterator)].some(
    (f) => typeof f === "function",
  );
}

/** The items as NDJSON. Bytes, such as the chunks of a file, go as they are. */
export function toUpload(items: Iterable<unknown> | AsyncIterable<unknown>): Blob | ReadableStream {
  const utf8 = new TextEncoder();
  const encode = (item: unknown): Uint8Array =>
    item instanceof Uint8Array ? item : utf8.encode(`${toJson(item, "a row")}\n`);
  // A Blob where that is possible, because some browsers cannot send a stream.
  if (!(Symbol.asyncIterator in items)) return new Blob(Array.from(items, encode));
  const iterator = items[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await iterator.next();
      if (done) controller.close();
      else controller.enqueue(encode(value));
    },
    cancel: async () => void (await iterator.return?.()),
  });
}
