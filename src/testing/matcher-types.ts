import type { Err, Ok } from "neverthrow";
import type { ErrorMatcher } from "../index.js";
import type { Callable } from "../platform/values.js";

// Where the type says nothing, as for `expect(x as unknown)`, anything may be expected.
type OrUnknown<T> = [T] extends [never] ? unknown : T | WithMatchers<T>;
// Early releases of vitest 3.2 give `expect.any(String)` a type of its own, where later ones say `any`.
type WithMatchers<T> = { asymmetricMatch(other: unknown): boolean } | PartsWithMatchers<T>;
type PartsWithMatchers<T> = T extends readonly (infer Item)[]
  ? Item[] extends T
    ? WithMatchers<Item>[]
    : T
  : T extends Callable
    ? T
    : { [K in keyof T]: WithMatchers<T[K]> };
type ValueIn<R> = R extends Ok<infer T, unknown> ? T : never;
type ErrorIn<R> = R extends Err<unknown, infer E> ? E : never;
/** A promise if the received `T` has to be awaited, and otherwise `Else`. */
export type Waited<T, Else> = IfAsync<T extends (...args: never) => infer R ? R : T, Else>;
type IfAsync<T, Else> = [T] extends [never]
  ? Else
  : T extends { then: unknown } | AsyncIterable<unknown>
    ? Promise<void>
    : Else;
// What the test runner's own matchers give. Vitest 5 makes that a promise under `.resolves` through a type
// parameter that 3 and 4 lack, so it cannot be named here.
type Returned<Assertion> = Assertion extends { toBeDefined(): infer R } ? R : void;

/**
 * The matchers on `expect(received)`, where `T` is the type of `received`. A value that a matcher
 * cannot judge, such as a ResultAsync that was not awaited, fails the test, under `.not` too. A failure
 * prints the error's tree, or a diff.
 */
export interface ResultMatchers<T> {
  /** The Result is an Ok. If `value` is given, it holds an equal value, as in `toEqual`. */
  toBeOk(value?: OrUnknown<ValueIn<Awaited<T>>>): Returned<this>;
  /**
   * The Result is an Err. If given, a class or a type guard must match its error, and any other
   * value must equal it. Two errors are equal only if their classes and fields are. Causes are not
   * searched, so a CleanupError does not pass for its cause: use `errorIs` for that.
   */
  toBeErr(classOrValue?: ErrorMatcher | OrUnknown<ErrorIn<Awaited<T>>>): Returned<this>;
  /**
   * A function, a Result or a promise ends in a Panic, whose message holds `message` if that is
   * given. What is thrown or rejected is sorted as by `attempt`, so a bug counts as a Panic and an
   * ordinary Error does not. Await it for a promise or an async function.
   */
  toPanic(message?: string | RegExp): Waited<T, Returned<this>>;
}
