import { isError, read } from "../platform/values.js";

/** A class, or a type guard, that picks out one kind of error. */
export type ErrorMatcher<E = unknown> =
  (abstract new (...args: never) => E) | ((thrown: unknown) => thrown is E);

/** The errors that a matcher picks out. */
export type Matched<M> = M extends ErrorConstructor
  ? Error
  : M extends abstract new (...args: never) => infer E
    ? E
    : M extends (thrown: unknown) => thrown is infer E
      ? E
      : never;

/** Whether `value` is an instance of `matcher`, or passes it. A throwing guard's error gets out. */
export function matches(value: unknown, matcher: ErrorMatcher): boolean {
  // A guard written with `function` has a prototype too, but a plain and replaceable one.
  const prototype = Object.getOwnPropertyDescriptor(matcher, "prototype");
  const isClass =
    prototype &&
    (!prototype.writable ||
      "message" in prototype.value ||
      Object.hasOwn(matcher, Symbol.hasInstance));
  // What is not a class is a guard.
  if (!isClass) return (matcher as (value: unknown) => boolean)(value);
  try {
    return value instanceof matcher || isFromOtherRealm(value, matcher);
  } catch {
    // A revoked proxy, say.
    return false;
  }
}

// Under Jest, or from an iframe, a built-in error's class is not the one that the user can name.
function isFromOtherRealm(value: unknown, Class: ErrorMatcher): boolean {
  return (
    isError(value) &&
    !(value instanceof Error) &&
    read(globalThis, Class.name) === Class &&
    (Class === Error || Class.name === read(value, "name"))
  );
}
