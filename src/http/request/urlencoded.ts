import {
  type Charset,
  charsetNamed,
  decodeDocument,
  markedCharset,
  UTF_8,
} from "../../validate/charset.js";
import { toBytes, toByteString } from "./byte-string.js";
import {
  CHARSET_FIELD,
  type FormEntry,
  notValid,
  UNKNOWN_CHARSET,
  Unreadable,
} from "./form-entry.js";
import { EMPTY_FIELDS } from "./typed-field.js";

/** The fields of a URL-encoded body, whose Content-Type declares the charset `declared`. */
export function parseUrlencoded(
  bytes: Uint8Array,
  declared: Charset | undefined,
): FormEntry[] | Unreadable {
  const charset = markedCharset(bytes) ?? (declared && isWide(declared) ? declared : undefined);
  if (!charset) return parsePairs(toByteString(bytes), declared);
  // UTF-16 has a zero in each "=". Without one, this is ASCII that would be read as Chinese.
  const text = isWide(charset) && !bytes.includes(0) ? undefined : decodeDocument(bytes, charset);
  return text === undefined ? notValid(charset.name) : parsePairs(utf8Of(text), UTF_8);
}

/** The fields in the query of `url`. */
export function parseQuery(url: string): FormEntry[] | Unreadable {
  const hash = url.indexOf("#");
  const target = hash < 0 ? url : url.slice(0, hash);
  const start = target.indexOf("?");
  const entries = start < 0 ? [] : parsePairs(utf8Of(target.slice(start + 1)), undefined);
  if (entries instanceof Unreadable) return entries;
  return entries.map(([name, value]) =>
    name === EMPTY_FIELDS && typeof value === "string" ? [value, []] : [name, value],
  );
}

// Not URLSearchParams, which knows only UTF-8, and puts U+FFFD for what is not.
function parsePairs(source: string, declared: Charset | undefined): FormEntry[] | Unreadable {
  const charset = declared ?? ownCharset(source);
  if (!charset) return UNKNOWN_CHARSET;
  const entries: FormEntry[] = [];
  for (const pair of source.split("&")) {
    if (!pair) continue;
    const equals = pair.indexOf("=");
    const name = decodePiece(equals < 0 ? pair : pair.slice(0, equals), charset);
    if (name === undefined) return notValid(charset.name);
    const value = equals < 0 ? "" : decodePiece(pair.slice(equals + 1), charset);
    entries.push([name, value ?? notValid(charset.name)]);
  }
  return entries;
}

const OWN_CHARSET = new RegExp(`(?:^|&)${CHARSET_FIELD}=([^&]+)`);

function ownCharset(source: string): Charset | undefined {
  const label = decodePiece(OWN_CHARSET.exec(source)?.[1] ?? "", UTF_8);
  if (label?.trim() === "") return UTF_8;
  const charset = charsetNamed(label ?? "");
  // The field was read as ASCII, so the form is not in UTF-16. A page that is sends UTF-8.
  return charset && isWide(charset) ? UTF_8 : charset;
}

function decodePiece(piece: string, charset: Charset): string | undefined {
  const spaced = piece.includes("+") ? piece.replaceAll("+", " ") : piece;
  return /[^ -$&-~]/.test(spaced) ? charset.decode(toBytes(spaced, "%")) : spaced;
}

function isWide({ name }: Charset): boolean {
  return name.startsWith("utf-16");
}

function utf8Of(text: string): string {
  return /[^ -~]/.test(text) ? toByteString(new TextEncoder().encode(text)) : text;
}
