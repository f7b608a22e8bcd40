import { read } from "../../platform/values.js";
import { type Charset, charsetNamed, markedCharset, UTF_8 } from "../charset.js";

/** Bytes that are not text in `charset`. */
export interface Undecodable {
  readonly charset: string;
  /** With U+FFFD for the bad bytes. `undefined` if the text is too long for a string. */
  readonly lossy: string | undefined;
}

/** `input` as a Uint8Array, if it is an ArrayBuffer or a view of one, from any realm. */
export function bytesOf(input: unknown): Uint8Array | undefined {
  if (input instanceof Uint8Array) return input;
  if (ArrayBuffer.isView(input)) {
    return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  }
  // The tag has told its type.
  const isBuffer = read(input, Symbol.toStringTag) === "ArrayBuffer";
  return isBuffer ? new Uint8Array(input as ArrayBuffer) : undefined;
}

/** The text of `bytes`, with nothing replaced. */
export function decode(bytes: Uint8Array, charset: Charset): string | Undecodable {
  return charset.decode(bytes) ?? { charset: charset.name, lossy: charset.decodeLossy(bytes) };
}

/** The charset of a whole JSON document: the form of Unicode that its bytes show, or else `label`. */
export function documentCharset(bytes: Uint8Array, label: string | undefined): Charset {
  const [first, second] = [bytes[0], bytes[1]];
  // In a document such as "Ā" the second character is not ASCII, but the last one always is.
  const last = first && second ? undefined : unmarkedUtf16([first, second, ...bytes.subarray(-2)]);
  return markedCharset(bytes) ?? unmarkedUtf16(bytes) ?? last ?? labelledCharset(label);
}

/** UTF-16, if these four bytes are two ASCII characters in it. One zero alone may be a stray NUL. */
export function unmarkedUtf16(bytes: ArrayLike<number | undefined>): Charset | undefined {
  if (bytes[0] && bytes[1] === 0 && bytes[2] && bytes[3] === 0) return charsetNamed("utf-16le");
  if (bytes[0] === 0 && bytes[1] && bytes[2] === 0 && bytes[3]) return charsetNamed("utf-16be");
  return undefined;
}

/** The charset of JSON that does not show itself to be UTF-16, so that a label of UTF-16 is wrong. */
export function labelledCharset(label: string | undefined): Charset {
  const charset = label ? charsetNamed(label) : undefined;
  return charset && !charset.name.startsWith("utf-") ? charset : UTF_8;
}

/** Whether `text` takes more than `limit` bytes as UTF-8. */
export function exceedsUtf8(text: string, limit: number): boolean {
  if (text.length > limit) return true;
  return text.length * 3 > limit && new TextEncoder().encode(text).length > limit;
}
