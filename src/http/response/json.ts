import { Panic, toError } from "../../index.js";
import { isResult, isThenable } from "../../platform/values.js";

/** What `JSON.stringify` takes second. */
export type Replacer = (key: string, value: unknown) => unknown;

/** `value` as JSON on one line. Throws a Panic that calls it `what` if JSON would refuse or lose any of it. */
export function toJson(value: unknown, what: string, replacer?: Replacer): string {
  const unsendable = (why: string, options?: ErrorOptions): Panic =>
    new Panic(`${what} cannot be sent as JSON: ${why}`, options);
  let text: string | undefined;
  let loss: string | undefined;
  try {
    text = JSON.stringify(value, replacer);
    // Only now, when there is known to be no cycle.
    loss = findLoss(value);
  } catch (cause) {
    throw unsendable(toError(cause).message, { cause });
  }
  if (text === undefined) throw unsendable(`its type is ${typeof value}`);
  if (loss) throw unsendable(`value${loss}`);
  return text;
}

/**
 * The path to the first thing that `JSON.stringify` would turn into `null` or `{}` without a word,
 * and what it is. A walk of its own is much faster than a replacer.
 */
function findLoss(value: unknown): string | undefined {
  if (typeof value === "number") return Number.isFinite(value) ? undefined : ` is ${value}`;
  if (typeof value !== "object" || value === null) return undefined;
  if (Array.isArray(value)) {
    if ("toJSON" in value) return undefined;
    for (let i = 0; i < value.length; i++) {
      const loss = findLoss(value[i]);
      if (loss) return `[${i}]${loss}`;
    }
    return undefined;
  }
  const kind = Object.getPrototypeOf(value) === Object.prototype ? undefined : lossyKind(value);
  if (kind) return ` is ${kind}`;
  const fields: Record<string, unknown> = Object(value);
  if (typeof fields.toJSON === "function") return undefined;
  for (const key of Object.keys(fields)) {
    const loss = findLoss(fields[key]);
    if (loss) return `.${key}${loss}`;
  }
  return undefined;
}

function lossyKind(value: object): string | undefined {
  const tag = Object.prototype.toString.call(value).slice("[object ".length, -1);
  if (tag === "Date") return Number.isNaN(Number(value)) ? "an invalid Date" : undefined;
  // JSON would drop its message and show its other fields, where a driver keeps queries and headers.
  if (tag === "Error" || value instanceof Error) return "an Error: pick the fields to show";
  if ("toJSON" in value) return undefined;
  if (isThenable(value)) return "a promise: await it";
  if (isResult(value)) return "a Result: unwrap it, or use serializeResult";
  const opaque =
    Symbol.iterator in value ||
    Symbol.asyncIterator in value ||
    (tag !== "Object" && !Object.keys(value).length);
  return opaque ? `of the type ${tag}: turn it into plain data, or return a Response` : undefined;
}
