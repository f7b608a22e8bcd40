// The one place where bytes become text. Labels and meanings are those of the WHATWG Encoding Standard.
// The decoder is a library's because Node's own misreads windows-1252, euc-kr and others. In a bundle
// for a browser it is the native one.

import { getBOMEncoding, TextDecoder } from "@exodus/bytes/encoding-browser.js";

/** A character encoding. Its decoders keep a byte order mark. */
export interface Charset {
  /** The standard's name for it, in lower case. */
  readonly name: string;
  /** The text, or `undefined` if the bytes are not valid or are too many for a string. */
  readonly decode: (bytes: Uint8Array) => string | undefined;
  /** The text with U+FFFD for bytes that are not valid, or `undefined` if it is too long. */
  readonly decodeLossy: (bytes: Uint8Array) => string | undefined;
}

/** The charset of text that declares none. */
export const UTF_8: Charset = /* @__PURE__ */ createCharset("utf-8");

/** The charset that `label` names, if it names one. */
export function charsetNamed(label: string): Charset | undefined {
  try {
    const { encoding } = new TextDecoder(label.trim());
    // It stands for bytes, not for text.
    if (encoding === "x-user-defined") return undefined;
    return encoding === "utf-8" ? UTF_8 : createCharset(encoding);
  } catch {
    return undefined;
  }
}

/** The charset that a byte order mark at the start of `bytes` declares. */
export function markedCharset(bytes: Uint8Array): Charset | undefined {
  const name = getBOMEncoding(bytes);
  return name ? charsetNamed(name) : undefined;
}

/** A whole document as text. A byte order mark tells which form of Unicode it is, and is dropped. */
export function decodeDocument(bytes: Uint8Array, charset: Charset): string | undefined {
  const marked = charset.name.startsWith("utf-") ? markedCharset(bytes) : undefined;
  return marked ? marked.decode(bytes)?.slice(1) : charset.decode(bytes);
}

function createCharset(name: string): Charset {
  return { name, decode: createDecoder(name, true), decodeLossy: createDecoder(name, false) };
}

function createDecoder(name: string, fatal: boolean): Charset["decode"] {
  // Made on first use, so that this module loads where there is no TextDecoder, as under jsdom.
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  return (bytes) => {
    decoder ??= new TextDecoder(name, { fatal, ignoreBOM: true });
    try {
      return decoder.decode(bytes);
    } catch {
      return undefined;
    }
  };
}
