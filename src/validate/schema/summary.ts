import type { ValidationFields, ValidationIssue } from "./validation-error.js";

const ISSUES_SHOWN = 5;
const MAX_PLACE = 100;
const MAX_MESSAGE = 160;
const MAX_FILE = 400;

/** The message of a ValidationError: one line, of bounded length whatever the input held. */
export function summarize({ stage, issues, file, line, column }: ValidationFields): string {
  const source = file === undefined ? "" : `${oneLine(file, MAX_FILE)}: `;
  const problems = listIssues(issues, ISSUES_SHOWN) || "the schema refused the value";
  if (stage !== "json") return source + problems;
  const what = issues[0]?.code === "invalid_json" ? "invalid JSON" : "JSON refused";
  const where = line === undefined ? "" : ` at line ${line}, column ${column}`;
  return `${source}${what}${where}: ${problems}`;
}

/** The first `count` issues on one line, and how many more there are. */
export function listIssues(issues: readonly ValidationIssue[], count: number): string {
  const shown = issues.slice(0, count).map(({ path, message }) => {
    const text = oneLine(message, MAX_MESSAGE);
    if (path.length === 0) return text;
    // "PORT is not set" is a sentence already.
    return `${oneLine(placeOf(path), MAX_PLACE)}${text.startsWith("is not set") ? "" : ":"} ${text}`;
  });
  if (issues.length > count) shown.push(`and ${issues.length - count} more`);
  return shown.join("; ");
}

// As it would be written in JavaScript: users[0].name, or packages["node_modules/zod"].
function placeOf(path: ValidationIssue["path"]): string {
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
