import { declaredTagOf } from "../platform/tags.js";
import { isError, isObject } from "../platform/values.js";
import { declarationOf } from "./declare.js";
import { isFault } from "./fault.js";

/** Whether the program declared `error` for its callers: with `defineError`, or by giving a tag. */
export function isDeclared(error: unknown): boolean {
  if (isError(error)) return declarationOf(error) !== undefined && !isFault(error);
  if (declaredTagOf(error) === undefined) return false;
  // The `type` of a Response or an Event is inherited, and is no tag.
  return !isObject(error) || Object.hasOwn(error, "_tag") || Object.hasOwn(error, "type");
}
