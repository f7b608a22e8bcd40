import { CleanupError } from "../errors/cleanup-error.js";
import { describe } from "../errors/describe.js";
import { isFault } from "../errors/fault.js";
import { causesOf } from "../platform/causes.js";
import { TAG_KEYS, tagOf } from "../platform/tags.js";
import { branchesOf } from "../errors/tree.js";
import { CONTEXT } from "../platform/symbols.js";
import { isError, isObject, read } from "../platform/values.js";
import { builtInName, type Data, MARK, NO_DETAILS, NOT_FIELDS } from "./format.js";
import { bareTagOf } from "./internal.js";
import { isBareObject, isDeclaredFor, type Secrets, secretsOf, withhold } from "./secrets.js";

// What of an error may leave.

/** Where a value was found, which decides how it is written. */
export interface Place {
  /** It is held as an error (a cause, an Err), so an untagged object is foreign and not data. */
  readonly asError: boolean;
  /** It is inside an error, which must arrive even if a part of it cannot. */
  readonly inError: boolean;
  /** A foreign error or a Fault holds it, so it may be a driver's report and not the program's own data. */
  readonly isThrown?: boolean;
  /** The texts to keep out of its strings. */
  readonly secrets: readonly string[];
}

/** Has `value` written to `holder[key]`, later, so that no depth of nesting is a depth of calls. */
export type Put = (holder: object, key: string | number, value: unknown, place: Place) => void;

// Of a foreign error's properties these alone leave, and only if they are strings or numbers.
const SAFE = ["_tag", "type", "kind", "code", "errno", "syscall", "status", "statusCode"];

// Each wrapper's message and stack repeat all the messages below it. Past this length it is sent as
// its context alone, or a long chain would take quadratic space.
const MAX_INHERITED_MESSAGE = 2000;

/** The record of an error of which nothing is told. */
export function withheldError(): Data {
  return { [MARK]: "error", kind: "foreign", tag: "Error", message: NO_DETAILS };
}

/** The record of `error`. The values inside it go to `put`. */
export function writeError(
  error: unknown,
  finder: Secrets,
  place: Place,
  isRoot: boolean,
  put: Put,
): Data {
  const { reader } = finder;
  const trusted = reader === "trusted";
  if (typeof error === "string") {
    return { [MARK]: "error", kind: "string", tag: error, message: error };
  }
  // What neverthrow's `combineWithAllErrors` fails with.
  if (Array.isArray(error)) {
    const errors: unknown[] = [];
    const inList = { asError: true, inError: true, secrets: [] };
    for (const each of error) put(errors, errors.length, each, inList);
    return { [MARK]: "error", kind: "list", tag: "Error", message: "a list of errors", errors };
  }
  // An object tagged by `kind`, `code` or `name` may not be meant for a client, but your own worker may have it.
  const declared =
    isDeclaredFor(reader, error) || (trusted && !place.isThrown && isTaggedData(error));
  if (!declared && !trusted) {
    const tag = isFault(error) ? error._tag : bareTagOf(error);
    return tag ? { [MARK]: "error", tag, message: NO_DETAILS } : withheldError();
  }

  const secrets = secretsOf(error, finder);
  const asData: Place = { asError: false, inError: true, secrets };
  const asError: Place = { ...asData, asError: true };
  const record: Data = { [MARK]: "error" };
  const fields: Data = {};
  const keys = declared && isObject(error) ? Object.keys(error) : [];
  const message = read(error, "message");

  if (declared && !isError(error)) {
    const text = withhold(typeof message === "string" ? message : (tagOf(error) ?? ""), secrets);
    for (const key of keys) {
      if (key === "stack" && !trusted) continue;
      const isTag = TAG_KEYS.includes(key) && read(error, key) === tagOf(error);
      const where = isTag ? { ...asData, secrets: [] } : key === "cause" ? asError : asData;
      put(fields, key, read(error, key), where);
    }
    return { ...record, kind: "object", tag: tagOf(error), message: text, fields };
  }

  if (declared || isFault(error)) {
    record.tag = tagOf(error);
    for (const key of keys) {
      if (!NOT_FIELDS.includes(key)) put(fields, key, read(error, key), asData);
    }
    if (error instanceof CleanupError) put(fields, "exit", error.exit, asData);
  } else {
    const isDom = builtInName(error) === "DOMException";
    const name = isError(error) ? read(error, "name") : undefined;
    Object.assign(record, { kind: isDom ? "dom" : "foreign", tag: "Error" });
    if (typeof name === "string") record.name = name;
    for (const key of isDom ? [] : SAFE) {
      const value = read(error, key);
      if (typeof value === "string" || typeof value === "number") put(fields, key, value, asData);
    }
  }

  const text = messageOf(reader === "browser" ? withoutContext(error) : error);
  const context = trusted ? read(error, CONTEXT) : undefined;
  const isLong =
    typeof context === "string" &&
    text.length > MAX_INHERITED_MESSAGE &&
    isError(read(error, "cause"));
  if (isRoot || !isLong) record.message = withhold(text, secrets);
  if (Object.keys(fields).length) record.fields = fields;
  if (!trusted) return record;

  const stack = isRoot || !isLong ? read(error, "stack") : undefined;
  if (typeof context === "string") record.context = withhold(context, secrets);
  if (typeof stack === "string") record.stack = withhold(stack, secrets);
  const errors: unknown[] = [];
  const inner = { ...asError, isThrown: !declared && context === undefined };
  for (const [relation, branch] of branchesOf(error)) {
    // A declared error's `errors` is one of its fields.
    if (relation !== "errors") put(record, relation, branch, inner);
    else if (!declared) put(errors, errors.length, branch, inner);
  }
  if (errors.length) record.errors = errors;
  return record;
}

// The tag must be its own: the `type` of a Response or an Event is inherited.
function isTaggedData(error: unknown): boolean {
  if (!isObject(error) || isError(error)) return false;
  return TAG_KEYS.some((key) => Object.keys(error).includes(key) && typeof error[key] === "string");
}

/** The error below what `wrapError` added, which was written for a log. */
function withoutContext(error: unknown): unknown {
  return causesOf(error).find((link) => read(link, CONTEXT) === undefined);
}

function messageOf(error: unknown): string {
  const message = read(error, "message");
  if (typeof message === "string") return message;
  return isBareObject(error) && isObject(error) ? "a thrown object" : describe(error);
}
