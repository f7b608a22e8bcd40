import { isFault } from "../../index.js";
import { assertOption, assertType } from "../../options.js";
import { declaredTagOf, taggedIn, tagsOf } from "../../platform/tags.js";
import { nameOf, read } from "../../platform/values.js";
import { HttpError } from "../client/errors.js";
import type { StatusEntry } from "../route/contract.js";

type Entry = Extract<StatusEntry<unknown>, { status: unknown }> & { readonly tag: string };

/** How each tag is answered. */
export type Statuses = ReadonlyMap<string, Entry>;

/** The `status` option as a table. Throws a Panic if it is nonsense. */
export function statusTable(status: unknown = {}): Statuses {
  const isTable = typeof status === "object" && status !== null;
  assertOption("status", status, isTable, "an object such as { NotFound: 404 }");
  const table = new Map<string, Entry>();
  for (const [tag, given] of Object.entries<StatusEntry<unknown>>(Object(status))) {
    const entry = { ...(typeof given === "object" && given ? given : { status: given }), tag };
    if (typeof entry.status !== "function") statusOf(entry, undefined);
    assertType(`status.${tag}.headers`, entry.headers, "function");
    assertType(`status.${tag}.fields`, entry.fields, "function");
    table.set(tag, entry);
  }
  return table;
}

/** The status that `entry` gives `error`. Throws if it is out of range, or if its function throws. */
export function statusOf({ tag, status }: Entry, error: unknown): number {
  const code = typeof status === "function" ? status(taggedIn(error)) : status;
  const lowest = tag === "Panic" || tag === "CleanupError" ? 500 : 400;
  const isValid = Number.isInteger(code) && code >= lowest && code <= 599;
  assertOption(`status.${tag}`, code ?? null, isValid, `from ${lowest} to 599`);
  return code;
}

/** The entry for the first of `error`'s tags that is listed, or else for its nearest listed class. */
export function entryFor(statuses: Statuses, error: unknown): Entry | undefined {
  const tagged = taggedIn(error);
  const classes = classNamesOf(tagged);
  // A `name` that is only inherited, such as "Error", must not come before the error's own class.
  const tags = tagsOf(error).filter(
    (tag) => tag === declaredTagOf(tagged) || !classes.includes(tag),
  );
  // Another service may send a tag that is not listed here.
  if (error instanceof HttpError) tags.push("HttpError");
  return [...tags, ...classes].map((key) => statuses.get(key)).find(Boolean);
}

/** Whether `error` is answered with a 4xx. It never throws. */
export function isClientError(statuses: Statuses, error: unknown): boolean {
  const entry = isFault(error) ? undefined : entryFor(statuses, error);
  try {
    return entry !== undefined && statusOf(entry, error) < 500;
  } catch {
    // The answer is a 500, which reports the throw.
    return false;
  }
}

/** The names of `error`'s class and its base classes. A Fault goes by its tag alone. */
function classNamesOf(error: unknown): string[] {
  const names = [];
  let Class = isFault(error) ? undefined : read(error, "constructor");
  for (; typeof Class === "function"; Class = Object.getPrototypeOf(Class))
    names.push(nameOf(Class));
  // Listing "Error" must not take in a TimedOut, or an error from `defineError` that was left out.
  return read(error, "~errdefer") ? names.filter((name) => name !== "Error") : names;
}
