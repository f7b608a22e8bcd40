// Chunks to lines of text. A line ends with LF, CRLF or CR. Lines are found in the bytes, so that
// `maxBytes` is exact and bytes that are not text spoil only their own line.

import { Panic } from "../../index.js";
import { type Charset, markedCharset, UTF_8 } from "../charset.js";
import { bytesOf, decode, type Undecodable, unmarkedUtf16 } from "../json/encoding.js";

/** A line without its ending. `undefined` stands for one past `maxBytes`. */
export type Line = string | Undecodable | undefined;

const LF = 0x0a;
const CR = 0x0d;

// The rows of one piece are held together, so a huge chunk is taken in pieces.
const PIECE = 2 ** 16;

/** Splits a text as it arrives. It keeps little more than `maxBytes` of a line, and no view of a chunk. */
export class LineSplitter {
  readonly #maxBytes: number;
  readonly #labelled: Charset;
  /** Unknown until the first bytes have come. */
  #charset: Charset | undefined;
  /** The unfinished line is in the first `#length` bytes. */
  #buffer = new Uint8Array();
  #length = 0;
  #afterCr = false;
  /** The first half of a surrogate pair that ended the last chunk of text. */
  #half = "";

  /** @param labelled The charset, unless the bytes show a form of Unicode. */
  constructor(maxBytes: number, labelled: Charset) {
    this.#maxBytes = maxBytes;
    this.#labelled = labelled;
  }

  /** The lines that `chunk` completes, blank ones included, a piece at a time. */
  *push(chunk: unknown): Generator<Line[]> {
    const bytes = bytesOf(chunk) ?? this.#encode(chunk);
    for (let at = 0; at < bytes.length; at += PIECE) {
      yield this.#split(bytes.subarray(at, at + PIECE), false);
    }
  }

  /** The lines that are left when the input ends. */
  end(): Line[] {
    return this.#split(new TextEncoder().encode(this.#half), true);
  }

  #encode(chunk: unknown): Uint8Array {
    if (typeof chunk !== "string") throw new Panic("each chunk of NDJSON must be bytes or text");
    if (this.#labelled !== UTF_8) throw new Panic("charset is for bytes, and this is text already");
    const text = this.#half + chunk;
    this.#half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
    return new TextEncoder().encode(this.#half ? text.slice(0, -1) : text);
  }

  #split(piece: Uint8Array, isLast: boolean): Line[] {
    const searched = this.#charset ? this.#length : 0;
    const bytes = this.#append(piece);
    let start = 0;
    if (!this.#charset) {
      // Two bytes of ASCII rule out a mark and UTF-16, so a first line of "1" need not wait.
      const isAscii = bytes[0] && bytes[1] && bytes[0] < 0x80;
      if (bytes.length < 4 && !isAscii && !isLast) return [];
      const marked = markedCharset(bytes);
      this.#charset = marked ?? unmarkedUtf16(bytes) ?? this.#labelled;
      if (marked) start = marked === UTF_8 ? 3 : 2;
    }
    const charset = this.#charset;
    const width = charset.name.startsWith("utf-16") ? 2 : 1;
    const low = charset.name === "utf-16be" ? 1 : 0;
    const is = (code: number, at: number): boolean =>
      bytes[at + low] === code && (width === 1 || bytes[at + 1 - low] === 0);
    const isBreak = (at: number): boolean => is(LF, at) || is(CR, at);
    const lineOf = (from: number, to: number): Line => {
      if (to - from > this.#maxBytes) return undefined;
      const line = bytes.subarray(from, to);
      // Lines in the labelled charset may have been appended to a file with UTF-8's mark.
      return charset.decode(line) ?? decode(line, width === 1 ? this.#labelled : charset);
    };

    // `whole` leaves out half a code unit, and `end` is just past the last line break.
    const whole = bytes.length - (bytes.length % width);
    if (this.#afterCr && is(LF, 0)) start = width;
    if (whole) this.#afterCr = is(CR, whole - width);
    let end = whole;
    while (end > searched && !isBreak(end - width)) end -= width;
    if (end <= Math.max(searched, start)) end = start;

    // All the lines are decoded in one call, unless one of them may be too long or is not text.
    const text =
      end - start > this.#maxBytes ? undefined : charset.decode(bytes.subarray(start, end));
    const lines: Line[] = text === undefined ? [] : splitText(text);
    for (let at = start; text === undefined && at < end; at += width) {
      if (!isBreak(at)) continue;
      lines.push(lineOf(start, at));
      if (is(CR, at) && is(LF, at + width)) at += width;
      start = at + width;
    }
    if (isLast && end < bytes.length) lines.push(lineOf(end, bytes.length));

    // Of an unfinished line that is too long, just enough is kept for it to stay too long.
    const kept = Math.min(whole - end, Math.ceil((this.#maxBytes + 1) / width) * width);
    if (end) bytes.copyWithin(0, end, end + kept);
    bytes.copyWithin(kept, whole);
    this.#length = kept + bytes.length - whole;
    return lines;
  }

  #append(piece: Uint8Array): Uint8Array {
    const length = this.#length + piece.length;
    if (length > this.#buffer.length) {
      const larger = new Uint8Array(length * 2);
      larger.set(this.#buffer);
      this.#buffer = larger;
    }
    this.#buffer.set(piece, this.#length);
    this.#length = length;
    return this.#buffer.subarray(0, length);
  }
}

// Splitting at a string is quicker than at a pattern.
function splitText(text: string): string[] {
  return text.split(text.includes("\r") ? /\r\n?|\n/ : "\n").slice(0, -1);
}
