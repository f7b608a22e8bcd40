import { isError, isObject } from "../platform/values.js";

// Temporal refuses a failure of over 2 MiB, and the failure's type is lost with it. An error repeats its
// message in its stack and in each error that wraps it, so a much shorter message can pass that limit.

const MAX_DETAILS_BYTES = 1_900_000;
const MAX_TEXT_LENGTH = 16_000;
const MIN_TEXT_LENGTH = 1000;

/** Shortens a long message or stack of `error` and of its causes, in place. Returns `error`. */
export function shortenMessages<E>(error: E): E {
  const chain = new Set<unknown>([error]);
  for (const link of chain) {
    if (!isError(link)) break;
    for (const key of ["message", "stack"] as const) {
      const text = link[key];
      // Unlike an assignment, this does not throw for a frozen error.
      if (text && text.length > MAX_TEXT_LENGTH) Reflect.set(link, key, cut(text, MAX_TEXT_LENGTH));
    }
    chain.add(link.cause);
  }
  return error;
}

/**
 * `details` as they are if they fit in a failure. Otherwise their longest texts are shortened, and if
 * that is not enough, their errors' large fields are left out.
 */
export function fitDetails(details: unknown[]): unknown[] {
  let json = JSON.stringify(details);
  for (let length = 2 ** 20; isTooLarge(json) && length > MIN_TEXT_LENGTH; length /= 2) {
    json = JSON.stringify(details, cutTextsTo(length));
  }
  return JSON.parse(json, isTooLarge(json) ? omitLargeFields : undefined);
}

function isTooLarge(json: string): boolean {
  return new TextEncoder().encode(json).length > MAX_DETAILS_BYTES;
}

function cutTextsTo(length: number) {
  return function (this: object, key: string, value: unknown): unknown {
    // A marker's value, such as base64, cannot be read once it is cut.
    const isText = typeof value === "string" && !(key === "value" && "$errdefer" in this);
    return isText && value.length > length ? cut(value, length) : value;
  };
}

function omitLargeFields(key: string, value: unknown): unknown {
  if (key !== "fields" || !isObject(value)) return value;
  for (const [name, field] of Object.entries(value)) {
    if (JSON.stringify(field).length <= MAX_TEXT_LENGTH) continue;
    value[name] = { $errdefer: "omitted", value: "a field that was too large" };
  }
  return value;
}

// It keeps both ends, because a stack has its message first and its frames last.
function cut(text: string, length: number): string {
  const [start, end] = [text.slice(0, length / 2), text.slice(-length / 2)];
  const joined = `${start}[… cut from ${text.length} characters …]${end}`;
  // Half of an emoji is not valid in Temporal's protocol.
  return joined.replace(/\p{Surrogate}/gu, "");
}
