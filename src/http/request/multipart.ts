// The framing of a multipart body (RFC 2046 §5.1.1). A runtime's `formData()` will not do: each
// release of Node refuses other valid bodies, and all replace bytes that are not UTF-8.

import { toBytes, toByteString } from "./byte-string.js";
import { Unreadable } from "./form-entry.js";

/** One part of a multipart body. */
export interface BodyPart {
  /** Byte strings, by their names in lower case. */
  readonly headers: ReadonlyMap<string, string>;
  readonly content: Uint8Array;
}

interface Delimiter {
  readonly start: number;
  /** Just past its line. */
  readonly end: number;
  readonly last: boolean;
}

const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const DASH = 0x2d;
// White space, and the bytes of a byte order mark.
const PADDING = [TAB, LF, CR, SPACE, 0xef, 0xbb, 0xbf];
const MAX_HEADER_BYTES = 16 * 1024;

/** The parts between the lines that hold `boundary`. What is before and after them is ignored. */
export function splitParts(bytes: Uint8Array, boundary: string): BodyPart[] | Unreadable {
  const marker = toBytes(`--${boundary}`);
  // Padding would make the first delimiter, and the field after it, pass for a preamble.
  const first = bytes.findIndex((byte) => !PADDING.includes(byte));
  let delimiter = nextDelimiter(bytes, marker, Math.max(first, 0), false);
  if (!delimiter)
    return new Unreadable("is not a multipart form with the boundary in its Content-Type");
  // A body that was typed by hand ends its lines with LF alone. Its first delimiter tells.
  const crlf = bytes[delimiter.end - 2] === CR;
  const parts: BodyPart[] = [];
  while (!delimiter.last) {
    const start: number = delimiter.end;
    delimiter = nextDelimiter(bytes, marker, start, crlf);
    if (!delimiter) return new Unreadable("ends before its closing boundary");
    const part = toPart(bytes.subarray(start, delimiter.start), crlf ? 2 : 1);
    if (part instanceof Unreadable) return part;
    parts.push(part);
  }
  return parts;
}

// A delimiter is a whole line. The boundary anywhere else, or with more after it, is content.
function nextDelimiter(
  bytes: Uint8Array,
  marker: Uint8Array,
  from: number,
  crlf: boolean,
): Delimiter | undefined {
  let start = from;
  do {
    if ((!crlf || bytes[start - 2] === CR) && startsWith(bytes, start, marker)) {
      let at = start + marker.length;
      const last = bytes[at] === DASH && bytes[at + 1] === DASH;
      if (last) at += 2;
      while (bytes[at] === SPACE || bytes[at] === TAB) at++;
      if (bytes[at] === CR && bytes[at + 1] === LF) return { start, end: at + 2, last };
      // A file that holds the body may have been given a final LF.
      const ends = last && at + (bytes[at] === LF ? 1 : 0) === bytes.length;
      if (ends || (!crlf && bytes[at] === LF)) return { start, end: at + 1, last };
    }
    start = bytes.indexOf(LF, start) + 1;
  } while (start > 0);
  return undefined;
}

/** @param bytes A part, and the line break of `breakLength` bytes that comes before a delimiter. */
function toPart(bytes: Uint8Array, breakLength: number): BodyPart | Unreadable {
  const lines: string[] = [];
  let at = 0;
  while (at < bytes.length) {
    const end = bytes.indexOf(LF, at);
    if (end > MAX_HEADER_BYTES) return new Unreadable("has a part whose headers pass 16 KiB");
    const line = toByteString(bytes.subarray(at, bytes[end - 1] === CR ? end - 1 : end));
    at = end + 1;
    if (!line) break;
    // A line that starts with a space continues the one before.
    lines.push(/^[ \t]/.test(line) ? (lines.pop() ?? "") + line : line);
  }
  const headers = new Map<string, string>();
  for (const line of lines) {
    const [, name, value = ""] = /^[ \t]*([^\s:]+)[ \t]*:[ \t]*(.*)$/s.exec(line) ?? [];
    if (!name)
      return new Unreadable(
        "has a part with a malformed header, or no empty line after its headers",
      );
    headers.set(name.toLowerCase(), value);
  }
  return { headers, content: bytes.subarray(at, Math.max(at, bytes.length - breakLength)) };
}

function startsWith(bytes: Uint8Array, start: number, marker: Uint8Array): boolean {
  for (let at = 0; at < marker.length; at++) if (bytes[start + at] !== marker[at]) return false;
  return true;
}
