import { CONTEXT } from "../platform/symbols.js";
import type { Wrapper } from "../platform/tags.js";
import { isError } from "../platform/values.js";
import { declarationOf, type DefinedError, setField } from "./declare.js";
import { resumeStacks, suspendStacks } from "./define.js";
import { describe } from "./describe.js";
import { diagnostics } from "./diagnostics-hook.js";

/**
 * A new error with the message `context: message` and `error` as its cause, like Go's `%w`.
 *
 * An error from `defineError` keeps its class, its fields and its static type, so adding context
 * never widens a union. (Its constructor does not run again, so `#private` members are not carried
 * over.) Anything else becomes a plain Error that still answers to the original's tag: a handler of
 * `matchError` or `catchTags` for that tag is given the original. The original is never changed.
 *
 * @example
 * loadConfig(path).mapErr((error) => wrapError(error, "starting up"));
 */
export function wrapError<E>(error: E, context: string): E extends DefinedError ? E : Wrapper<E>;
export function wrapError(error: unknown, context: string): Error {
  const declared = isError(error) && declarationOf(error) ? error : undefined;
  const message = `${context}: ${describe(error)}`;
  const limit = suspendStacks(declarationOf(declared));
  const wrapper: Error = Reflect.construct(
    Error,
    [message, { cause: error }],
    declared?.constructor ?? Error,
  );
  // V8 drops every frame up to the class's constructor, which is not running, and so drops them all.
  Error.captureStackTrace?.(wrapper, wrapError);
  resumeStacks(limit);
  if (declared) {
    for (const key of Reflect.ownKeys(declared)) {
      if (key === "stack" || Object.hasOwn(wrapper, key)) continue;
      const enumerable = Object.prototype.propertyIsEnumerable.call(declared, key);
      setField(wrapper, key, Reflect.get(declared, key), enumerable);
    }
  }
  setField(wrapper, CONTEXT, context, false);
  diagnostics?.created(wrapper);
  return wrapper;
}
