// The one way from bytes in a declared charset to text. Labels and meanings are those of the WHATWG
// Encoding Standard. Node's TextDecoder departs from it, differently in each release and often with
// no error, so each departure is either corrected here or refused.

import { CORRECTIONS, ISO_8859_16, koreanExtension } from "./charset-tables.js";

/** A character encoding. */
export interface Charset {
  /** The standard's name for it, in lower case. */
  readonly name: string;
  /** The text, or `undefined` if the bytes are not valid. A byte order mark is kept. */
  readonly decode: (bytes: Uint8Array) => string | undefined;
}

type Decode = Charset["decode"];

const known = new Map<string, Charset>();

/** The charset of text that declares none. */
export const UTF_8: Charset = { name: "utf-8", decode: native("utf-8") };

/** The charset that `label` names, unless it is unknown or this runtime cannot decode it. */
export function charsetNamed(label: string): Charset | undefined {
  const key = label.trim().toLowerCase();
  if (key === "utf-8") return UTF_8;
  let charset = known.get(key);
  if (charset) return charset;
  try {
    // Node has this one only from release 24.
    const name = key === "iso-8859-16" ? key : new TextDecoder(key).encoding;
    // It stands for bytes, not for text.
    if (name === "x-user-defined") return undefined;
    charset = name === "utf-8" ? UTF_8 : { name, decode: decoderOf(name) };
  } catch {
    return undefined;
  }
  known.set(key, charset);
  return charset;
}

/** The charset that a byte order mark at the start of `bytes` declares. */
export function markedCharset([first, second, third]: Uint8Array): Charset | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return UTF_8;
  if (first === 0xff && second === 0xfe) return charsetNamed("utf-16le");
  return first === 0xfe && second === 0xff ? charsetNamed("utf-16be") : undefined;
}

/** A whole document as text. A byte order mark tells which form of Unicode it is, and is dropped. */
export function decodeDocument(bytes: Uint8Array, charset: Charset): string | undefined {
  const marked = charset.name.startsWith("utf-") ? markedCharset(bytes) : undefined;
  return marked ? marked.decode(bytes)?.slice(1) : charset.decode(bytes);
}

/** The text before the first bytes that are not valid, and the offset of those. */
export function validStart(bytes: Uint8Array, charset: Charset): { text: string; end: number } {
  // A cut may split a character, which has at most four bytes.
  const near = (cut: number): { text: string; end: number } | undefined => {
    for (let end = cut; end > cut - 4 && end >= 0; end--) {
      const text = charset.decode(bytes.subarray(0, end));
      if (text !== undefined) return { text, end };
    }
    return undefined;
  };
  let best = { text: "", end: 0 };
  for (let low = 0, high = bytes.length; low < high;) {
    const middle = Math.ceil((low + high) / 2);
    const found = near(middle);
    if (found) [best, low] = [found, middle];
    else high = middle - 1;
  }
  return best;
}

function decoderOf(name: string): Decode {
  switch (name) {
    case "utf-16le":
    case "utf-16be":
    case "iso-2022-jp":
      return native(name);
    // The standard gives the two one decoder. Node 20 has an older one for gbk.
    case "gbk":
    case "gb18030":
      return native("gb18030");
    case "shift_jis":
      return shiftJis();
    case "euc-kr":
      return korean();
    case "euc-jp":
    case "big5":
      return withoutStandIns(native(name));
    default:
      return singleByte(name);
  }
}

function native(name: string): Decode {
  const create = (): InstanceType<typeof TextDecoder> =>
    new TextDecoder(name, { fatal: true, ignoreBOM: true });
  // UTF-8's is made on first use. Making any other now tells whether the runtime has it.
  let decoder = name === "utf-8" ? undefined : create();
  return (bytes) => {
    try {
      return (decoder ??= create()).decode(bytes);
    } catch {
      // A decoder that has failed may be left in the middle of a character.
      decoder = undefined;
      return undefined;
    }
  };
}

// For bytes that it has no character for, Node gives a C1 control or a private-use character.
function withoutStandIns(decode: Decode): Decode {
  return (bytes) => {
    const text = decode(bytes);
    return text === undefined || /[\x80-\x9f\ue000-\uf8ff]/.test(text) ? undefined : text;
  };
}

// Node swaps three control characters, as IBM's code pages do.
function shiftJis(): Decode {
  const decode = native("shift_jis");
  const controls = [0x1a, 0x1c, 0x7f];
  const swapped = decode(Uint8Array.from(controls)) ?? "";
  const pattern = new RegExp(`[${swapped}]`, "g");
  const restore = (found: string): string =>
    String.fromCharCode(...controls)[swapped.indexOf(found)] ?? found;
  return (bytes) => decode(bytes)?.replace(pattern, restore);
}

// The label means Windows' code page 949, of which Node has only the older part.
function korean(): Decode {
  const decode = withoutStandIns(native("euc-kr"));
  const extension = koreanExtension(decode);
  return (bytes) => {
    let text = "";
    let start = 0;
    for (let at = 0; at < bytes.length; at++) {
      const lead = bytes[at] ?? 0;
      if (lead < 0x80) continue;
      const added = extension.get(lead * 256 + (bytes[++at] ?? 0));
      if (!added) continue;
      const before = decode(bytes.subarray(start, at - 1));
      if (before === undefined) return undefined;
      text += before + added;
      start = at + 1;
    }
    const rest = decode(bytes.subarray(start));
    return rest === undefined ? undefined : text + rest;
  };
}

function singleByte(name: string): Decode {
  const characterOf = (byte: number): string => {
    if (byte < 0x80) return String.fromCharCode(byte);
    if (name === "iso-8859-16") return ISO_8859_16[byte - 0xa0] ?? String.fromCharCode(byte);
    return CORRECTIONS[name]?.[byte] ?? new TextDecoder(name).decode(Uint8Array.of(byte));
  };
  const table = Uint16Array.from({ length: 256 }, (_, byte) => characterOf(byte).charCodeAt(0));
  const fromUnits = native("utf-16le");
  return (bytes) => {
    const units = new DataView(new ArrayBuffer(bytes.length * 2));
    for (let at = 0; at < bytes.length; at++) {
      const unit = table[bytes[at] ?? 0] ?? 0xfffd;
      if (unit === 0xfffd) return undefined;
      units.setUint16(at * 2, unit, true);
    }
    return fromUnits(new Uint8Array(units.buffer));
  };
}
