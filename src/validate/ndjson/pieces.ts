import { Panic } from "../../index.js";
import { read } from "../../platform/values.js";

// The rows of a piece are held together, so a huge chunk is taken in parts.
const PIECE = 2 ** 16;

/** Turns the chunks of a stream, bytes or text, into bytes of a bounded size. */
export class Pieces {
  readonly #charset: string;
  /** The first half of a character whose second is in the next chunk of text. */
  #half = "";

  /** @param charset The name of the one that the bytes will be read in. */
  constructor(charset: string) {
    this.#charset = charset;
  }

  *of(chunk: unknown): Generator<Uint8Array> {
    const bytes = this.#toBytes(chunk);
    for (let at = 0; at < bytes.length; at += PIECE) yield bytes.subarray(at, at + PIECE);
  }

  /** What is left when the stream ends. */
  rest(): Uint8Array {
    return new TextEncoder().encode(this.#half);
  }

  #toBytes(chunk: unknown): Uint8Array {
    if (ArrayBuffer.isView(chunk)) {
      return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
    }
    if (isArrayBuffer(chunk)) return new Uint8Array(chunk);
    if (typeof chunk !== "string") throw new Panic("each chunk of NDJSON must be bytes or text");
    if (this.#charset !== "utf-8")
      throw new Panic("charset is for bytes, and this is text already");
    const text = this.#half + chunk;
    this.#half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
    return new TextEncoder().encode(this.#half ? text.slice(0, -1) : text);
  }
}

/** Whether `value` is an ArrayBuffer, of any realm. */
export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return read(value, Symbol.toStringTag) === "ArrayBuffer";
}
