// What the parts of a multipart/form-data body mean (RFC 7578).

import { type Charset, charsetNamed, decodeDocument, UTF_8 } from "../../validate/charset.js";
import { toValue } from "../../validate/json/json.js";
import { fromBase64, toBytes, toByteString } from "./byte-string.js";
import {
  CHARSET_FIELD,
  type FormEntry,
  notValid,
  UNKNOWN_CHARSET,
  Unreadable,
} from "./form-entry.js";
import { charsetLabel, parametersOf } from "./header-value.js";
import { type BodyPart, splitParts } from "./multipart.js";
import { EMPTY_FIELDS, TYPED_FIELD } from "./typed-field.js";

type Parameters = ReadonlyMap<string, string>;

/** The fields of a multipart form, as strings, Files and the values that the client marked as JSON. */
export function parseFormData(
  bytes: Uint8Array,
  contentType: string,
  maxDepth?: number,
): FormEntry[] | Unreadable {
  const boundary = parametersOf(contentType).get("boundary");
  if (!boundary) return new Unreadable("has no boundary in its Content-Type");
  const split = splitParts(bytes, boundary);
  if (split instanceof Unreadable) return split;
  const parts = split.map((part) => ({
    ...part,
    disposition: parametersOf(part.headers.get("content-disposition") ?? ""),
  }));
  const own = parts.find(({ disposition }) => disposition.get("name") === CHARSET_FIELD);
  const label = (own && toByteString(own.content).trim()) || charsetLabel(contentType);
  const charset = label ? charsetNamed(label) : UTF_8;
  if (!charset) return UNKNOWN_CHARSET;
  // Headers are ASCII at heart, so they are never in UTF-16.
  const headerCharset = charset.name.startsWith("utf-16") ? UTF_8 : charset;

  const entries: FormEntry[] = [];
  for (const part of parts) {
    const name = textOf(part.disposition, "name", headerCharset);
    if (name === undefined)
      return new Unreadable("has a part with no name in its Content-Disposition");
    if (name instanceof Unreadable) return name;
    const filename = textOf(part.disposition, "filename", headerCharset);
    // A browser sends a file input that was left alone as an empty file with no name.
    if (filename === "" && part.content.length === 0) continue;
    if (filename !== undefined || part.headers.get("content-type")?.trim() !== TYPED_FIELD) {
      entries.push([name, valueOf(part, filename, part === own ? UTF_8 : charset)]);
      continue;
    }
    const json = toValue(part.content, { maxDepth });
    if (json.isErr()) return new Unreadable("has a part whose JSON is invalid or too deep");
    if (name !== EMPTY_FIELDS) entries.push([name, json.value]);
    else for (const entry of Object.entries(json.value ?? {})) entries.push(entry);
  }
  return entries;
}

function valueOf(
  part: BodyPart,
  filename: string | Unreadable | undefined,
  fallback: Charset,
): string | File | Unreadable {
  if (filename instanceof Unreadable) return filename;
  const content = contentOf(part);
  if (!content) return new Unreadable("has a part that is not the base64 it claims to be");
  const type = part.headers.get("content-type")?.trim();
  if (filename !== undefined) return new File([content], filename, { type: type ?? "text/plain" });
  const label = charsetLabel(type);
  return decode(content, label ? charsetNamed(label) : fallback);
}

function contentOf({ headers, content }: BodyPart): Uint8Array | undefined {
  const coding = headers.get("content-transfer-encoding")?.trim().toLowerCase();
  if (coding === "base64") return fromBase64(toByteString(content));
  if (coding !== "quoted-printable") return content;
  return toBytes(toByteString(content).replace(/=[ \t]*\r?\n/g, ""), "=");
}

/** A name or a filename, in any of the three ways that clients write what is not ASCII. */
function textOf(
  parameters: Parameters,
  key: string,
  charset: Charset,
): string | Unreadable | undefined {
  const plain = parameters.get(key);
  const extended = parameters.get(`${key}*`);
  if (extended !== undefined) {
    // RFC 8187: UTF-8'en'%E2%82%AC. The plain one beside it is there for a reader that cannot.
    const [, label, escaped = ""] = /^([^']*)'[^']*'(.*)$/.exec(extended) ?? [];
    const text = decode(toBytes(escaped, "%"), label === "" ? UTF_8 : charsetNamed(label ?? ""));
    if (typeof text === "string" || plain === undefined) return text;
  }
  if (plain === undefined) return undefined;
  // RFC 2047, as .NET writes it.
  const [, label, base64] = /^=\?([\w-]+)\?b\?([\w+/=]*)\?=$/i.exec(plain) ?? [];
  const word = base64 === undefined ? undefined : fromBase64(base64);
  if (label && word) return decode(word, charsetNamed(label));
  // HTML escapes these three and no other, not even the percent sign.
  const bytes = toBytes(plain.replace(/%(0A|0D|22)/g, (escape) => decodeURIComponent(escape)));
  // Some clients label a form ISO-8859-1 by default, and write its headers in UTF-8 all the same.
  const utf8 = charset.name === "windows-1252" ? UTF_8.decode(bytes) : undefined;
  return utf8 ?? charset.decode(bytes) ?? notValid(charset.name);
}

function decode(bytes: Uint8Array, charset: Charset | undefined): string | Unreadable {
  if (!charset) return UNKNOWN_CHARSET;
  return decodeDocument(bytes, charset) ?? notValid(charset.name);
}
