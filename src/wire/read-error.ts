import { err } from "../neverthrow.js";
import { Aborted, TimedOut } from "../errors/aborted.js";
import { CleanupError, setExit } from "../errors/cleanup-error.js";
import { setField } from "../errors/declare.js";
import { resumeStacks, suspendStacks } from "../errors/define.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic } from "../errors/panic.js";
import { CONTEXT } from "../platform/symbols.js";
import { isObject, isPlain, isResult, read } from "../platform/values.js";
import { type Data, LINKS, NOT_FIELDS } from "./format.js";

const OWN = [Panic, CleanupError, Aborted, TimedOut];
const STANDARD = [
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
];

/** The error that `record` stands for, still without what it holds. It throws if that is malformed. */
export function createError(record: Data, listed: readonly ErrorMatcher[]): unknown {
  const { kind, tag, message, context, name = "Error", stack, fields = {}, errors = [] } = record;
  if (typeof tag !== "string") throw new Error("an error has no tag");
  if (typeof (message ?? context) !== "string") throw new Error("an error has no message");
  if (typeof name !== "string" || !isPlain(fields) || !Array.isArray(errors)) {
    throw new Error("an error's name, fields or errors have the wrong type");
  }
  if (kind === "string") return tag;
  if (kind === "object") return {};
  if (kind === "list") return [];
  if (kind !== undefined && kind !== "foreign" && kind !== "dom") {
    throw new Error("an error's kind is malformed, or from a later release");
  }

  const Class = kind ? STANDARD.find((each) => each.name === name) : classFor(tag, listed);
  const text = typeof message === "string" ? message : "";
  // A stack captured here would show this file, not the failure.
  const limit = suspendStacks({ stack: false });
  let error: Error;
  try {
    // The class's own constructor is not run: only the class knows what arguments it takes.
    error =
      kind === "dom" && typeof DOMException === "function"
        ? new DOMException(text, name)
        : Reflect.construct(Error, [text], Class ?? Error);
  } finally {
    resumeStacks(limit);
  }
  if (!kind) setField(error, "_tag", tag);
  if (!Class) setField(error, "name", kind ? name : tag, false);
  if (typeof stack === "string") setField(error, "stack", stack, false);
  if (typeof context === "string") setField(error, CONTEXT, context, false);
  return error;
}

/** Gives `error` its fields and the errors below it. `valueOf` reads one value of the format. */
export function fillError(error: object, record: Data, valueOf: (data: unknown) => unknown): void {
  if (Array.isArray(error)) {
    // `createError` has checked that it is a list.
    for (const each of (record.errors ?? []) as unknown[]) error.push(valueOf(each));
    return;
  }
  const isTaggedObject = record.kind === "object";
  const isCleanup = error instanceof CleanupError;
  let exit: unknown;
  for (const [key, data] of Object.entries(record.fields ?? {})) {
    if (isCleanup && key === "exit") {
      exit = valueOf(data);
      continue;
    }
    // Data must not replace what makes an error an error, or one of its class's methods.
    const isTaken = NOT_FIELDS.includes(key) || typeof read(error, key) === "function";
    const isForeignTag = key === "_tag" && record.kind === "foreign";
    if (isTaggedObject || isForeignTag || !isTaken) setField(error, key, valueOf(data));
  }
  if (isTaggedObject) return;
  for (const key of LINKS) {
    if (Object.hasOwn(record, key)) setField(error, key, valueOf(record[key]), false);
  }
  if (record.errors || isCleanup || error instanceof AggregateError) {
    setField(error, "errors", valueOf(record.errors ?? []), isCleanup);
  }
  if (!isCleanup) return;
  const known = isResult(exit)
    ? exit
    : err(new Panic("the sender did not tell how the work ended"));
  // A listed class of an earlier release has no getter to read it with.
  if ("exit" in error) setExit(error, known);
  else setField(error, "exit", known, false);
}

/** Rebuilds the messages of the wrappers that were sent as their context alone. */
export function completeMessages(wrappers: Set<unknown>): void {
  for (const first of wrappers) {
    const chain: unknown[] = [];
    for (let link = first; wrappers.delete(link); link = read(link, "cause")) chain.push(link);
    for (const wrapper of chain.reverse()) {
      const below = read(read(wrapper, "cause"), "message");
      if (typeof below !== "string" || !isObject(wrapper))
        throw new Error("a wrapper has no cause");
      setField(wrapper, "message", `${String(wrapper[CONTEXT])}: ${below}`, false);
    }
  }
}

// A subclass shares its parent's tag. Of several listed classes, the one to restore is the one that
// is right whichever was sent: the parent of them all.
function classFor(tag: string, listed: readonly ErrorMatcher[]): ErrorMatcher | undefined {
  const classes = listed.filter((each) => declaredTag(each) === tag);
  if (!classes.length) return OWN.find((each) => declaredTag(each) === tag);
  const parent = classes.find((candidate) =>
    classes.every((each) => each === candidate || each.prototype instanceof candidate),
  );
  if (parent) return parent;
  throw new Error(`two classes in the option errors have the tag "${tag}": list only one`);
}

function declaredTag(Class: ErrorMatcher): unknown {
  for (let at: unknown = Class.prototype; isObject(at); at = Object.getPrototypeOf(at)) {
    if (Object.hasOwn(at, "~errdefer")) return at.name;
  }
  return undefined;
}
