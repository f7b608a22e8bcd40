import { isObject, read } from "../platform/values.js";
import type { Items } from "./types.js";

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

/** A Node stream, or one from a package that has only some of its members. */
interface NodeStream extends AsyncIterable<unknown> {
  readonly destroyed?: boolean;
  destroy(): void;
  read?(): unknown;
  on?(event: string, listener: (value: unknown) => void): void;
  listenerCount?(event: string): number;
}

/** The first error that a Node stream has emitted, if any. */
export interface EarlyError {
  error?: unknown;
  /** Whether the program had no listener of its own for it. */
  isUnhandled?: boolean;
}

/** The Node streams that are listened to before their first read. */
export const attached = new WeakMap<object, EarlyError>();

/** Whether `value` is a Source, a ReadableStream, or an object that can be iterated. */
export function isItems(value: unknown): value is Items {
  const keys = ["~source", "getReader", Symbol.asyncIterator, Symbol.iterator];
  return keys.some((key) => read(value, key));
}

export function isNodeStream(items: unknown): items is NodeStream {
  const methods = ["destroy", "pipe", Symbol.asyncIterator];
  return methods.every((key) => typeof read(items, key) === "function");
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
  if (isNodeStream(subject)) return nodeCursor(subject);
  const iterate = read(subject, Symbol.asyncIterator) ?? read(subject, Symbol.iterator);
  return typeof iterate === "function" ? { iterator: iterate.call(subject) } : undefined;
}

// A Node stream's iterator would close it only between two reads, and not before the first.
function nodeCursor(stream: NodeStream): Cursor {
  const error = attached.get(stream)?.error;
  const iterator =
    stream.destroyed || error ? bufferThenError(stream, error) : stream[Symbol.asyncIterator]();
  const interrupt = async (isReading: boolean): Promise<void> => {
    // Before the first read nothing listens, and a file that then fails to open would end the process.
    stream.on?.("error", () => {});
    if (isReading) stream.destroy();
    await iterator.return?.();
    stream.destroy();
  };
  return { iterator, interrupt };
}

// The iterator of a stream that has failed already would skip what is in its buffer. It would also miss
// an error that was only emitted, as one is that a program forwards across `pipe`.
async function* bufferThenError(stream: NodeStream, emitted: unknown): AsyncIterator<unknown> {
  for (let chunk = stream.read?.(); chunk != null; chunk = stream.read?.()) yield chunk;
  if (!emitted) return yield* stream;
  stream.destroy();
  throw emitted;
}
