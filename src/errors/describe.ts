import { TAG_KEYS } from "../platform/tags.js";
import { isError, isObject, read } from "../platform/values.js";
import { diagnostics } from "./diagnostics-hook.js";

/**
 * A text for any value: a string itself, an error's message, or else a sketch of what the value
 * holds. In a bundle without `src/diagnostics`, an object's tag stands for its sketch. It never throws.
 */
export function describe(value: unknown): string {
  const subject = read(value, "message") || (isError(value) ? read(value, "name") : value);
  if (typeof subject === "string" && subject) return subject;
  if (diagnostics) return diagnostics.sketch(subject);
  const shown = TAG_KEYS.map((key) => read(subject, key)).find(Boolean) ?? subject;
  return isObject(shown) ? "an object" : String(shown);
}

/**
 * Any thrown value as an Error. An Error from any realm comes back as itself; anything else becomes
 * the `cause` of a new one. It never throws.
 */
export function toError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(describe(thrown), { cause: thrown });
}
