// A Source's input between `s.use` and the first read. The body has not started, but the input is live.

import { INPUT, WITH_INPUT } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import { attached, cursorOf, type EarlyError, isNodeStream } from "./cursor.js";
import { isSource } from "./reader.js";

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
    const early: EarlyError = {};
    attached.set(items, early);
    // Its iterator listens only from the first read.
    items.on?.("error", (error) => {
      early.error ??= error;
      early.isUnhandled ??= items.listenerCount?.("error") === 1;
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
  const { error, isUnhandled } = (isNodeStream(beneath) && attached.get(beneath)) || {};
  const cursor = cursorOf(beneath);
  try {
    await (cursor?.interrupt ? cursor.interrupt(false) : cursor?.iterator.return?.());
  } finally {
    cursor?.unlock?.();
  }
  if (isUnhandled) throw error;
}
