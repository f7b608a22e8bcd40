// Finds and explains what is wrong with a JSON text. It builds no value: JSON.parse does that, and
// this runs only once a text has failed. It does not recurse, so no depth overflows the stack.

import { ANYWHERE, BAD_ESCAPES, type Causes, FOR_A_VALUE } from "./causes.js";

/** The first thing wrong with a JSON text. */
export interface Flaw {
  readonly code: "invalid_json" | "too_deep";
  /** An index into the text. */
  readonly at: number;
  readonly why: string;
}

/** The index just past what was scanned, or what is wrong with it. */
type Step = number | Flaw;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = /[ \t\n\r]*/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERAL = /(?:true|false|null)\b/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const CUT_ESCAPE = /\\(?:u[\da-fA-F]{0,3})?$/y;
const CUT_SCALAR =
  /(?:t(?:ru?)?|f(?:a(?:ls?)?)?|n(?:ul?)?|-|-?(?:0|[1-9]\d*)(?:\.|(?:\.\d+)?[eE][+-]?))[\r\n]*$/y;
const VALUE_START = /["[{\d-]|(?:true|false|null)\b/y;

/** Whether arrays and objects nest past `maxDepth`. It is quick, and exact for valid JSON. */
export function nestsDeeper(text: string, maxDepth: number): boolean {
  if (text.length <= maxDepth) return false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = closingQuote(text, at);
    else if (code === 0x5d || code === 0x7d) depth--;
    else if ((code === 0x5b || code === 0x7b) && ++depth > maxDepth) return true;
  }
  return false;
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let slashes = 0;
    while (text.charCodeAt(at - 1 - slashes) === BACKSLASH) slashes++;
    if (slashes % 2 === 0) return at;
  }
  return text.length;
}

/** The first flaw in `text`, or undefined if it is JSON that nests no deeper than `maxDepth`. */
export function findFlaw(text: string, maxDepth: number): Flaw | undefined {
  const closers: string[] = [];
  let at = skipSpace(text, 0);
  if (at === text.length) return invalid(0, "it is empty");

  // Each turn starts at a value, and ends at the next one.
  for (;;) {
    const opened = text[at] === "[" ? "]" : text[at] === "{" ? "}" : undefined;
    if (opened && closers.push(opened) > maxDepth) {
      return { code: "too_deep", at, why: `it nests deeper than maxDepth (${maxDepth})` };
    }
    const end = opened ? at + 1 : scanScalar(text, at);
    if (typeof end !== "number") return end;
    at = skipSpace(text, end);

    if (!opened || text[at] === opened) {
      while (closers.length && text[at] === closers.at(-1)) {
        closers.pop();
        at = skipSpace(text, at + 1);
      }
      const closer = closers.at(-1);
      if (!closer) return at === text.length ? undefined : afterTheEnd(text, at);
      if (text[at] !== ",") return noSeparator(text, at, `"," or "${closer}"`);
      const comma = at;
      at = skipSpace(text, at + 1);
      if (text[at] === closer) return invalid(comma, "a trailing comma: remove it");
    }

    const next = closers.at(-1) === "}" ? scanKey(text, at) : at;
    if (typeof next !== "number") return next;
    at = next;
  }
}

function scanKey(text: string, at: number): Step {
  if (text[at] !== '"') return unexpected(text, at, "a key in double quotes");
  const end = scanString(text, at);
  if (typeof end !== "number") return end;
  const colon = skipSpace(text, end);
  return text[colon] === ":"
    ? skipSpace(text, colon + 1)
    : (strayQuote(text, colon) ?? unexpected(text, colon, '":"'));
}

function scanScalar(text: string, at: number): Step {
  if (text[at] === '"') return scanString(text, at);
  const end = matchEnd(NUMBER, text, at) || matchEnd(LITERAL, text, at);
  if (end && !matchEnd(/[\w.+-]/y, text, end)) return end;
  if (matchEnd(LITERAL, text, at)) return end;
  if (matchEnd(CUT_SCALAR, text, at)) {
    return invalid(text.trimEnd().length, "the text ends too soon, in the middle of a value");
  }
  return explain(FOR_A_VALUE, text, at) ?? unexpected(text, at, "a value");
}

function scanString(text: string, opening: number): Step {
  for (let at = opening + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code === 0x0a || code === 0x0d) {
      return invalid(opening, "an unterminated string: close it, or write its line break as \\n");
    }
    if (code < 0x20) {
      const escaped = JSON.stringify(text[at]).slice(1, -1);
      return invalid(at, `a control character in a string: write it as ${escaped}`);
    }
    if (code !== BACKSLASH) continue;
    if (matchEnd(CUT_ESCAPE, text, at)) break;
    if (!matchEnd(ESCAPE, text, at)) {
      const why = explain(BAD_ESCAPES, text, at)?.why ?? "write a backslash itself as \\\\";
      return invalid(at, `an invalid escape in a string: ${why}`);
    }
    at++;
  }
  return invalid(
    opening,
    "an unterminated string: the text ends too soon, before its closing quote",
  );
}

function noSeparator(text: string, at: number, wanted: string): Flaw {
  if (matchEnd(VALUE_START, text, at)) {
    return invalid(at, "a comma is missing before this, or a quote inside a string is not escaped");
  }
  return strayQuote(text, at) ?? unexpected(text, at, wanted);
}

// A word right after a string means that the quote before it was not meant as the string's end.
function strayQuote(text: string, at: number): Flaw | undefined {
  if (text[at - 1] !== '"' || !matchEnd(/\p{L}/uy, text, at)) return undefined;
  return invalid(at, "a quote inside a string is not escaped, or an earlier string is not closed");
}

function afterTheEnd(text: string, at: number): Flaw {
  if (text[at] === ":" && text.trimStart().startsWith('"')) {
    return invalid(at, "a key outside any object: put { and } around the text");
  }
  if (!matchEnd(VALUE_START, text, at)) {
    const why = `data after the end of the JSON value: ${characterAt(text, at)}`;
    return explain(ANYWHERE, text, at) ?? invalid(at, why);
  }
  return invalid(at, "a second value after the end: if this is JSON Lines, parse each line alone");
}

function unexpected(text: string, at: number, wanted: string): Flaw {
  if (at === text.length) return invalid(at, `the text ends too soon: expected ${wanted}`);
  const why = `expected ${wanted}, but found ${characterAt(text, at)}`;
  const advice =
    matchEnd(/\p{L}/uy, text, at) && wanted === "a value" ? ": text takes double quotes" : "";
  return explain(ANYWHERE, text, at) ?? invalid(at, why + advice);
}

function explain(causes: Causes, text: string, at: number): Flaw | undefined {
  const cause = causes.find(([pattern]) => matchEnd(pattern, text, at));
  return cause && invalid(at, cause[1]);
}

// Anything but visible ASCII goes by its number: it may be invisible, or look like something else.
function characterAt(text: string, at: number): string {
  const point = text.codePointAt(at) ?? 0;
  if (point === QUOTE) return "a quote";
  if (point > 0x20 && point < 0x7f) return `"${text[at]}"`;
  const number = `U+${point.toString(16).toUpperCase().padStart(4, "0")}`;
  return point < 0x20 || point === 0x7f ? `a control character (${number})` : number;
}

function invalid(at: number, why: string): Flaw {
  return { code: "invalid_json", at, why };
}

function skipSpace(text: string, at: number): number {
  return text.charCodeAt(at) > 0x20 ? at : matchEnd(SPACE, text, at);
}

/** Where a match of the sticky `pattern` at `at` ends, or 0 if there is none. */
function matchEnd(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : 0;
}
