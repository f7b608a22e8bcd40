// Writes the parts of a call as a route reads them. Nonsense is thrown, as a Panic.

import { err, ok, Panic, type Result } from "../../index.js";
import { isObject, read } from "../../platform/values.js";
import { BadParam } from "./errors.js";
import type { FetchJsonInit } from "./exchange.js";
import { BAD_HEADER, toUrl } from "./request.js";

/** The method and the URL of a call to `route`, which is a key such as "GET /orders/:id". */
export function toAddress(
  base: string | URL,
  route: string,
  params: unknown,
  query: object | undefined,
): Result<{ method: string; url: URL }, BadParam> {
  const [, method, template] = /^([A-Z]+) (\/[^\s?#]*)$/.exec(route) ?? [];
  if (!method || !template) {
    throw new Panic('a client takes a method and a path first, such as "GET /orders/:id"');
  }
  const segments = [];
  for (const part of template.split("/")) {
    const param = part.slice(1);
    const segment = part.startsWith(":") ? toSegment(read(params, param)) : part;
    if (segment === undefined) return err(new BadParam({ route, param }));
    segments.push(segment);
  }
  const url = base == null ? undefined : toUrl(base === "" ? "/" : base);
  if (!url?.host) {
    throw new Panic("the client's base URL is malformed: start it with http:// or https://");
  }
  url.pathname = url.pathname.replace(/\/$/, "") + segments.join("/");
  for (const [name, value] of entriesOf("query", query)) url.searchParams.append(name, value);
  return ok({ method, url });
}

// A URL parser resolves "." and ".." even if they are percent-encoded, and an empty segment makes the
// path another route's.
function toSegment(value: unknown): string | undefined {
  const text = toText(value);
  const isUnfit = text === undefined || /^\.{0,2}$|\p{Surrogate}/u.test(text);
  return isUnfit ? undefined : encodeURIComponent(text);
}

function toText(value: unknown): string | undefined {
  // A Date gives its ISO form, or `null` if it is invalid.
  const toJSON = read(value, "toJSON");
  const plain: unknown = typeof toJSON === "function" ? toJSON.call(value) : value;
  return /^(string|number|bigint|boolean)$/.test(typeof plain) ? String(plain) : undefined;
}

function textOf(part: string, name: string, value: unknown): string {
  const text = toText(value);
  if (text !== undefined) return text;
  throw new Panic(
    `${part}.${name} must be text, a number, a boolean, a valid Date or a list of them`,
  );
}

function entriesOf(part: string, fields: object | undefined): [string, string][] {
  return itemsOf(fields).map(([name, item]) => [name, textOf(part, name, item)]);
}

// A repeated name is always read as a list. One item needs brackets, where a schema takes text too.
function itemsOf(fields: object | undefined): [string, unknown][] {
  return Object.entries(fields ?? {}).flatMap(([name, value]): [string, unknown][] => {
    if (!Array.isArray(value)) return value == null ? [] : [[name, value]];
    return value.map((item) => [value.length === 1 ? `${name}[]` : name, item]);
  });
}

/** The default headers, with a call's own in their place. One that is `undefined` changes nothing. */
export function toHeaders(defaults: RequestInit["headers"], own: object | undefined): Headers {
  const given: [string, unknown][] = own instanceof Headers ? [...own] : Object.entries(own ?? {});
  const lines = given
    .filter(([, value]) => value != null)
    .map(([name, value]) => {
      const items = [value].flat().map((item) => textOf("headers", name, item));
      return [name, items.join(", ")] as const;
    });
  try {
    const headers = new Headers(defaults);
    for (const [name, line] of lines) headers.set(name, line);
    return headers;
  } catch {
    // The platform's message quotes the header.
    throw new Panic(BAD_HEADER);
  }
}

/** A call's body: as it is if `fetch` has a form for it, a multipart form if it holds a file, else JSON. */
export function toBody(body: unknown): FetchJsonInit {
  if (body instanceof ReadableStream) return { body, duplex: "half" };
  if (isRaw(body)) return { body };
  const items = isObject(body) && !Array.isArray(body) ? itemsOf(body) : [];
  if (!items.some(([, item]) => item instanceof Blob)) return { json: body };
  const form = new FormData();
  for (const [name, item] of items) {
    form.append(name, item instanceof Blob ? item : textOf("body", name, item));
  }
  return { body: form };
}

function isRaw(body: unknown): body is NonNullable<RequestInit["body"]> {
  const kinds = [Blob, FormData, URLSearchParams, ArrayBuffer];
  return ArrayBuffer.isView(body) || kinds.some((kind) => body instanceof kind);
}
