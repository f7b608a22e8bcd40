import { attemptSync, err, ok, Panic, type Result } from "../../index.js";
import { assertInteger, assertOption, assertType } from "../../options.js";
import { charsetNamed } from "../charset.js";
import { bytesOf, decode, documentCharset, exceedsUtf8, type Undecodable } from "./encoding.js";
import { findFlaw, nestsDeeper } from "./json-scanner.js";
import { type Parsed, validate } from "../schema/parse.js";
import { assertSchema, type SchemaOutput, type StandardSchema } from "../schema/schema.js";
import {
  issueAt,
  type Origin,
  prefixOf,
  validationError,
  type ValidationError,
} from "../schema/validation-error.js";

/** Options of {@link parseJson}. Each limit is a whole number, or `Infinity` for none. */
export interface JsonOptions {
  /**
   * The most bytes to accept. A string is measured as UTF-8. Default 256 MiB. Input that is too long for
   * a JavaScript string is refused whatever the limit is.
   */
  readonly maxBytes?: number | undefined;
  /** How many arrays and objects may lie one inside another. Default 500. */
  readonly maxDepth?: number | undefined;
  /** Where the input came from. Errors name it. */
  readonly file?: string | undefined;
  /**
   * The charset of bytes that are not Unicode, such as `"windows-1252"`. A byte order mark overrides
   * it. Default UTF-8. It is a [label of the Encoding Standard](https://encoding.spec.whatwg.org/#names-and-labels),
   * in which `iso-8859-1` and `us-ascii` mean `windows-1252`.
   */
  readonly charset?: string | undefined;
}

/** The default of `maxBytes`. */
export const MAX_BYTES = 256 * 2 ** 20;
const MAX_DEPTH = 500;

/**
 * Parses JSON and validates it. Bytes may be UTF-8 or UTF-16, with or without a byte order mark;
 * any other encoding must be named in `charset`. It never throws.
 *
 * Input that is not JSON, or is past a limit, gives a ValidationError whose `stage` is `"json"`. The
 * limits are checked before any value is built. The error has one issue, whose code is `invalid_json`,
 * `too_deep` or `too_large`, and the first two have a `line` and a `column`. The message names the cause,
 * is the same on every engine, and quotes at most one character of the input.
 *
 * Invalid bytes are never replaced. They are an error that names the charset, and its place is that of
 * the first character that is invalid or is U+FFFD.
 *
 * The value is that of `JSON.parse`: the last of two equal keys wins, and an integer past 2^53 is rounded
 * (`z.int()` refuses it). The value is then validated as by {@link parse}. For an async schema, give
 * `parseJson` `z.unknown()` and then call {@link parseAsync}.
 *
 * @example
 * const config = parseJson(Config, bytes, { file: "config.json" });
 * // config.json: invalid JSON at line 3, column 15: a trailing comma: remove it
 */
export function parseJson<S extends StandardSchema>(
  schema: S,
  input: string | Uint8Array | ArrayBuffer,
  options?: JsonOptions,
): Result<SchemaOutput<S>, ValidationError | Panic> {
  const parse = (): Parsed => {
    assertArguments(schema, options);
    const json = toValue(input, options ?? {});
    return json.andThen((value) => validate(schema, value, { file: options?.file }));
  };
  return attemptSync(parse, { errors: [] });
}

/** Throws a Panic if the schema or an option makes no sense. */
export function assertArguments(schema: StandardSchema, options: JsonOptions | undefined): void {
  assertSchema(schema);
  assertOption("the options", options, typeof options === "object", "an object");
  const { maxBytes, maxDepth, charset, file } = options ?? {};
  assertInteger("maxBytes", maxBytes, 0);
  assertInteger("maxDepth", maxDepth, 0);
  assertType("file", file ?? undefined, "string");
  if (charset === undefined || (typeof charset === "string" && charsetNamed(charset))) return;
  throw new Panic(`charset must name an encoding, such as "windows-1252", not ${String(charset)}`);
}

/** The JSON stage of {@link parseJson}: text or bytes to a value. It throws its Panic. */
export function toValue(input: string | Uint8Array | ArrayBuffer, options: JsonOptions): Parsed {
  const { maxBytes = MAX_BYTES, maxDepth, file, charset } = options;
  if (typeof input === "string") {
    if (exceedsUtf8(input, maxBytes)) return err(tooLarge(maxBytes, file));
    return fromText(input, maxDepth, { file });
  }
  const bytes = bytesOf(input);
  if (!bytes) {
    throw new Panic(
      "parseJson takes a string or bytes: await a promise, and give a value to parse",
    );
  }
  if (bytes.length > maxBytes) return err(tooLarge(maxBytes, file));
  return fromText(decode(bytes, documentCharset(bytes, charset)), maxDepth, { file });
}

/** The error for input past `maxBytes`. */
export function tooLarge(maxBytes: number, file?: string, line?: number): ValidationError {
  const mebibytes = maxBytes / 2 ** 20;
  const limit =
    maxBytes > 0 && Number.isInteger(mebibytes) ? `${mebibytes} MiB` : `${maxBytes} bytes`;
  return jsonError("too_large", `it is larger than maxBytes (${limit})`, { file, line });
}

/** The value of decoded text. */
export function fromText(
  decoded: string | Undecodable,
  maxDepth = MAX_DEPTH,
  origin: Origin,
): Parsed {
  if (typeof decoded !== "string") return err(notText(decoded, origin));
  const text = withoutBom(decoded);
  let cause: unknown;
  if (!nestsDeeper(text, maxDepth)) {
    try {
      return ok(JSON.parse(text));
    } catch (thrown) {
      cause = thrown;
    }
  }
  // The engine's own message differs from version to version and quotes the input, so it is dropped.
  const flaw = findFlaw(text, maxDepth);
  if (flaw) return err(jsonError(flaw.code, flaw.why, origin, text.slice(0, flaw.at)));
  throw new Panic(`${prefixOf(origin)}JSON.parse failed on valid JSON`, { cause });
}

function notText({ charset, lossy }: Undecodable, origin: Origin): ValidationError {
  const at = lossy?.indexOf("\uFFFD") ?? -1;
  if (at < 0) return jsonError("too_large", "it is too long for a JavaScript string", origin);
  const why = `the bytes are not valid ${charset}, so the text is cut off, compressed or in another charset: save it as UTF-8`;
  return jsonError("invalid_json", why, origin, withoutBom(lossy?.slice(0, at) ?? ""));
}

// A tool that keeps a mark as text and then adds its own leaves two.
function withoutBom(text: string): string {
  return text.startsWith("\uFEFF") ? text.replace(/^\uFEFF+/, "") : text;
}

/** @param before The text up to the place of the error, if it has a place. */
export function jsonError(
  code: "invalid_json" | "too_deep" | "too_large",
  message: string,
  { file, line }: Origin,
  before?: string,
): ValidationError {
  const end = before === undefined ? undefined : endOf(before);
  const origin = { file, line: line ?? end?.line };
  return validationError("json", [issueAt([], message, code)], origin, end?.column);
}

function endOf(text: string): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === "\n" || (text[at] === "\r" && text[at + 1] !== "\n")) {
      line++;
      column = 1;
    } else if (text[at] !== "\r") column++;
    if ((text.codePointAt(at) ?? 0) > 0xffff) at++;
  }
  return { line, column };
}
