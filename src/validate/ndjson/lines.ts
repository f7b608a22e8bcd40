// Bytes to lines of text, a chunk at a time. A line ends with LF, CRLF or CR, as in JSON's messages.

import { type Charset, charsetNamed, markedCharset, UTF_8 } from "../charset.js";
import { decode } from "../json/encoding.js";

/** Stands for a line past `maxBytes`. */
export const TOO_LONG = Symbol("too long");

/** A line without its ending: its text, or its bytes if they are not valid in the charset. */
export type Line = string | Uint8Array | typeof TOO_LONG;

const LF = 0x0a;
const CR = 0x0d;
const NO_BYTES: Uint8Array = new Uint8Array();

/** How many bytes it takes to tell a charset or an archive. */
const HEAD = 4;

// Every byte is a character in it.
const ANY_BYTES: Charset = { name: "bytes", decode: () => "" };

/** Splits a text as it arrives. It holds at most `maxBytes`, and keeps no view of a caller's chunk. */
export class LineSplitter {
  /** Why the text as a whole cannot be read, if its first bytes show that. No lines come then. */
  refusal: string | undefined;
  readonly #maxBytes: number;
  #charset: Charset;
  /** The bytes in a code unit, or 0 until the charset is known. */
  #width = 0;
  /** Bytes that cannot be looked at yet: the start of the text, or half a code unit. */
  #early = NO_BYTES;
  /** The line so far, in the first `#length` bytes, unless that is past the limit. */
  #held = NO_BYTES;
  #length = 0;
  #afterCr = false;

  /** @param declared The charset, unless the bytes themselves show a form of Unicode. */
  constructor(maxBytes: number, declared: Charset = UTF_8) {
    this.#maxBytes = maxBytes;
    this.#charset = declared.name.startsWith("utf-") ? UTF_8 : declared;
  }

  /** The name of the charset that the lines are read in. */
  get charset(): string {
    return this.#charset.name;
  }

  /** The lines that `chunk` completes, blank ones included. */
  push(chunk: Uint8Array): Line[] {
    let bytes = this.#early.length ? concat(this.#early, chunk) : chunk;
    if (!this.#width && (bytes.length >= HEAD || isShortLine(bytes))) bytes = this.#sniff(bytes);
    const whole = this.#width ? bytes.length - (bytes.length % this.#width) : 0;
    this.#early = new Uint8Array(bytes.subarray(whole));
    return whole && !this.refusal ? this.#split(bytes.subarray(0, whole)) : [];
  }

  /** The lines that are left when the text ends. */
  end(): Line[] {
    if (!this.#width) this.#early = this.#sniff(this.#early);
    const lines = this.push(NO_BYTES);
    this.#hold(this.#early);
    if (this.#length && !this.refusal) lines.push(this.#take());
    return lines;
  }

  /** Settles the charset, and gives `bytes` without their byte order mark. */
  #sniff(bytes: Uint8Array): Uint8Array {
    const head = bytes.subarray(0, HEAD);
    const { text, problem } = decode(head, ANY_BYTES) ?? {};
    if (!text) this.refusal = problem;
    const marked = markedCharset(head);
    this.#charset = marked ?? unmarkedUtf16(head) ?? this.#charset;
    this.#width = this.charset.startsWith("utf-16") ? 2 : 1;
    return marked ? bytes.subarray(marked === UTF_8 ? 3 : 2) : bytes;
  }

  #split(bytes: Uint8Array): Line[] {
    const width = this.#width;
    const unitAt = unitReader(bytes, this.charset);
    const isBreak = (at: number): boolean => unitAt(at) === LF || unitAt(at) === CR;
    let start = this.#afterCr && unitAt(0) === LF ? width : 0;
    this.#afterCr = unitAt(bytes.length - width) === CR;
    let end = bytes.length;
    // The loop below would find the same, but slowly in a long line.
    if (width === 1) end = Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1;
    while (end > start && !isBreak(end - width)) end -= width;

    let lines: Line[] = [];
    while (start < end) {
      let at = start;
      while (!isBreak(at)) at += width;
      this.#hold(bytes.subarray(start, at));
      lines.push(this.#take());
      start = at + (unitAt(at) === CR && unitAt(at + width) === LF ? 2 * width : width);
      // The first line may have begun in an earlier chunk. The rest are decoded as one, if they can be.
      if (lines.length > 1 || end - start > this.#maxBytes) continue;
      const text = this.#charset.decode(bytes.subarray(start, end));
      if (text === undefined) continue;
      lines = lines.concat(text.split(text.includes("\r") ? /\r\n?|\n/ : "\n"));
      lines.pop();
      break;
    }
    this.#hold(bytes.subarray(end));
    return lines;
  }

  #hold(bytes: Uint8Array): void {
    const start = this.#length;
    this.#length += bytes.length;
    if (this.#length > this.#maxBytes) return;
    if (this.#length > this.#held.length) {
      const larger = new Uint8Array(Math.min(this.#length * 2, this.#maxBytes));
      larger.set(this.#held.subarray(0, start));
      this.#held = larger;
    }
    this.#held.set(bytes, start);
  }

  #take(): Line {
    const length = this.#length;
    this.#length = 0;
    if (length > this.#maxBytes) return TOO_LONG;
    const bytes = this.#held.subarray(0, length);
    return this.#charset.decode(bytes) ?? this.#withMark(bytes);
  }

  // So that whoever explains the bad bytes reads them in the same form of UTF-16.
  #withMark(bytes: Uint8Array): Uint8Array {
    if (this.#width === 1) return bytes.slice();
    return concat(this.charset === "utf-16le" ? [0xff, 0xfe] : [0xfe, 0xff], bytes);
  }
}

// A live stream's first line may be as short as "{}", and must not wait for the second.
function isShortLine(bytes: Uint8Array): boolean {
  return bytes.length > 1 && bytes.includes(LF) && bytes.every((byte) => byte > 0 && byte < 0x80);
}

// JSON starts with ASCII, so the zeros beside that tell.
function unmarkedUtf16([a, b, c, d]: Uint8Array): Charset | undefined {
  if (a && b === 0 && c && d === 0) return charsetNamed("utf-16le");
  return a === 0 && b && c === 0 && d ? charsetNamed("utf-16be") : undefined;
}

function unitReader(bytes: Uint8Array, charset: string): (at: number) => number | undefined {
  if (!charset.startsWith("utf-16")) return (at) => bytes[at];
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const isLittle = charset === "utf-16le";
  return (at) => (at < bytes.length ? view.getUint16(at, isLittle) : undefined);
}

function concat(first: ArrayLike<number>, second: Uint8Array): Uint8Array {
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return both;
}
