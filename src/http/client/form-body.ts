// Writes a body that holds a file, so that a route reads its other fields as it would from JSON.
// FormData cannot: it has no way to tell 2 from "2", and it changes the line ends in text.

import { isObject } from "../../platform/values.js";
import { EMPTY_FIELDS, TYPED_FIELD } from "../request/typed-field.js";
import { bigintAsText, itemsOf, textOf, toPlain, toText } from "./field-text.js";
import { jsonBody } from "./request.js";

/** Whether there is a file anywhere in `value`. */
export function holdsFile(value: unknown, seen = new Set<unknown>()): boolean {
  if (!isObject(value) || seen.has(value)) return false;
  seen.add(value);
  return value instanceof Blob || Object.values(value).some((each) => holdsFile(each, seen));
}

/** `body` as multipart/form-data. The Blob's type is the Content-Type. */
export function toFormBody(body: object): Blob {
  const boundary = crypto.getRandomValues(new Uint32Array(4)).join("");
  const parts: (string | Blob)[] = [];
  const empty: [string, unknown][] = [];
  const write = (name: string, content: string | Blob, type?: string, filename?: string): void => {
    const file = filename === undefined ? "" : `; filename=${quoted(filename)}`;
    const typed = type ? `\r\nContent-Type: ${type}` : "";
    const head = `Content-Disposition: form-data; name=${quoted(name)}${file}${typed}`;
    parts.push(`--${boundary}\r\n${head}\r\n\r\n`, content, "\r\n");
  };
  const add = (name: string, value: unknown): void => {
    if (value instanceof Blob) {
      const filename = value instanceof File ? value.name : "blob";
      write(name, value, value.type || "application/octet-stream", filename);
    } else if (value === null || (Array.isArray(value) && value.length === 0)) {
      empty.push([name, value]);
    } else if (Array.isArray(value) && value.every(isItem)) {
      for (const [each, item] of itemsOf(name, value)) add(each, item);
    } else if (holdsFile(value)) {
      for (const [key, each] of Object.entries(Object(value))) add(`${name}[${key}]`, each);
    } else if (isObject(toPlain(value))) {
      write(name, jsonBody(value, bigintAsText), TYPED_FIELD);
    } else if (value !== undefined) {
      const isTyped = typeof value === "boolean" || Number.isFinite(value);
      write(name, textOf(`body.${name}`, value), isTyped ? TYPED_FIELD : undefined);
    }
  };
  for (const [name, value] of Object.entries(body)) add(name, value);
  if (empty.length) write(EMPTY_FIELDS, jsonBody(Object.fromEntries(empty)), TYPED_FIELD);
  const type = `multipart/form-data; boundary=${boundary}`;
  return new Blob([...parts, `--${boundary}--\r\n`], { type });
}

function isItem(value: unknown): boolean {
  return value instanceof Blob || toText(value) !== undefined;
}

// As HTML escapes a name.
function quoted(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}
