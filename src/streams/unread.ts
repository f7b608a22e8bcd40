import { read } from "../platform/values.js";
import { cursorOf } from "./cursor.js";
import { isSource } from "./reader.js";

/** The key under which a Source names the items that it is made from. Two copies of the package share it. */
export const INPUT = Symbol.for("errdefer.source.input");

/**
 * Closes the stream or iterator beneath `items`, of which nothing has been read. A Source holds nothing
 * until its first read, but a stream that it was given is open already.
 */
export async function closeUnread(items: unknown): Promise<void> {
  let beneath = items;
  while (isSource(beneath)) beneath = read(beneath, INPUT);
  // It is for whoever has the lock to close.
  if (read(beneath, "locked") === true) return;
  const cursor = cursorOf(beneath);
  try {
    await (cursor?.interrupt ? cursor.interrupt(false) : cursor?.iterator.return?.());
  } finally {
    cursor?.unlock?.();
  }
}
