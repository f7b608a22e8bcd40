import { defineError } from "../../index.js";
import { isObject } from "../../platform/values.js";
import type { VendorIssue } from "./schema.js";

const ISSUES_SHOWN = 5;
const MAX_PATH = 100;
const MAX_MESSAGE = 160;
const MAX_FILE = 400;

/** One problem with an input. It is plain data, safe to send as JSON. */
export interface ValidationIssue {
  /** The keys and indexes that lead to the problem. Empty for the input as a whole. */
  readonly path: readonly (string | number)[];
  /** The same place as a JSON Pointer (RFC 6901), such as `/users/0/name`. */
  readonly pointer: string;
  /** What is wrong. A schema's own message may quote the input, as valibot's messages do. */
  readonly message: string;
  /**
   * At the `"schema"` stage, the library's own code, or `"invalid"` if it has none. At the `"json"`
   * stage, `"invalid_json"`, `"too_large"` or `"too_deep"`.
   */
  readonly code: string;
}

/** The fields of a {@link ValidationError}. */
export interface ValidationFields {
  /**
   * What failed: `"json"` if the input could not be read as JSON, and then there is exactly one
   * issue; `"schema"` if the schema refused the value. Test it before `code`, which a schema may set
   * to anything.
   */
  readonly stage: "json" | "schema";
  /** Every problem, in the order that they were found. */
  readonly issues: readonly ValidationIssue[];
  /** The file that the input came from, if that is known. */
  readonly file?: string;
  /** The line where the JSON breaks, from 1. */
  readonly line?: number;
  /** The column where the JSON breaks, from 1, in Unicode code points. */
  readonly column?: number;
  /** Replaces the summary of the issues as the error's message. */
  readonly message?: string;
}

/**
 * An input was not JSON, or did not fit its schema. The message is one bounded line that names the
 * first five problems; `issues` has them all.
 *
 * @example
 * if (result.isErr() && result.error instanceof ValidationError) {
 *   for (const { pointer, message } of result.error.issues) console.log(pointer, message);
 * }
 */
export class ValidationError extends defineError(
  "ValidationError",
  (fields: ValidationFields) => fields.message ?? summarize(fields),
  { brand: "errdefer/ValidationError" },
) {}

/** Where an input came from. */
export interface Origin {
  readonly file?: string | undefined;
  /** Its line, if it is one line of NDJSON. */
  readonly line?: number | undefined;
}

/** The error for `issues`. It has no property for a part of its place that is unknown. */
export function validationError(
  stage: ValidationFields["stage"],
  issues: readonly ValidationIssue[],
  { file, line }: Origin,
  column?: number,
): ValidationError {
  const place = { ...(file && { file }), ...(line && { line }), ...(column && { column }) };
  return new ValidationError({ stage, issues, ...place });
}

/** The start of a message about `origin`, such as "rows.ndjson: line 7: ". */
export function prefixOf({ file, line }: Origin): string {
  return (file ? `${oneLine(file, MAX_FILE)}: ` : "") + (line ? `line ${line}: ` : "");
}

/** A library's issue as plain data. Nothing else is copied, because the rest may hold the input. */
export function toIssue(issue: VendorIssue & { code?: unknown; type?: unknown }): ValidationIssue {
  const path = Array.from(issue.path ?? [], (step) =>
    plainKey(typeof step === "object" && step !== null ? step.key : step),
  );
  // zod and ArkType call it `code`, and valibot `type`.
  const code = issue.code ?? issue.type;
  return issueAt(path, String(issue.message), typeof code === "string" ? code : "invalid");
}

/** The issue at `path`. */
export function issueAt(
  path: ValidationIssue["path"],
  message: string,
  code: string,
): ValidationIssue {
  const steps = path.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`);
  return { path, pointer: steps.join(""), message, code };
}

// The key of a Map's entry may be any value.
function plainKey(key: unknown): string | number {
  if (typeof key === "number" && Number.isFinite(key)) return key;
  return isObject(key) ? "(object)" : String(key);
}

/** The message of a ValidationError: one line, of bounded length whatever the input held. */
function summarize({ stage, issues, file, line, column }: ValidationFields): string {
  const problems = listIssues(issues, ISSUES_SHOWN) || "the schema refused the value";
  if (stage !== "json") return prefixOf({ file, line }) + problems;
  const what = issues[0]?.code === "invalid_json" ? "invalid JSON" : "JSON refused";
  return column
    ? `${prefixOf({ file })}${what} at line ${line}, column ${column}: ${problems}`
    : `${prefixOf({ file, line })}${what}: ${problems}`;
}

/** The first `count` issues on one line, and how many more there are. */
export function listIssues(issues: readonly ValidationIssue[], count: number): string {
  const shown = issues.slice(0, count).map(({ path, message }) => {
    const text = oneLine(message, MAX_MESSAGE);
    if (path.length === 0) return text;
    // "PORT is not set" is a sentence already.
    return `${oneLine(pathText(path), MAX_PATH)}${text.startsWith("is not set") ? "" : ":"} ${text}`;
  });
  if (issues.length > count) shown.push(`and ${issues.length - count} more`);
  return shown.join("; ");
}

// As it would be written in JavaScript: users[0].name, or packages["node_modules/zod"].
function pathText(path: ValidationIssue["path"]): string {
  const steps = path.map((key, index) =>
    typeof key === "string" && /^[\p{L}_$][\p{L}\d_$]*$/u.test(key)
      ? `${index ? "." : ""}${key}`
      : `[${JSON.stringify(key)}]`,
  );
  return steps.join("");
}

// Keys and messages may come from the input, which must not forge a log line or drive a terminal.
function oneLine(text: string, max: number): string {
  const half = max / 2;
  const clipped = text.length > max ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
  return clipped.replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}]+/gu, " ");
}
