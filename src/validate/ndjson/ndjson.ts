import { defineError, err, type Fault, ok, Panic, type Result, type Scope } from "../../index.js";
import { isItems } from "../../streams/cursor.js";
import type { Items, ItemsError, Source } from "../../streams/index.js";
import { ItemList } from "../../streams/producer.js";
import { sourceOver } from "../../streams/source-over.js";
import { toSource } from "../../streams/to-source.js";
import { bytesOf, labelledCharset } from "../json/encoding.js";
import { assertArguments, fromText, jsonError, type JsonOptions, tooLarge } from "../json/json.js";
import { type Parsed, validate, validateAsync } from "../schema/parse.js";
import type { SchemaOutput, StandardSchema } from "../schema/schema.js";
import type { Origin, ValidationError } from "../schema/validation-error.js";
import { type Line, LineSplitter } from "./lines.js";

/** A stream of bytes broke before its end, as when a connection is lost. `cause` is what it threw. */
export class ReadError extends defineError(
  "ReadError",
  (f: { file?: string }) => `${f.file ?? "the input"} could not be read to its end`,
  { brand: "errdefer/ReadError" },
) {}

/** One line of NDJSON that is not blank. */
export interface NdjsonLine<T> {
  /** Its number, from 1. Blank lines count. */
  readonly line: number;
  /** The schema's output, or what is wrong with the line. */
  readonly row: Result<T, ValidationError>;
}

/** Options of {@link parseNdjson}. */
export interface NdjsonOptions extends JsonOptions {
  /** The most bytes in one line, not counting its ending. Default 16 MiB. */
  readonly maxBytes?: number | undefined;
  /** Whether the schema has async refinements or transforms. Each line is then validated as it is read, which is slower. Default `false`. */
  readonly async?: boolean | undefined;
}

type Bytes = Items<Uint8Array | string> | Uint8Array | ArrayBuffer | string | null;

const MAX_LINE = 16 * 2 ** 20;

// Input is binary if it has a control character, or text among NULs, before any line has started
// as JSON does. That holds for archives and UTF-32, but not for the NULs at the start of a rotated log.
const STARTS_AS_JSON = /^[\0\s]*(["[{](?!\0)|([\d-][\d.e+-]*|true|false|null)\s*$)/i;
// eslint-disable-next-line no-control-regex -- They are what it looks for. A log may have BEL, BS and ESC.
const HAS_CONTROL = /[^\0]\0\0|\0[^\0]\0|[\x01-\x06\x0e-\x1a\x1c-\x1f]/;

const INDENTED = "a bracket alone, as in indented JSON: NDJSON has each whole value on one line";

/**
 * The lines of NDJSON (JSON Lines), each parsed as by {@link parseJson}, from a body or any other stream of
 * bytes or text. A bad line is an item whose `row` is an Err, and the reading goes on. A line past
 * `maxBytes` is a bad line, and is not kept in memory.
 *
 * A line ends with LF, CRLF or CR, and the last needs no ending. Blank lines are counted and skipped.
 * Nothing limits the number of lines, so give a route that reads them a `timeout`.
 *
 * The Source itself fails with a ReadError if the stream breaks, with a ValidationError if the input is
 * binary (gzip, an archive, UTF-32), and with a Panic if the schema throws.
 *
 * @example
 * for await (const item of yield* s.use(parseNdjson(Order, request.body))) {
 *   const { line, row } = yield* item;
 * }
 */
export function parseNdjson<S extends StandardSchema, I extends Bytes>(
  schema: S,
  bytes: I,
  options?: NdjsonOptions,
): Source<NdjsonLine<SchemaOutput<S>>, ItemsError<I> | ReadError | ValidationError | Fault>;
export function parseNdjson(
  schema: StandardSchema,
  bytes: Bytes,
  options?: NdjsonOptions,
): unknown {
  const broke = (cause: unknown): ReadError =>
    new ReadError(options?.file ? { file: options.file } : {}, { cause });
  return linesOf(schema, options, (input) => toSource(chunksOf(input), { catch: broke }), bytes);
}

/** {@link parseNdjson}, for the Source of chunks that `open` makes, out of `bytes` if there are any. */
export function linesOf<E>(
  schema: StandardSchema,
  options: NdjsonOptions | undefined,
  open: (input: unknown) => Source<unknown, E>,
  bytes?: unknown,
  ifBinary: (error: ValidationError) => E | ValidationError = (error) => error,
): Source<NdjsonLine<unknown>, E | ValidationError | Fault> {
  async function* ndjson(s: Scope, input: unknown): AsyncGenerator<unknown> {
    // First, so that the stream is closed even if the options are refused.
    const chunks = yield* s.use(open(input));
    assertArguments(schema, options);
    const { maxBytes = MAX_LINE, maxDepth, charset, file } = options ?? {};
    const splitter = new LineSplitter(maxBytes, labelledCharset(charset));
    let line = 0;
    let isText = false;

    async function* parse(texts: Line[]): AsyncGenerator<unknown, Result<void, unknown>> {
      const batch: NdjsonLine<unknown>[] = [];
      try {
        for (const text of texts) {
          const origin = { file, line: ++line };
          const seen = (typeof text === "string" ? text : text?.lossy) ?? "";
          isText ||= STARTS_AS_JSON.test(seen);
          if (!isText && HAS_CONTROL.test(seen)) return err(ifBinary(binaryInput(file)));
          if (text === seen && !seen.trim()) continue;
          const json = text ? toJson(text, maxDepth, origin) : err(tooLarge(maxBytes, file, line));
          if (!options?.async) {
            batch.push({ line, row: json.isOk() ? validate(schema, json.value, origin) : json });
          } else {
            yield {
              line,
              row: json.isOk() ? await validateAsync(schema, json.value, origin) : json,
            };
          }
        }
        return ok();
      } finally {
        // Before a failure too, so that what is read does not depend on where a chunk ends.
        if (batch.length) yield new ItemList(batch);
      }
    }

    for await (const chunk of chunks) {
      for (const texts of splitter.push(yield* chunk)) yield* yield* parse(texts);
    }
    yield* yield* parse(splitter.end());
  }
  // These are the items and the errors that `ndjson` yields.
  return sourceOver(bytes, ndjson) as Source<NdjsonLine<unknown>, E | ValidationError | Fault>;
}

function chunksOf(bytes: unknown): Items {
  if (bytes === null) return [];
  if (typeof bytes === "string" || bytesOf(bytes)) return [bytes];
  if (isItems(bytes)) return bytes;
  throw new Panic("parseNdjson takes bytes or a stream of them: give it the body of a Response");
}

function binaryInput(file: string | undefined): ValidationError {
  const why = "this is binary data, not text: unpack it first, or save it as UTF-8";
  return jsonError("invalid_json", why, { file });
}

function toJson(text: NonNullable<Line>, maxDepth: number | undefined, origin: Origin): Parsed {
  const json = fromText(text, maxDepth, origin);
  if (json.isOk() || typeof text !== "string" || !/^\s*[[{]\s*$/.test(text)) return json;
  return err(jsonError("invalid_json", INDENTED, origin, text));
}
