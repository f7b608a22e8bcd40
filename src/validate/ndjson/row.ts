// One line of NDJSON to its row, by the rules and in the words of a JSON document.

import { err, ok, Panic, type Result, toError } from "../../index.js";
import { type JsonOptions, tooLarge, toValue } from "../json/json.js";
import { type Line, TOO_LONG } from "./lines.js";
import { runSchema, runSchemaAsync, type StandardSchema, type Verdict } from "../schema/schema.js";
import { summarize } from "../schema/summary.js";
import {
  issueAt,
  toIssue,
  ValidationError,
  type ValidationFields,
} from "../schema/validation-error.js";

/** A line's value, or what is wrong with it. */
export type Row = Result<unknown, ValidationError>;

const SPREAD_OUT = "a bracket alone, as in indented JSON: NDJSON has each whole value on one line";

/** Parses and validates lines. A bug, such as a schema that throws, is thrown as a Panic. */
export class RowParser {
  readonly #schema: StandardSchema;
  readonly #maxBytes: number;
  readonly #options: JsonOptions;

  constructor(schema: StandardSchema, maxBytes: number, options: JsonOptions | undefined) {
    this.#schema = schema;
    this.#maxBytes = maxBytes;
    const { maxDepth, charset, file } = options ?? {};
    // A line has been measured already, in its own charset.
    this.#options = { maxBytes: Infinity, maxDepth, charset, file };
  }

  parse(text: Line, line: number): Row {
    const json = this.#toJson(text, line);
    if (json.isErr()) return json;
    let verdict: Verdict | "async";
    try {
      verdict = runSchema(this.#schema, json.value);
    } catch (thrown) {
      throw this.#schemaThrew(thrown, line);
    }
    if (verdict !== "async") return this.#toRow(verdict, line);
    throw new Panic("this schema has an async refinement or transform: pass { async: true }");
  }

  async parseAsync(text: Line, line: number): Promise<Row> {
    const json = this.#toJson(text, line);
    if (json.isErr()) return json;
    try {
      return this.#toRow(await runSchemaAsync(this.#schema, json.value), line);
    } catch (thrown) {
      throw this.#schemaThrew(thrown, line);
    }
  }

  #toJson(text: Line, line: number): Row {
    const json =
      text === TOO_LONG ? err(tooLarge(this.#maxBytes, undefined)) : toValue(text, this.#options);
    if (json.isOk()) return ok(json.value);
    if (json.error instanceof Panic) throw json.error;
    const { stage, column } = json.error;
    const isOpening = typeof text === "string" && /^\s*[[{]\s*$/.test(text);
    const issues = isOpening ? [issueAt([], SPREAD_OUT, "invalid_json")] : json.error.issues;
    return err(this.#errorAt(line, { stage, issues, ...(column && { column }) }));
  }

  #toRow(verdict: Verdict, line: number): Row {
    if (!verdict.issues) return ok(verdict.value);
    const issues = Array.from(verdict.issues, toIssue);
    return err(this.#errorAt(line, { stage: "schema", issues }));
  }

  #errorAt(line: number, found: ValidationFields): ValidationError {
    const { file } = this.#options;
    const fields = { ...found, ...(file && { file }), line };
    // A summary tells the line only together with a column.
    if (found.column) return new ValidationError(fields);
    return new ValidationError({
      ...fields,
      message: summarize({ ...found, file: this.#placeOf(line) }),
    });
  }

  #schemaThrew(cause: unknown, line: number): Panic {
    const { message } = toError(cause);
    return new Panic(`${this.#placeOf(line)}: the schema threw: ${message}`, { cause });
  }

  #placeOf(line: number): string {
    const { file } = this.#options;
    return `${file ? `${file}: ` : ""}line ${line}`;
  }
}
