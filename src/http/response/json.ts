import { Panic, toError } from "../../index.js";
import { isResult, isThenable } from "../../platform/values.js";

/** `value` as a JSON response, or an empty one for `undefined`. A Panic if JSON cannot hold it. */
export function jsonResponse(value: unknown, status?: number): Response | Panic {
  if (value === undefined) return new Response(null, { status: status ?? 204 });
  if (status === 204 || status === 205) return unsendable(`a ${status} has no body`);
  try {
    const text: string | undefined = JSON.stringify(value);
    if (text === undefined) return unsendable(`it is a ${typeof value} with no JSON form`);
    // Only now, when there is known to be no cycle.
    const loss = findLoss(value);
    if (loss) return unsendable(`value${loss}`);
    return new Response(text, {
      status: status ?? 200,
      headers: { "content-type": "application/json" },
    });
  } catch (cause) {
    return unsendable(toError(cause).message, { cause });
  }
}

function unsendable(why: string, options?: ErrorOptions): Panic {
  return new Panic(`the handler's value cannot be sent as JSON: ${why}`, options);
}

/**
 * The path to the first thing that `JSON.stringify` would turn into `null` or `{}` without a word,
 * and what it is. A walk of its own is much faster than a replacer.
 */
export function findLoss(value: unknown): string | undefined {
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
