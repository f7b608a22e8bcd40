import { isObject } from "../../platform/values.js";
import { UTF_8 } from "../charset.js";
import type { VendorIssue } from "../schema/schema.js";

// Takes the values of environment variables out of an issue's message. A message is only text, so
// a quotation is found by matching it against the values. In doubt the text is hidden.

const HIDDEN = "***";

// The search is quadratic in a message's length.
const MAX_MESSAGE = 2000;

// A shorter match is taken for chance, unless it is in quotes or is the whole value.
const MIN_FRAGMENT = 4;

// From this length a part of a value is hidden even inside a longer word.
const MIN_EMBEDDED = 6;

// Where zod, valibot and ArkType keep the schema's own bounds and choices, which are no secret.
const SCHEMA_FACTS =
  "minimum maximum divisor values options prefix suffix includes pattern format origin expected rule";

// The words of validation messages. PORT=not-a-number must not garble "expected number".
const STOCK_WORDS = `a address an array at be big bigint boolean character characters contain date
  discriminator email empty end enum exactly expected false float format have include input int
  integer invalid is items json key keys least length literal long match missing most multiple must
  nan not null number object of one option pattern port positive received required short small start
  string the to too true type undefined unrecognized url uuid valid value with`.split(/\s+/);

// The words of advice, as in "must be a postgres:// URL". Some are common passwords too.
const ADVICE_WORDS =
  "development http https postgres postgresql production redis staging test".split(" ");

const TOKEN = /\p{L}+|\p{N}+|\S/gu;
const WORD = /[\p{L}\p{N}]+/gu;
const BEFORE_A_BOUND = /(?:[<>]=?|\b(?:than|least|most|between|between \S+ and) )$/;

/**
 * The message of `issue`, without any value.
 * @param own The value of the variable that the issue is about.
 * @param values The value of every variable that the schema has read.
 * @param names The names of the variables, which are no secret.
 */
export function redact(
  issue: VendorIssue,
  own: unknown,
  values: readonly unknown[],
  names: readonly string[],
): string {
  const fields: Record<string, unknown> = Object(issue);
  const message = withoutReceived(String(issue.message), fields.received).slice(0, MAX_MESSAGE);
  const secrets = [own, fields.input, ...values].flatMap(spellingsOf);
  const facts = SCHEMA_FACTS.split(" ")
    .flatMap((key) => fields[key])
    .filter((fact) => fact != null && !isObject(fact))
    .map(String)
    .concat(names);

  const isQuotation = (start: number, end: number): boolean => {
    const text = message.slice(start, end).toLowerCase();
    const words = [...message.slice(start, end).matchAll(WORD)];
    // Punctuation around a fact, such as its quotes, does not make it a value.
    const from = start + (words[0]?.index ?? 0);
    const last = words.at(-1);
    const to = last ? start + last.index + last[0].length : end;
    if (facts.some((fact) => covers(fact, message, from, to))) return false;

    if (/["'`]/.test(message[start - 1] ?? "") && message[start - 1] === message[end]) return true;
    const whole = words.length > 0 && secrets.includes(text);
    const stock = words.length === 1 || /^[a-z ]+$/.test(text);
    const mayStay = (word: string): boolean =>
      STOCK_WORDS.includes(word) || (ADVICE_WORDS.includes(word) && !secrets.includes(word));
    if (stock && words.every(([word]) => mayStay(word.toLowerCase()))) return false;
    // "expected >0" tells the bound, even when the value is 0.
    const mayBeBound = /^-?[\d.]+$/.test(text) && (text === String(own) || text.length === 1);
    if (mayBeBound && BEFORE_A_BOUND.test(message.slice(0, start))) return false;
    return whole || text.length >= MIN_FRAGMENT;
  };

  let result = "";
  let copied = 0;
  for (const [start, end] of sharedSpans(message, secrets)) {
    if (!isQuotation(start, end)) continue;
    if (start >= copied) result += message.slice(copied, start) + HIDDEN;
    copied = end;
  }
  return result + message.slice(copied);
}

// valibot and zod 3 end their messages with the value, as the last transform left it.
function withoutReceived(message: string, received: unknown): string {
  const value = String(received);
  const endings = [` but received ${value}`, `: Received ${value}`, `, received '${value}'`];
  const ending = endings.find((text) => message.endsWith(text));
  return ending ? message.slice(0, -ending.length) : message;
}

function spellingsOf(value: unknown): string[] {
  if (value == null || isObject(value)) return [];
  const text = String(value);
  const escaped = JSON.stringify(text).slice(1, -1);
  const encoded = encodeURIComponent(text.replace(/\p{Cs}/gu, ""));
  const decoded = text.replace(/(?:%[\da-f]{2})+/gi, unescaped);
  return [text, text.trim(), escaped, encoded, decoded]
    .filter(Boolean)
    .map((form) => form.toLowerCase());
}

// Unlike `decodeURIComponent`, this does not throw for bytes that are not UTF-8.
function unescaped(escapes: string): string {
  const bytes = Uint8Array.from(escapes.split("%").slice(1), (hex) => parseInt(hex, 16));
  return UTF_8.decodeLossy(bytes) ?? "";
}

/** The longest runs of whole tokens that are part of a secret. They come in order, and may overlap. */
function* sharedSpans(message: string, secrets: readonly string[]): Generator<[number, number]> {
  const tokens = Array.from(message.matchAll(TOKEN), (token): [number, number] => [
    token.index,
    token.index + token[0].length,
  ]);
  const isShared = (start: number, end: number | undefined): boolean => {
    const text = message.slice(start, end).toLowerCase();
    return secrets.some((secret) => secret.includes(text));
  };
  let next = 0;
  for (const [index, [start, tokenEnd]] of tokens.entries()) {
    const first = Math.max(next, index);
    for (next = first; next < tokens.length && isShared(start, tokens[next]?.[1]);) next++;
    if (next > first) yield [start, tokens[next - 1]?.[1] ?? tokenEnd];
    else if (next <= index) {
      let at = start;
      while (at + MIN_EMBEDDED <= tokenEnd && !isShared(at, at + MIN_EMBEDDED)) at++;
      if (at + MIN_EMBEDDED <= tokenEnd) yield [start, tokenEnd];
    }
  }
}

function covers(fact: string, message: string, start: number, end: number): boolean {
  const at = message.lastIndexOf(fact, start);
  return at >= 0 && at + fact.length >= end;
}
