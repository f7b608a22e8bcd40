// A form's structure is ASCII, but its charset may be told only by one of its own fields. So it is
// taken apart as a byte string, which has one character for each byte, and decoded piece by piece.

const CHUNK = 4096;

/** `bytes` as a byte string. */
export function toByteString(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += CHUNK) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(at, at + CHUNK));
  }
  return text;
}

/**
 * The bytes of a byte string.
 * @param escape The character that, with two hex digits after it, stands for one byte.
 */
export function toBytes(text: string, escape?: "%" | "="): Uint8Array {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const digits = text[at] === escape ? text.slice(at + 1, at + 3) : "";
    const escaped = digits !== "" && /^[\da-f]{2}$/i.test(digits);
    bytes[length++] = escaped ? parseInt(digits, 16) : text.charCodeAt(at);
    if (escaped) at += 2;
  }
  return bytes.subarray(0, length);
}

/** The bytes that `text` spells in base64, unless it is not base64. */
export function fromBase64(text: string): Uint8Array | undefined {
  try {
    return toBytes(atob(text));
  } catch {
    return undefined;
  }
}
