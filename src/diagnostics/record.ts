import { isError, isObject, read } from "../platform/values.js";
import { isDeclared } from "../errors/is-declared.js";
import { describe } from "../errors/describe.js";
import { fieldsOf, innerErrorsOf, keysOf } from "./parts.js";
import { folded, frameLines } from "./frames.js";
import { errorIn, isWrapper } from "./lookup.js";
import { tagOf } from "../platform/tags.js";
import { readTrace } from "./install.js";
import { suppressedIn } from "./suppressed.js";
import { stepsOf, type TraceStep } from "./trace.js";

/** An error as plain JSON, for a structured logger. A part that would be empty is left out. */
export interface ErrorRecord {
  /** An error's name, or any other value's tag or `typeof`. */
  readonly type: string;
  /** Its message, or a sketch of a value that has none. */
  readonly message: string;
  /**
   * The fields of an error from `defineError`, or of an object with a `_tag` or a `type`. Of any other
   * Error's properties, only `type`, `kind` and `code`, since the rest may hold credentials.
   */
  readonly fields?: { readonly [name: string]: unknown };
  /** Its stack, with the library's own frames folded. */
  readonly stack?: string;
  /** The way it came, as `traceOf` gives it. It is on the outermost of a run of wrappers. */
  readonly trace?: readonly TraceStep[];
  /** The error that caused it. */
  readonly cause?: ErrorRecord;
  /** The errors that it holds: an AggregateError's, or the failed cleanups of a CleanupError. */
  readonly errors?: readonly ErrorRecord[];
  /** The other failures of the same call, as `suppressedErrors` gives them. */
  readonly suppressed?: readonly ErrorRecord[];
  /** How many of the errors directly below it were left out, to bound the record. */
  readonly omitted?: number;
  /** It is given in full elsewhere in the record. */
  readonly repeated?: true;
}

type Draft = { -readonly [Key in keyof ErrorRecord]: ErrorRecord[Key] };

const MAX_ERRORS = 50;
const MAX_TEXT = 2000;
const MAX_FRAMES = 30;
const MAX_FRAMES_IN_ALL = 400;
const MAX_VALUES = 200;
const MAX_NESTING = 5;

/**
 * Any error as plain, bounded JSON: its type, message, declared fields, stack and trace, and the same
 * of its causes and suppressed errors, each once. It never throws.
 *
 * @example
 * const log = pino({ serializers: { err: errorRecord } });
 * log.error({ err: result.error }, "checkout failed");
 */
export function errorRecord(error: unknown): ErrorRecord {
  const seen = new Set<unknown>();
  const root = summaryOf(errorIn(error));
  const budget = { values: MAX_VALUES, frames: MAX_FRAMES_IN_ALL };
  // Level by level, so that a long list deep down does not crowd out the causes.
  const waiting: [node: unknown, record: Draft, isTraced: boolean][] = [
    [errorIn(error), root, false],
  ];
  for (const [node, record, isTraced] of waiting) {
    if (isObject(node) && seen.size === seen.add(node).size) {
      record.repeated = true;
      continue;
    }
    const trace = isTraced ? [] : record === root ? readTrace(error) : readTrace(node, error);
    const steps = stepsOf(trace).map(({ step }) => step);
    Object.assign(record, detailsOf(node, steps, budget));
    const suppressed = suppressedIn(trace).map((each) => ["suppressed", each] as const);
    for (const [relation, inner] of [...innerErrorsOf(node), ...suppressed]) {
      const room = relation === "cause" ? MAX_ERRORS : MAX_ERRORS - 10;
      if (waiting.length >= room) {
        record.omitted = (record.omitted ?? 0) + 1;
        continue;
      }
      const below = summaryOf(inner);
      waiting.push([inner, below, relation === "cause" && isWrapper(node)]);
      if (relation === "cause") record.cause = below;
      else if (relation === "suppressed") record.suppressed = [...(record.suppressed ?? []), below];
      else record.errors = [...(record.errors ?? []), below];
    }
  }
  return root;
}

function summaryOf(node: unknown): Draft {
  if (!isError(node)) {
    const type = (isObject(node) && tagOf(node)) || (node === null ? "null" : typeof node);
    return {
      type: bounded(type),
      message: bounded(isObject(node) ? outlineOf(node) : describe(node)),
    };
  }
  const message = read(node, "message") === "" ? "" : describe(node);
  return { type: bounded(describe(read(node, "name") ?? "Error")), message: bounded(message) };
}

// An object with a declared tag is sent to clients with its values, so a log has them too.
function dataOf(node: unknown): [name: string, value: unknown][] {
  if (!isObject(node) || !isDeclared(node)) return [];
  return keysOf(node).map((key) => [key, read(node, key)]);
}

// Its values may hold credentials, as a foreign error's other properties do.
function outlineOf(node: object): string {
  const message = read(node, "message");
  if (typeof message === "string") return message;
  const parts = keysOf(node).map((key) => {
    const value = read(node, key);
    const isShown = ["code", "status", "statusCode"].includes(key) && !isObject(value);
    return isShown ? `${key}: ${describe(value)}` : key;
  });
  return parts.length ? `{ ${parts.join(", ")} }` : describe(node);
}

function detailsOf(
  node: unknown,
  trace: TraceStep[],
  budget: { values: number; frames: number },
): Partial<ErrorRecord> {
  const fields = (isError(node) ? fieldsOf(node) : dataOf(node)).slice(
    0,
    Math.max(budget.values, 0),
  );
  const frames = isError(node) ? folded(frameLines(read(node, "stack"), describe(node))) : [];
  const { type, message } = summaryOf(node);
  const shown = frames.slice(0, Math.min(MAX_FRAMES, budget.frames));
  budget.frames -= shown.length;
  const lines = shown.map((frame) => `\n    ${bounded(frame)}`);
  return {
    ...(fields.length && { fields: objectOf(fields, budget, 0) }),
    ...(lines.length && { stack: `${type}: ${message}${lines.join("")}` }),
    ...(trace.length && { trace }),
  };
}

function objectOf(
  entries: readonly (readonly [string, unknown])[],
  budget: { values: number },
  nesting: number,
): Record<string, unknown> {
  return Object.fromEntries(
    entries.map(([key, value]) => [bounded(key), jsonOf(value, budget, nesting)]),
  );
}

function jsonOf(value: unknown, budget: { values: number }, nesting: number): unknown {
  if (value == null) return null;
  if (typeof value === "boolean" || Number.isFinite(value)) return value;
  if (typeof value === "string") return budget.values-- > 0 ? bounded(value) : "…";
  if (budget.values-- <= 0 || nesting >= MAX_NESTING) return "…";
  try {
    // An error in a field shows its message alone, for its other properties may hold credentials.
    if (isObject(value) && !isError(value)) {
      if (typeof value.toJSON === "function") return jsonOf(value.toJSON(), budget, nesting + 1);
      const room = Math.min(Math.max(budget.values, 1), 20);
      if (Array.isArray(value)) {
        const items = Array.from(value.slice(0, room), (each) => jsonOf(each, budget, nesting + 1));
        return value.length > room ? [...items, `${value.length - room} more`] : items;
      }
      if ([Object.prototype, null].includes(Object.getPrototypeOf(value))) {
        const keys = Object.keys(value).slice(0, room);
        const entries = keys.map((key) => [key, read(value, key)] as const);
        return objectOf(entries, budget, nesting + 1);
      }
    }
  } catch {
    // It is described below, as far as it can be.
  }
  return bounded(describe(value));
}

function bounded(text: string): string {
  return text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
}
