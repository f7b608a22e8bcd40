import { type Charset, charsetNamed, markedCharset, UTF_8, validStart } from "../charset.js";

/** Decoded text. If there is a `problem`, the text stops where that starts. */
export interface Decoded {
  readonly text: string;
  readonly problem?: string;
}

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const UTF_32 = "the text is UTF-32: save it as UTF-8";
const packed = (format: string): string => `this is ${format} data: unpack it first`;

const REFUSED: readonly (readonly [start: readonly number[], problem: string])[] = [
  [[0xff, 0xfe, 0, 0], UTF_32],
  [[0, 0, 0xfe, 0xff], UTF_32],
  [[0x1f, 0x8b], packed("gzip")],
  [[0x50, 0x4b, 3, 4], packed("zip")],
  [[0x28, 0xb5, 0x2f, 0xfd], packed("zstd")],
  [[0xfd, 0x37, 0x7a, 0x58], packed("xz")],
  [[0x42, 0x5a, 0x68], packed("bzip2")],
];

/**
 * Decodes a JSON text, replacing nothing. Undefined if it is too long for a string.
 * @param declared Its charset, unless the bytes themselves show a form of Unicode.
 */
export function decode(bytes: Uint8Array, declared: Charset = UTF_8): Decoded | undefined {
  // Nearly all input is an object or an array in UTF-8, which needs no more sniffing.
  const usual = (bytes[0] === 0x7b || bytes[0] === 0x5b) && bytes[1] !== 0;
  const refusal = !usual && REFUSED.find(([start]) => startsWith(bytes, 0, start));
  if (refusal) return { text: "", problem: refusal[1] };
  if (!usual && (hasUnits(bytes, 4, 0) || hasUnits(bytes, 4, 3)))
    return { text: "", problem: UTF_32 };
  // JSON in UTF-16 always shows it, so that label on other bytes is wrong.
  const charset =
    (usual ? undefined : shownCharset(bytes)) ??
    (declared.name.startsWith("utf-") ? UTF_8 : declared);
  const text = charset.decode(bytes);
  if (text !== undefined) return { text };
  const { name } = charset;
  if (name === "utf-8" || name === "utf-16le" || name === "utf-16be")
    return upToBadBytes(bytes, name);
  const start = validStart(bytes, charset);
  const problem = `byte ${hex(bytes[start.end])} starts no ${name} character, so the text is cut off or in another charset`;
  return { text: start.text, problem };
}

/** Whether `text` takes more than `limit` bytes as UTF-8. */
export function exceedsUtf8(text: string, limit: number): boolean {
  return text.length > limit || (text.length * 3 > limit && utf8Length(text) > limit);
}

function shownCharset(bytes: Uint8Array): Charset | undefined {
  const marked = markedCharset(bytes);
  if (marked) return marked;
  if (hasUnits(bytes, 2, 0)) return charsetNamed("utf-16le");
  return hasUnits(bytes, 2, 1) ? charsetNamed("utf-16be") : undefined;
}

// JSON starts and ends with ASCII, so the zeros around that tell an encoding that has no mark. One
// such unit is not enough: it may be a stray NUL. The second stands in for the last of a cut text.
function hasUnits(bytes: Uint8Array, width: number, low: number): boolean {
  const isAscii = (start: number): boolean =>
    start + width <= bytes.length &&
    bytes.subarray(start, start + width).every((byte, index) => (index === low) === (byte !== 0));
  return (
    isAscii(0) && (isAscii(width) || (bytes.length % width === 0 && isAscii(bytes.length - width)))
  );
}

const REPLACEMENT: Record<Encoding, readonly number[]> = {
  "utf-8": [0xef, 0xbf, 0xbd],
  "utf-16le": [0xfd, 0xff],
  "utf-16be": [0xff, 0xfd],
};

// A lenient decoder puts U+FFFD for bad bytes. The first one that the bytes do not spell is the place.
function upToBadBytes(bytes: Uint8Array, encoding: Encoding): Decoded | undefined {
  let text: string;
  try {
    text = new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
  let offset = 0;
  let counted = 0;
  for (let at = text.indexOf("\uFFFD"); at >= 0; at = text.indexOf("\uFFFD", at + 1)) {
    offset += encoding === "utf-8" ? utf8Length(text.slice(counted, at)) : (at - counted) * 2;
    counted = at;
    if (startsWith(bytes, offset, REPLACEMENT[encoding])) continue;
    const problem =
      encoding === "utf-8"
        ? `byte ${hex(bytes[offset])} is not UTF-8, so the text is cut off or in another encoding, such as Windows-1252: save it as UTF-8`
        : "half of a UTF-16 character, so the text is cut off or mixes encodings: save it as UTF-8";
    return { text: text.slice(0, at), problem };
  }
  return undefined;
}

function startsWith(bytes: Uint8Array, offset: number, start: readonly number[]): boolean {
  return start.every((byte, index) => bytes[offset + index] === byte);
}

function hex(byte = 0): string {
  return `0x${byte.toString(16).toUpperCase().padStart(2, "0")}`;
}

function utf8Length(text: string): number {
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const point = text.codePointAt(at) ?? 0;
    length += point < 0x80 ? 1 : point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
    if (point > 0xffff) at++;
  }
  return length;
}
