import { err, type Fault, Panic, type Result, type Scope } from "../../index.js";
import { read } from "../../platform/values.js";
import type { Items, ItemsError, Source } from "../../streams/index.js";
import { sourceOver } from "../../streams/source-over.js";
import { toSource } from "../../streams/to-source.js";
import { charsetNamed } from "../charset.js";
import { flatten } from "./flatten.js";
import { charsetMisuse, type JsonOptions, limitsMisuse } from "../json/json.js";
import { type Line, LineSplitter } from "./lines.js";
import { RowParser } from "./row.js";
import { isArrayBuffer, Pieces } from "./pieces.js";
import { ReadError } from "./read-error.js";
import { schemaMisuse, type SchemaOutput, type StandardSchema } from "../schema/schema.js";
import { issueAt, ValidationError } from "../schema/validation-error.js";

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
  /** Whether the schema has async refinements or transforms. Each line is then validated as it is read. */
  readonly async?: boolean | undefined;
}

type Bytes = Items<Uint8Array | string> | Uint8Array | ArrayBuffer | string | null;

const MAX_LINE = 16 * 2 ** 20;

/**
 * The lines of NDJSON (JSON Lines), each parsed as by `parseJson`, from a body or any other stream of
 * bytes. A bad line is an item whose `row` is an Err, and the reading goes on. Blank lines are skipped,
 * and one past `maxBytes` is refused without being kept.
 *
 * The Source itself fails with a ReadError if the stream breaks, and with a ValidationError if the
 * input as a whole is no text, as gzip is not.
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
  return linesOf(schema, options, () => toSource(chunksOf(bytes), { catch: broke }), bytes);
}

/** {@link parseNdjson}, for the Source of chunks that `open` makes, out of `input` if there is one. */
export function linesOf<E>(
  schema: StandardSchema,
  options: NdjsonOptions | undefined,
  open: () => Source<unknown, E>,
  input?: unknown,
): Source<NdjsonLine<unknown>, E | ValidationError | Fault> {
  async function* ndjson(s: Scope): AsyncGenerator<Batch | Result<never, E | ValidationError>> {
    // First, so that the stream is closed even if the options are refused.
    const chunks = yield* s.use(open());
    assertUsable(schema, options);
    const { maxBytes = MAX_LINE, charset, file } = options ?? {};
    const splitter = new LineSplitter(maxBytes, charset ? charsetNamed(charset) : undefined);
    const parser = new RowParser(schema, maxBytes, options);
    const pieces = new Pieces(splitter.charset);
    let line = 0;
    let batch: Batch = [];

    async function* parse(texts: Line[]): AsyncGenerator<Batch | Result<never, ValidationError>> {
      if (splitter.refusal) yield err(refusedWhole(splitter.refusal, file));
      try {
        for (const text of texts) {
          line++;
          if (typeof text === "string" && !text.trim()) continue;
          if (options?.async) yield [{ line, row: await parser.parseAsync(text, line) }];
          else batch.push({ line, row: parser.parse(text, line) });
        }
      } finally {
        // Before a schema's throw too, so that what is read does not depend on where a chunk ends.
        if (batch.length) yield batch;
        batch = [];
      }
    }

    try {
      for await (const chunk of chunks) {
        for (const piece of pieces.of(yield* chunk)) yield* parse(splitter.push(piece));
      }
      yield* parse([...splitter.push(pieces.rest()), ...splitter.end()]);
    } finally {
      batch.length = 0;
    }
  }
  // It is what `source(ndjson)` would be.
  return flatten(sourceOver(input, ndjson) as Source<Batch, E | ValidationError | Fault>);
}

type Batch = NdjsonLine<unknown>[];

function chunksOf(bytes: Bytes): Items {
  if (bytes === null) return [];
  if (typeof bytes === "string" || ArrayBuffer.isView(bytes) || isArrayBuffer(bytes))
    return [bytes];
  if (
    ["~source", "getReader", Symbol.asyncIterator, Symbol.iterator].some((key) => read(bytes, key))
  ) {
    return bytes;
  }
  throw new Panic("parseNdjson takes bytes or a stream of them: give it the body of a Response");
}

function assertUsable(schema: StandardSchema, options: NdjsonOptions | undefined): void {
  const misuse = schemaMisuse(schema) ?? limitsMisuse(options) ?? charsetMisuse(options?.charset);
  if (misuse) throw misuse;
  if (typeof (options?.file ?? "") !== "string") throw new Panic("file must be a string");
}

function refusedWhole(why: string, file: string | undefined): ValidationError {
  const issues = [issueAt([], why, "invalid_json")];
  return new ValidationError({ stage: "json", issues, ...(file && { file }) });
}
