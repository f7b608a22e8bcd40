// A Source's input between `s.use` and the first read. The body has not started, but the input is live.

import { INPUT, WITH_INPUT } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import { cursorOf, isNodeStream } from "./cursor.js";
import { isSource } from "./reader.js";

/** Each Node stream that is attached, and the error that only our listener was there to get. */
const attached = new WeakMap<object, { error?: unknown }>();

/**
 * Starts to listen to the stream or async iterable beneath `items`, so that nothing it gives before the
 * first read is missed. Gives what to read in place of `items`. A second call on that changes nothing.
 */
export function attach(items: unknown): unknown {
  if (isSource(items)) {
    const [input, withInput] = [read(items, INPUT), read(items, WITH_INPUT)];
    return input && typeof withInput === "function" ? withInput(attach(input)) : items;
  }
  if (isNodeStream(items)) {
    if (attached.has(items)) return items;
    const unhandled: { error?: unknown } = {};
    attached.set(items, unhandled);
    // Its iterator listens only from the first read, and then finds the error on the stream.
    items.on?.("error", (error) => {
      if (items.listenerCount?.("error") === 1) unhandled.error = error;
    });
    // This keeps its data in the buffer, even if something resumes it, as a child's exit does.
    items.on?.("readable", () => {});
    return items;
  }
  const iterate = read(items, Symbol.asyncIterator);
  // A ReadableStream keeps its chunks and its error by itself.
  if (typeof iterate !== "function" || read(items, "getReader")) return items;
  try {
    const iterator: unknown = iterate.call(items);
    return { [Symbol.asyncIterator]: () => iterator };
  } catch {
    // The first read calls it again, where the Source's options sort the throw.
    return items;
  }
}

/** Closes the stream or iterator beneath `items`, of which nothing has been read. */
export async function closeUnread(items: unknown): Promise<void> {
  let beneath = items;
  while (isSource(beneath)) beneath = read(beneath, INPUT);
  // Someone else holds the stream's lock, so closing it is their job.
  if (read(beneath, "locked") === true) return;
  const error = isNodeStream(beneath) ? attached.get(beneath)?.error : undefined;
  const cursor = cursorOf(beneath);
  try {
    await (cursor?.interrupt ? cursor.interrupt(false) : cursor?.iterator.return?.());
  } finally {
    cursor?.unlock?.();
  }
  if (error) throw error;
}
