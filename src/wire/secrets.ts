import { describe } from "../errors/describe.js";
import { isDeclared } from "../errors/is-declared.js";
import { branchesOf } from "../errors/tree.js";
import { isError, isObject, read } from "../platform/values.js";
import { isInternal } from "./internal.js";

// Leaving a foreign error out is not enough: an error above it may quote it, as in
// `new QueryFailed({ reason: cause.message }, { cause })`.

// How many hidden errors below one are looked for in it. It keeps the work linear.
const NEAREST = 16;

/** Who a write is for: your own worker, any reader of the format, or the page that called an action. */
export type Reader = "trusted" | "default" | "browser";

/** Whether `error` was declared for `reader`. */
export function isDeclaredFor(reader: Reader, error: unknown): boolean {
  return isDeclared(error) && !(reader === "browser" && isInternal(error));
}

/** What one write keeps back. */
export interface Secrets {
  readonly reader: Reader;
  /** The hidden errors below each error that has been searched. */
  readonly hiddenBelow: Map<unknown, readonly unknown[]>;
}

/** The texts of the hidden errors below `error`, longest first, because one may hold another. */
export function secretsOf(error: unknown, { reader, hiddenBelow }: Secrets): string[] {
  const isHidden = (each: unknown, above: unknown): boolean =>
    !isDeclaredFor(reader, each) &&
    (reader !== "trusted" || (isBareObject(each) && !isDeclared(above)));
  const waiting: [node: unknown, below?: unknown[]][] = [[error]];
  for (let visit = waiting.pop(); visit; visit = waiting.pop()) {
    const [node, below] = visit;
    if (below) {
      const nearest = below.filter((each) => isHidden(each, node));
      const further = below.flatMap((each) => hiddenBelow.get(each) ?? []);
      hiddenBelow.set(node, [...new Set([...nearest, ...further])].slice(0, NEAREST));
    } else if (!hiddenBelow.has(node)) {
      hiddenBelow.set(node, []);
      const next = errorsBelow(node);
      waiting.push([node, next]);
      for (const each of next) waiting.push([each]);
    }
  }
  const hidden = hiddenBelow.get(error) ?? [];
  return hidden.flatMap(textsOf).sort((a, b) => b.length - a.length);
}

/** `text` without `secrets`. One that is only a part of a longer word is not a quotation. */
export function withhold(text: string, secrets: readonly string[]): string {
  let rest = text;
  for (const secret of secrets) {
    rest = rest.replaceAll(secret, (_, at: number) =>
      joins(rest, at) || joins(rest, at + secret.length) ? secret : "[withheld]",
    );
  }
  return rest;
}

function joins(text: string, at: number): boolean {
  return at > 0 && /^[a-z\d]{2}$/i.test(text.slice(at - 1, at + 1));
}

/** Whether `error` has no message, so that a Panic describes it by its JSON, headers and all. */
export function isBareObject(error: unknown): boolean {
  return !isError(error) && !read(error, "message");
}

// These tell nothing, and a field may well hold one without quoting anybody: `reason: "timeout"`.
const COMMONPLACE = /^([a-z]{0,20}|\{\}|\[\])$/i;

function textsOf(error: unknown): string[] {
  const message = read(error, "message");
  const texts = isBareObject(error)
    ? [describe(error)]
    : [read(error, "stack"), isObject(message) ? describe(error) : message];
  return texts.filter(
    (text): text is string =>
      typeof text === "string" && !COMMONPLACE.test(text) && text !== read(error, "code"),
  );
}

function errorsBelow(error: unknown): unknown[] {
  if (!isObject(error)) return [];
  // `read` first, because `Array.isArray` throws on a revoked proxy.
  if (read(error, "length") && Array.isArray(error)) return error.filter(isObject);
  if (!isDeclared(error)) return Array.from(branchesOf(error), ([, each]) => each).filter(isObject);
  const fields = Object.keys(error).flatMap((key) => read(error, key));
  return [read(error, "cause"), ...fields.filter(isError)].filter(isObject);
}
