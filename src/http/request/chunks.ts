import { watchSignal } from "../../platform/signal.js";

/** What was read of a body. */
export interface Chunks {
  /** At most the limit. */
  readonly bytes: Uint8Array;
  /** Whether the body ended, passed the limit, or failed with `error`. */
  readonly end: "done" | "too_large" | "failed";
  readonly error?: unknown;
}

/**
 * Reads `body` until it ends, fails, passes `maxBytes`, or `signal` aborts, which fails it with the
 * signal's reason. It leaves the body unlocked and does not cancel it.
 */
export async function readChunks(
  body: ReadableStream<Uint8Array>,
  maxBytes: number,
  signal: AbortSignal,
): Promise<Chunks> {
  const reader = body.getReader();
  // Releasing fails a read that is still waiting.
  const unwatch = watchSignal(signal, () => reader.releaseLock());
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for (let step = await reader.read(); !step.done; step = await reader.read()) {
      if (size + step.value.byteLength > maxBytes) {
        chunks.push(step.value.subarray(0, maxBytes - size));
        return { bytes: join(chunks, maxBytes), end: "too_large" };
      }
      size += step.value.byteLength;
      chunks.push(step.value);
    }
    return { bytes: join(chunks, size), end: "done" };
  } catch (thrown) {
    const error: unknown = signal.aborted ? signal.reason : thrown;
    return { bytes: join(chunks, size), end: "failed", error };
  } finally {
    unwatch();
    reader.releaseLock();
  }
}

function join(chunks: readonly Uint8Array[], size: number): Uint8Array {
  const bytes = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, offset);
    offset += chunk.byteLength;
  }
  return bytes;
}
