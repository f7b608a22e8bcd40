import type { WriteStream } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { finished } from "node:stream/promises";

/**
 * Closes a FileHandle together with the write streams that were made from it.
 *
 * `handle.close()` alone has two faults. It never settles once a stream with `autoClose: false` has
 * finished, and it does not report a failure to write what a stream still had in its buffer.
 */
export class HandleCloser {
  readonly #handle: FileHandle;
  readonly #streams: WriteStream[] = [];

  constructor(handle: FileHandle) {
    this.#handle = handle;
    const create = handle.createWriteStream.bind(handle);
    const value: FileHandle["createWriteStream"] = (options) => {
      // Closing waits for the stream's "close" event.
      const stream = create(
        options?.emitClose === false ? { ...options, emitClose: true } : options,
      );
      this.#streams.push(stream);
      return stream;
    };
    Object.defineProperty(handle, "createWriteStream", {
      value,
      writable: true,
      configurable: true,
    });
  }

  /** A stream that failed or was destroyed before it had written everything. */
  get broken(): WriteStream | undefined {
    return this.#streams.find(isBroken);
  }

  /** Whether a stream is still open for more data. */
  get unended(): boolean {
    return this.#streams.some((stream) => !stream.writableEnded);
  }

  /** Writes what the streams still hold, then closes. It closes even if that fails. */
  async close(): Promise<void> {
    const working = this.#streams.filter((stream) => !stream.writableFinished && !isBroken(stream));
    const flushed = await Promise.allSettled(working.map((stream) => finished(stream.end())));
    const failure = flushed.find((outcome) => outcome.status === "rejected");
    await this.abandon();
    if (failure) throw failure.reason;
  }

  /** Closes, and drops what the streams still hold. */
  async abandon(): Promise<void> {
    // A stream closes the handle as it is destroyed, and emits any failure of that as an error.
    const failures: unknown[] = [];
    const open = this.#streams.filter((stream) => !stream.closed);
    const closing = open.map((stream) => {
      if (!isBroken(stream)) stream.on("error", (error) => failures.push(error));
      return new Promise<void>((resolve) => stream.once("close", resolve).destroy());
    });
    await Promise.all([...closing, this.#handle.close()]);
    if (failures.length) throw failures[0];
  }
}

function isBroken(stream: WriteStream): boolean {
  return stream.errored !== null || (stream.destroyed && !stream.writableFinished);
}
