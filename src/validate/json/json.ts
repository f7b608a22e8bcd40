import { err, ok, Panic, type Result } from "../../index.js";
import { charsetNamed } from "../charset.js";
import { decode, exceedsUtf8 } from "./encoding.js";
import { findFlaw, type Flaw, nestsDeeper } from "./scanner.js";
import { panicked, type Parsed, validate } from "../schema/parse.js";
import { schemaMisuse, type SchemaOutput, type StandardSchema } from "../schema/schema.js";
import { issueAt, ValidationError } from "../schema/validation-error.js";

/** The limits on a JSON document. Each is a whole number, or `Infinity` for none. */
export interface JsonLimits {
  /** The most bytes to accept. A string is measured as UTF-8. Default 256 MiB. */
  readonly maxBytes?: number | undefined;
  /** How many arrays and objects may lie one inside another. Default 500. */
  readonly maxDepth?: number | undefined;
}

/** Options of {@link parseJson}. */
export interface JsonOptions extends JsonLimits {
  /** Where the input came from. Errors name it. */
  readonly file?: string | undefined;
  /**
   * The charset of bytes that are not Unicode, such as `"windows-1252"`. A byte order mark overrides
   * it. Default UTF-8.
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
 * Input that is not JSON, or is past a limit, gives a ValidationError whose `stage` is `"json"`,
 * with the `line`, the `column` and the cause. It quotes at most one character of the input. The
 * rest is as for `parse`.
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
  const misuse = schemaMisuse(schema) ?? limitsMisuse(options) ?? charsetMisuse(options?.charset);
  if (misuse) return panicked(misuse);
  if (typeof (options?.file ?? "") !== "string")
    return panicked(new Panic("file must be a string"));
  return toValue(input, options ?? {}).andThen((value) => validate(schema, value, options?.file));
}

/** The Panic for a limit that makes no sense, if there is one. */
export function limitsMisuse(limits: JsonLimits | undefined): Panic | undefined {
  if (limits !== undefined && typeof limits !== "object") {
    return new Panic("the options must be an object, such as { maxBytes }");
  }
  for (const name of ["maxBytes", "maxDepth"] as const) {
    const limit = limits?.[name];
    if (limit === undefined || limit === Infinity || (Number.isInteger(limit) && limit >= 0)) {
      continue;
    }
    return new Panic(`${name} must be a whole number from 0 up, or Infinity, not ${String(limit)}`);
  }
  return undefined;
}

/** The Panic for a `charset` option that names none, if it does not. */
export function charsetMisuse(charset: unknown): Panic | undefined {
  if (charset === undefined || (typeof charset === "string" && charsetNamed(charset)))
    return undefined;
  return new Panic(`charset must name an encoding, such as "windows-1252", not ${String(charset)}`);
}

/** The JSON stage of {@link parseJson}: text or bytes to a value that no schema has seen yet. */
export function toValue(input: string | Uint8Array | ArrayBuffer, options: JsonOptions): Parsed {
  const { maxBytes = MAX_BYTES, file, charset } = options;
  if (typeof input === "string") {
    return exceedsUtf8(input, maxBytes) ? err(tooLarge(maxBytes, file)) : fromText(input, options);
  }
  const bytes = bytesOf(input);
  if (!bytes) {
    return panicked(
      new Panic("parseJson takes a string or bytes: await a promise, and give a value to parse"),
    );
  }
  if (bytes.length > maxBytes) return err(tooLarge(maxBytes, file));
  const decoded = decode(bytes, charset ? charsetNamed(charset) : undefined);
  if (!decoded) return err(refused("too_large", "it is too long for a JavaScript string", file));
  if (!decoded.problem) return fromText(decoded.text, options);
  const text = withoutBom(decoded.text);
  return err(broken({ code: "invalid_json", at: text.length, why: decoded.problem }, text, file));
}

/** The error for input past `maxBytes`. */
export function tooLarge(maxBytes: number, file: string | undefined): ValidationError {
  const mebibytes = maxBytes / 2 ** 20;
  const limit =
    maxBytes > 0 && Number.isInteger(mebibytes) ? `${mebibytes} MiB` : `${maxBytes} bytes`;
  return refused("too_large", `it is larger than maxBytes (${limit})`, file);
}

function fromText(raw: string, { maxDepth = MAX_DEPTH, file }: JsonOptions): Parsed {
  const text = withoutBom(raw);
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
  return flaw
    ? err(broken(flaw, text, file))
    : panicked(new Panic(`JSON.parse failed on valid JSON${file ? ` in ${file}` : ""}`, { cause }));
}

// A tool that keeps a mark as text and then adds its own leaves two.
function withoutBom(text: string): string {
  return text.startsWith("\uFEFF") ? text.replace(/^\uFEFF+/, "") : text;
}

// By tag as well as by `instanceof`, because the bytes may be of another realm.
function bytesOf(input: Uint8Array | ArrayBuffer): Uint8Array | undefined {
  if (input instanceof Uint8Array) return input;
  if (ArrayBuffer.isView(input)) {
    return new Uint8Array(input.buffer, input.byteOffset, input.byteLength);
  }
  return input?.[Symbol.toStringTag] === "ArrayBuffer" ? new Uint8Array(input) : undefined;
}

function broken(flaw: Flaw, text: string, file: string | undefined): ValidationError {
  return refused(flaw.code, flaw.why, file, positionOf(text, flaw.at));
}

function refused(
  code: Flaw["code"] | "too_large",
  message: string,
  file: string | undefined,
  position?: { line: number; column: number },
): ValidationError {
  const issues = [issueAt([], message, code)];
  return new ValidationError({ stage: "json", issues, ...(file ? { file } : {}), ...position });
}

function positionOf(text: string, offset: number): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let at = 0; at < offset; at++) {
    if (text[at] === "\n" || (text[at] === "\r" && text[at + 1] !== "\n")) {
      line++;
      column = 1;
    } else if (text[at] !== "\r") column++;
    if ((text.codePointAt(at) ?? 0) > 0xffff) at++;
  }
  return { line, column };
}
