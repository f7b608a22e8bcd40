import { isObject, read } from "../platform/values.js";

/** A position in some items, and how to let go of them. */
export interface Cursor {
  readonly iterator: Iterator<unknown> | AsyncIterator<unknown>;
  /** In place of the iterator's `return`: closes a stream even in the middle of a read. */
  readonly interrupt?: (isReading: boolean) => unknown;
  /** Comes last, however the reading ended. */
  readonly unlock?: () => void;
}

interface WebReader {
  read(): Promise<IteratorResult<unknown>>;
  cancel(): Promise<void>;
  releaseLock(): void;
}

/** Starts to iterate `items`, if it is an iterable, an async iterable or a ReadableStream. */
export function cursorOf(items: unknown): Cursor | undefined {
  const subject: unknown = typeof items === "string" ? Object(items) : items;
  if (!isObject(subject)) return undefined;
  if (typeof subject.getReader === "function") {
    const reader: WebReader = subject.getReader();
    return {
      iterator: { next: () => reader.read() },
      interrupt: () => reader.cancel(),
      unlock: () => reader.releaseLock(),
    };
  }
  const iterate = read(subject, Symbol.asyncIterator) ?? read(subject, Symbol.iterator);
  if (typeof iterate !== "function") return undefined;
  const iterator: Cursor["iterator"] = iterate.call(subject);
  const { destroy, on, pipe } = subject;
  if (typeof destroy !== "function" || typeof pipe !== "function") return { iterator };
  // A Node stream. Its iterator would close it only between two reads, and not before the first.
  const interrupt = async (isReading: boolean): Promise<void> => {
    // Before the first read nothing listens, and a file that then fails to open would end the process.
    if (typeof on === "function") on.call(subject, "error", () => {});
    if (isReading) destroy.call(subject);
    await iterator.return?.();
    destroy.call(subject);
  };
  return { iterator, interrupt };
}
