import { err, ok, type Result } from "../index.js";
import { parseJson, ValidationError } from "../validate/index.js";
import { ANY_JSON } from "./any-json.js";
import { toFields } from "./fields.js";
import { problem } from "./problem.js";
import { readBytes, type ReadLimits } from "./read-bytes.js";
import type { Keys } from "./schema-shape.js";

/** Where an adapter leaves the fields of a form that the host's middleware has parsed already. */
export const PARSED_FORM = Symbol.for("errdefer.parsedForm");

/** What limits a body. */
export interface BodyLimits extends ReadLimits {
  readonly maxDepth: number | undefined;
}

type Format = "json" | "urlencoded" | "multipart";
type Decoded = Result<unknown, Response>;

/** The format that a Content-Type names, if it is one that a route can read. */
export function formatOf(contentType: string): Format | undefined {
  if (contentType === "application/json") return "json";
  if (/^application\/([^\s;]+\+)?json\s*(;|$)/i.test(contentType)) return "json";
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType)) return "urlencoded";
  return /^multipart\/form-data\s*(;|$)/i.test(contentType) ? "multipart" : undefined;
}

/** A request's body as data that has yet to be validated, or the 4xx that says why it is not. */
export async function readBody(request: Request, keys: Keys, limits: BodyLimits): Promise<Decoded> {
  const type = request.headers.get("content-type") ?? "";
  const encoding = request.headers.get("content-encoding");
  const encoded = !!encoding && encoding.toLowerCase() !== "identity";
  const format = encoded ? undefined : formatOf(type);
  // An empty body is fine whatever its type, and only reading can tell that it is empty.
  const read = await readBytes(request, format ? limits : { ...limits, maxBytes: 0 });
  if (read.isErr()) return read;
  const bytes = read.value;
  if (!bytes) {
    if (format) return refuse(413, `the body is larger than ${limits.maxBytes} bytes`);
    if (encoded) return refuse(415, "the body must be sent without a Content-Encoding");
    return refuse(
      415,
      "the Content-Type must be application/json, application/x-www-form-urlencoded or multipart/form-data",
    );
  }
  if (format === "json") return bytes.length ? decodeJson(bytes, type, limits) : ok(undefined);
  if (!format) return ok(undefined);
  const parsed: object | undefined = Reflect.get(request, PARSED_FORM);
  if (parsed) return ok(withLists(parsed, keys));
  if (!bytes.length) return ok({});
  if (format === "multipart") return decodeMultipart(bytes, type, keys);
  return decodeText(bytes, type).andThen((text) => decodeUrlencoded(text, type, keys));
}

function decodeJson(bytes: Uint8Array, type: string, limits: BodyLimits): Decoded {
  const source = charsetOf(type) ? decodeText(bytes, type) : ok(bytes);
  if (source.isErr()) return source;
  const { maxDepth } = limits;
  const parsed = parseJson(ANY_JSON, source.value, { maxBytes: Infinity, maxDepth });
  if (parsed.isOk()) return ok(parsed.value);
  if (!(parsed.error instanceof ValidationError)) throw parsed.error;
  return refuse(400, parsed.error.message);
}

function decodeUrlencoded(text: string, type: string, keys: Keys): Decoded {
  const charset = charsetOf(type);
  // URLSearchParams takes every escape for UTF-8, so those of another charset are decoded first.
  const recode = (escapes: string): string => {
    const bytes = Uint8Array.from(escapes.slice(1).split("%"), (hex) => parseInt(hex, 16));
    return encodeURIComponent(new TextDecoder(charset).decode(bytes));
  };
  const utf8 = charset ? text.replace(/(%[\da-f]{2})+/gi, recode) : text;
  return ok(toFields(new URLSearchParams(`?${utf8}`), keys));
}

async function decodeMultipart(bytes: Uint8Array, type: string, keys: Keys): Promise<Decoded> {
  let form: FormData;
  try {
    form = await new Response(bytes, { headers: { "content-type": type } }).formData();
  } catch {
    return refuse(400, "the body is not a multipart form with the boundary in its Content-Type");
  }
  // A browser sends a file input that was left alone as an empty file with no name.
  const filled = [...form].filter(([, part]) => typeof part === "string" || part.name || part.size);
  return ok(toFields(filled, keys));
}

function decodeText(bytes: Uint8Array, type: string): Result<string, Response> {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(charsetOf(type), { fatal: true, ignoreBOM: false });
  } catch {
    return refuse(415, "the body's charset is unknown: send UTF-8");
  }
  try {
    return ok(decoder.decode(bytes));
  } catch {
    return refuse(400, `the body is not valid ${decoder.encoding}`);
  }
}

/** The charset that a Content-Type names, unless it is UTF-8. */
function charsetOf(type: string): string | undefined {
  if (!type.includes(";")) return undefined;
  const charset = /;\s*charset="?([^\s";]+)/i.exec(type)?.[1];
  return charset && !/^utf-?8$/i.test(charset) ? charset : undefined;
}

function withLists(form: object, keys: Keys): object {
  return Object.fromEntries(
    Object.entries(form).map(([key, value]) => [key, keys.wantsList(key) ? [value].flat() : value]),
  );
}

function refuse(status: number, detail: string): Result<never, Response> {
  return err(problem(status, { detail }));
}
