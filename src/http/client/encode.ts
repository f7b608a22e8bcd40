// Writes the parts of a call as a route reads them. Nonsense is thrown, as a Panic.

import { err, ok, Panic, type Result } from "../../index.js";
import { isObject, read } from "../../platform/values.js";
import { EMPTY_FIELDS } from "../request/typed-field.js";
import { BadParam } from "./errors.js";
import type { FetchJsonInit } from "./exchange.js";
import { bigintAsText, isNested, itemsOf, textOf, toText } from "./field-text.js";
import { holdsFile, toFormBody } from "./form-body.js";
import { BAD_HEADER, jsonBody, toUrl } from "./request.js";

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
    const segment = part.startsWith(":") ? toSegment(`params.${param}`, read(params, param)) : part;
    if (segment === undefined) return err(new BadParam({ route, param }));
    segments.push(segment);
  }
  const url = base == null ? undefined : toUrl(base === "" ? "/" : base);
  if (!url?.host) {
    throw new Panic("the client's base URL is malformed: start it with http:// or https://");
  }
  url.pathname = url.pathname.replace(/\/$/, "") + segments.join("/");
  const pairs = Object.entries(query ?? {}).flatMap(([name, value]) => pairsOf(name, value));
  for (const [name, text] of pairs) url.searchParams.append(name, text);
  return ok({ method, url });
}

// A URL parser resolves "." and ".." even if they are percent-encoded, and an empty segment makes the
// path another route's. A router decodes a list before it is split, so an item cannot hold a comma.
function toSegment(place: string, value: unknown): string | undefined {
  const isList = Array.isArray(value) && !isNested(value);
  const items = isNested(value) ? [textOf(place, value)] : [value].flat().map(toText);
  if (items.some((item) => item === undefined || (isList && item.includes(",")))) return undefined;
  if (/^\.{0,2}$|\p{Surrogate}/u.test(items.join())) return undefined;
  return items.map((item) => encodeURIComponent(String(item))).join();
}

// An object is in OpenAPI's deepObject style. What brackets cannot spell is JSON.
function pairsOf(name: string, value: unknown): [string, string][] {
  if (value == null) return [];
  if (Array.isArray(value) && !isNested(value)) {
    if (!value.length) return [[EMPTY_FIELDS, name]];
    return itemsOf(name, value).map(([each, item]) => [each, textOf(`query.${name}`, item)]);
  }
  // This comes first, since it refuses a cycle.
  const text = textOf(`query.${name}`, value);
  const members = isNested(value) && !Array.isArray(value) ? Object.entries(JSON.parse(text)) : [];
  const isSpelled = members.every(([key, each]) => each !== null && /^[^[\]]+$/.test(key));
  const pairs = isSpelled ? members.flatMap(([key, each]) => pairsOf(`${name}[${key}]`, each)) : [];
  return pairs.length ? pairs : [[name, text]];
}

/** The default headers, with a call's own in their place. One that is `undefined` changes nothing. */
export function toHeaders(defaults: RequestInit["headers"], own: object | undefined): Headers {
  const given: [string, unknown][] = own instanceof Headers ? [...own] : Object.entries(own ?? {});
  const lines = given
    .filter(([, value]) => value != null)
    .map(([name, value]) => {
      const items = isNested(value) ? [value] : [value].flat();
      return [name, items.map((item) => textOf(`headers.${name}`, item)).join(", ")] as const;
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
  if (body === undefined) return {};
  const isForm = isObject(body) && !Array.isArray(body) && holdsFile(body);
  return { body: isForm ? toFormBody(body) : jsonBody(body, bigintAsText) };
}

function isRaw(body: unknown): body is NonNullable<RequestInit["body"]> {
  const kinds = [Blob, FormData, URLSearchParams, ArrayBuffer];
  return ArrayBuffer.isView(body) || kinds.some((kind) => body instanceof kind);
}
