import type { Span } from "@opentelemetry/api";
import { Aborted, type ErrorRecord, errorRecord } from "../index.js";
import { isObject, read } from "../platform/values.js";

// The oldest are forgotten beyond this. The worst that comes of it is an exception recorded twice.
const MAX_REMEMBERED = 10_000;
const MAX_PARTS = 100;

/** Records each error once in a trace, however many spans it leaves and whatever it is wrapped in. */
export class Exceptions {
  readonly #recorded = new Set<string>();
  readonly #ids = new WeakMap<object, number>();
  #nextId = 0;

  record(span: Span, error: unknown): void {
    const { traceId } = span.spanContext();
    const keyOf = (part: unknown): string => `${traceId} ${this.#idOf(part)}`;
    const isRecorded = (part: unknown): boolean => this.#recorded.has(keyOf(part));
    // Of a CleanupError, say, the body's error may have been recorded and a cleanup's not.
    const waiting = new Set([error]);
    for (const each of waiting) {
      if (isRecorded(each) || each instanceof Aborted) continue;
      const tree = treeOf(each);
      if (tree.some(isRecorded)) {
        if (waiting.size < MAX_PARTS) for (const part of partsOf(each)) waiting.add(part);
        continue;
      }
      for (const part of tree) this.#remember(keyOf(part));
      const record = errorRecord(each);
      // Not the error itself: the SDK would take its `code` for its type, and leave out its causes.
      span.recordException({ name: record.type, message: record.message, stack: stackOf(record) });
    }
  }

  #idOf(part: unknown): number | string {
    if (!isObject(part)) return `${typeof part} ${String(part).slice(0, 200)}`;
    const id = this.#ids.get(part) ?? this.#nextId++;
    this.#ids.set(part, id);
    return id;
  }

  #remember(key: string): void {
    this.#recorded.add(key);
    for (const oldest of this.#recorded) {
      if (this.#recorded.size <= MAX_REMEMBERED) break;
      this.#recorded.delete(oldest);
    }
  }
}

function partsOf(error: unknown): unknown[] {
  // Its cause is why the work was stopped, which is some other span's failure.
  if (error instanceof Aborted) return [];
  const errors = read(error, "errors");
  const listed: unknown[] = Array.isArray(errors) ? errors.slice(0, MAX_PARTS) : [];
  return [read(error, "cause"), ...listed].filter((part) => part !== undefined);
}

function treeOf(error: unknown): unknown[] {
  const tree = new Set([error]);
  for (const node of tree) {
    if (tree.size < MAX_PARTS) for (const part of partsOf(node)) tree.add(part);
  }
  return [...tree];
}

/** The stacks of an error and of those in it. Its fields, which may be private, are left out. */
function stackOf({ type, message, stack, cause, errors = [] }: ErrorRecord): string {
  return [
    stack ?? `${type}: ${message}`,
    ...(cause ? [`Caused by: ${stackOf(cause)}`] : []),
    ...errors.map((each) => `Includes: ${stackOf(each)}`),
  ].join("\n");
}
