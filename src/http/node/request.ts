import type { IncomingMessage } from "node:http";
import { finished, type Readable } from "node:stream";
import { ok, type Result } from "../../index.js";
import { PARSED_FORM, SOURCE_GUARD } from "../../platform/symbols.js";
import { formatOf } from "../request/body.js";
import type { SourceGuard } from "../request/body-guard.js";
import { refuse } from "../response/problem.js";

/** A request as a Node host has it. */
export interface Incoming {
  readonly raw: IncomingMessage;
  /** The body's bytes: `raw`, or what a hook put in its place. */
  readonly source: Readable;
  /** The target as the client sent it, before a router took its prefix off. */
  readonly url: string | undefined;
  /** The host's own idea of the protocol, which may come from a proxy that it trusts. */
  readonly protocol: unknown;
  /** What the host's body parser made of the body, if one has run. */
  readonly parsed: unknown;
  readonly params: unknown;
}

/** `incoming` as a Fetch Request, or the 400 for one that cannot be. */
export function toRequest(incoming: Incoming, signal: AbortSignal): Result<Request, Response> {
  const url = urlOf(incoming);
  if (!url) return refuse(400, "the Host header or the request's target is malformed");
  const { raw, source, parsed } = incoming;
  const { method = "GET" } = raw;
  try {
    const headers = headersOf(raw);
    const init = { method, headers, signal };
    if (method === "GET" || method === "HEAD") return ok(new Request(url, init));
    const consumed = source.readableDidRead || source.readableEnded;
    if (headers.has("content-encoding") && (consumed || source !== raw)) {
      // The host has inflated it.
      headers.delete("content-encoding");
      headers.delete("content-length");
    }
    if (consumed) return ok(withParsedBody(url, init, parsed));
    const guard: SourceGuard = {};
    const body = toWebStream(source, signal, guard);
    const request = new Request(url, { ...init, body, duplex: "half" });
    return ok(Object.defineProperty(request, SOURCE_GUARD, { value: guard }));
  } catch {
    return refuse(400, "the request's method, headers or body cannot be handled");
  }
}

function urlOf({ raw, url = "/", protocol }: Incoming): string | undefined {
  const host = String(raw.headers[":authority"] ?? raw.headers.host ?? "") || "localhost";
  // Any of these would move the line between the host and the path.
  if (/[\s/\\?#@]/.test(host)) return undefined;
  const secure = protocol ? protocol === "https" : Reflect.get(Object(raw.socket), "encrypted");
  // Joined as text: resolved against a base, "//x/y" would name the host x.
  const whole = url.startsWith("/") ? `${secure ? "https" : "http"}://${host}${url}` : url;
  return /^https?:\/\//i.test(whole) && URL.canParse(whole) ? whole : undefined;
}

function headersOf(raw: IncomingMessage): Headers {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(raw.headers)) {
    if (!name.startsWith(":")) for (const value of [values].flat()) headers.append(name, value);
  }
  return headers;
}

/** A request whose body is put back together from what a body parser left. */
function withParsedBody(
  url: string,
  init: RequestInit & { headers: Headers },
  parsed: unknown,
): Request {
  const { headers } = init;
  const length = headers.get("content-length");
  if (length === "0") return new Request(url, init);
  if (parsed instanceof Uint8Array) return new Request(url, { ...init, body: parsed });
  if (parsed === undefined) {
    // Whatever read the body kept it. A used body says so to a handler that wants it.
    const request = new Request(url, { ...init, body: new Uint8Array() });
    request.body?.getReader();
    return request;
  }
  const type = headers.get("content-type") ?? "";
  const format = formatOf(type);
  // The parser has decoded the text, and it goes on as UTF-8.
  if (type) headers.set("content-type", type.replace(/(;\s*charset=)[^;]*/i, "$1utf-8"));
  if (typeof parsed === "string" && !(format === "json" && wasQuoted(parsed, length))) {
    return new Request(url, { ...init, body: Buffer.from(parsed) });
  }
  if (format === "json" || !format) {
    return new Request(url, { ...init, body: Buffer.from(JSON.stringify(parsed, finiteOnly)) });
  }
  const pairs = Object.entries(Object(parsed)).flatMap(([key, value]) => flatten(key, value));
  headers.set("content-type", "application/x-www-form-urlencoded");
  const request = new Request(url, { ...init, body: new URLSearchParams(pairs) });
  return Object.assign(request, { [PARSED_FORM]: parsed });
}

// A string is the body's text (express.text) or a JSON string's value (express.json, not strict).
// Express does not say which parser ran, and the bytes are gone, so only the length can tell them apart.
// The value is shorter than the body, by its quotes at least; so is text that had a BOM.
function wasQuoted(text: string, length: string | null): boolean {
  const missing = Number(length) - Buffer.byteLength(text);
  return missing >= 2 && !(missing === 3 && /^\s*[[{]/.test(text));
}

// 1e999 was parsed as Infinity, and would be written as null.
function finiteOnly(_key: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) throw new RangeError("not finite");
  return value;
}

function flatten(key: string, value: unknown): [string, string][] {
  if (typeof value !== "object" || value === null) return [[key, String(value)]];
  if (Array.isArray(value)) return value.flatMap((item) => flatten(key, item));
  return Object.entries(value).flatMap(([name, item]) => flatten(`${key}[${name}]`, item));
}

// Not `Readable.toWeb`, which reads ahead unasked, and on a cancel destroys the socket that the
// response needs.
function toWebStream(
  source: Readable,
  signal: AbortSignal,
  guard: SourceGuard,
): ReadableStream<Uint8Array> {
  let detach: (() => void) | undefined;
  let endWait: (() => void) | undefined;
  const attach = (controller: ReadableStreamDefaultController<Uint8Array>): (() => void) => {
    const onData = (chunk: Buffer | string): void => {
      source.pause();
      endWait?.();
      const encoding = source.readableEncoding ?? undefined;
      const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
      try {
        guard.count?.(bytes.length);
      } catch (tooLarge) {
        return end(tooLarge);
      }
      controller.enqueue(bytes);
    };
    const end = (error: unknown): void => {
      detach?.();
      if (error) controller.error(error);
      else controller.close();
    };
    const onDrop = (): void => end(new Error("the response was sent before the body was read"));
    const unwatch = finished(source, { writable: false }, (error) =>
      end(error && (signal.aborted ? signal.reason : error)),
    );
    source.on("data", onData).on(DROP, onDrop);
    return () => {
      source.off("data", onData).off(DROP, onDrop);
      unwatch();
      endWait?.();
    };
  };
  return new ReadableStream<Uint8Array>(
    {
      pull(controller) {
        if (!detach && source.readableFlowing) throw new Error("the body is no longer there");
        detach ??= attach(controller);
        source.resume();
        const wait = (): Promise<void> => new Promise((resolve) => (endWait = resolve));
        return guard.race?.(wait).catch((reason: unknown) => {
          source.pause();
          detach?.();
          controller.error(reason);
        });
      },
      cancel: () => detach?.(),
    },
    { highWaterMark: 0 },
  );
}

const DROP = Symbol("drop");

/** Throws away the rest of a body, and fails a Request that is still reading it. */
export function dropBody({ raw, source }: Incoming): void {
  source.emit(DROP);
  if (source !== raw) raw.unpipe();
  raw.resume();
}
