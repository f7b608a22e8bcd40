import { describe } from "../errors/describe.js";
import { isDeclared } from "../errors/is-declared.js";
import { branchesOf } from "../errors/tree.js";
import { isError, isObject, read } from "../platform/values.js";

// Leaving a foreign error out is not enough: an error above it may quote it, as in
// `new QueryFailed({ reason: cause.message }, { cause })`.

// How many hidden errors below one are looked for in it. It keeps the work linear.
const NEAREST = 16;

/** Finds the texts that must not leave inside an error's message or fields. It serves one write. */
export class Secrets {
  readonly #hiddenBelow = new Map<unknown, readonly unknown[]>();
  readonly trusted: boolean;

  constructor(trusted: boolean) {
    this.trusted = trusted;
  }

  /** The texts of the hidden errors below `error`, longest first, because one may hold another. */
  of(error: unknown): string[] {
    const waiting: [node: unknown, below?: unknown[]][] = [[error]];
    for (let visit = waiting.pop(); visit; visit = waiting.pop()) {
      const [node, below] = visit;
      if (below) {
        const hidden = [
          ...below.filter((each) => this.#isHidden(each, node)),
          ...below.flatMap((each) => this.#hiddenBelow.get(each) ?? []),
        ];
        if (hidden.length) this.#hiddenBelow.set(node, [...new Set(hidden)].slice(0, NEAREST));
      } else if (!this.#hiddenBelow.has(node)) {
        this.#hiddenBelow.set(node, []);
        const next = errorsBelow(node);
        waiting.push([node, next]);
        for (const each of next) waiting.push([each]);
      }
    }
    const hidden = this.#hiddenBelow.get(error) ?? [];
    return hidden.flatMap(textsOf).sort((a, b) => b.length - a.length);
  }

  #isHidden(error: unknown, above: unknown): boolean {
    if (isDeclared(error)) return false;
    return !this.trusted || (isBareObject(error) && !isDeclared(above));
  }
}

/** `text` without `secrets`. One that is only a part of a longer word is not a quotation. */
export function withhold(text: string, secrets: readonly string[]): string {
  return secrets.reduce(
    (rest, secret) =>
      rest.replaceAll(secret, (_, at: number) => {
        const end = at + secret.length;
        return joins(rest, at) || joins(rest, end) ? secret : "[withheld]";
      }),
    text,
  );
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
  if (!isDeclared(error)) {
    return branchesOf(error)
      .map(([, branch]) => branch)
      .filter(isObject);
  }
  const fields = Object.keys(error).flatMap((key) => read(error, key));
  return [read(error, "cause"), ...fields.filter(isError)].filter(isObject);
}
