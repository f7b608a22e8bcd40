/** Decoded text. If there is a `problem`, the text stops where that starts. */
export interface Decoded {
  readonly text: string;
  readonly problem?: string;
}

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

const NON_ZERO = -1;
const UTF_32 = "the text is UTF-32: save it as UTF-8";
const packed = (format: string): string => `this is ${format} data: unpack it first`;

// JSON starts with an ASCII character, so the zeros around it tell an encoding that has no mark.
const REFUSED: readonly (readonly [start: readonly number[], problem: string])[] = [
  [[0xff, 0xfe, 0, 0], UTF_32],
  [[0, 0, 0xfe, 0xff], UTF_32],
  [[NON_ZERO, 0, 0, 0], UTF_32],
  [[0, 0, 0, NON_ZERO], UTF_32],
  [[0x1f, 0x8b], packed("gzip")],
  [[0x50, 0x4b, 3, 4], packed("zip")],
  [[0x28, 0xb5, 0x2f, 0xfd], packed("zstd")],
  [[0xfd, 0x37, 0x7a, 0x58], packed("xz")],
  [[0x42, 0x5a, 0x68], packed("bzip2")],
];

type Decoder = InstanceType<typeof TextDecoder>;

const strict = (encoding: Encoding): Decoder =>
  new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
let utf8: Decoder | undefined;

/** Decodes UTF-8 or UTF-16, replacing nothing. Undefined if the text is too long for a string. */
export function decode(bytes: Uint8Array): Decoded | undefined {
  // Nearly all input is an object or an array in UTF-8, which needs no more sniffing.
  const usual = (bytes[0] === 0x7b || bytes[0] === 0x5b) && bytes[1] !== 0;
  const refusal = !usual && REFUSED.find(([start]) => startsWith(bytes, 0, start));
  if (refusal) return { text: "", problem: refusal[1] };
  const encoding = usual ? "utf-8" : encodingOf(bytes);
  try {
    const decoder = encoding === "utf-8" ? (utf8 ??= strict(encoding)) : strict(encoding);
    return { text: decoder.decode(bytes) };
  } catch {
    return upToBadBytes(bytes, encoding);
  }
}

/** Whether `text` takes more than `limit` bytes as UTF-8. */
export function exceedsUtf8(text: string, limit: number): boolean {
  return text.length > limit || (text.length * 3 > limit && utf8Length(text) > limit);
}

function encodingOf(bytes: Uint8Array): Encoding {
  const starts = (...start: number[]): boolean => startsWith(bytes, 0, start);
  if (starts(0xff, 0xfe) || starts(NON_ZERO, 0)) return "utf-16le";
  return starts(0xfe, 0xff) || starts(0, NON_ZERO) ? "utf-16be" : "utf-8";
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
    const byte = bytes[offset]?.toString(16).toUpperCase();
    const problem =
      encoding === "utf-8"
        ? `byte 0x${byte} is not UTF-8, so the text is cut off or in another encoding, such as Windows-1252: save it as UTF-8`
        : "half of a UTF-16 character, so the text is cut off or mixes encodings: save it as UTF-8";
    return { text: text.slice(0, at), problem };
  }
  return undefined;
}

function startsWith(bytes: Uint8Array, offset: number, start: readonly number[]): boolean {
  return start.every((byte, index) =>
    byte === NON_ZERO ? Boolean(bytes[offset + index]) : bytes[offset + index] === byte,
  );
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
