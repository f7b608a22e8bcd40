import { type ErrorMatcher, Panic } from "../index.js";
import { ALWAYS_LISTED } from "./errors.js";

// The option `errors`: the classes and guards that bring an error back as itself.

/** `errors`, with those that need no listing. Throws a Panic if it is no list of matchers. */
export function listedIn(errors: unknown = []): readonly ErrorMatcher[] {
  if (Array.isArray(errors) && errors.every((each) => typeof each === "function")) {
    return [...errors, ...ALWAYS_LISTED];
  }
  throw new Panic("the option errors must be a list of classes and type guards");
}

/** The errors that a matcher picks out. */
export type Matched<M> = M extends ErrorConstructor
  ? Error
  : M extends abstract new (...args: never) => infer E
    ? E
    : M extends (thrown: unknown) => thrown is infer E
      ? E
      : never;

/** Those of the errors `E` that must be listed. */
export type ToList<E> = Exclude<E, Matched<(typeof ALWAYS_LISTED)[number]> | Panic>;

/**
 * A list of matchers, in any order, that leaves none of the errors `E` out.
 *
 * `proxySteps<Steps>` is given one type argument, so the compiler infers no other, and the list must
 * be judged by assignability alone. Each of the two tests passes only a complete list, and each is
 * blind to some: the first to a class with static members, the second to a list that is not written
 * in place.
 */
export type Listing<E> = (readonly [] | readonly ErrorMatcher[]) &
  (
    | { readonly includes: (matcher: MatcherOf<E>) => boolean }
    | { readonly sort: AllOf<E extends unknown ? () => MustList<E> : never> }
  );

// It can be passed to a list's `includes` only if the list has a class or a guard for `E`.
type MatcherOf<E> = E extends unknown
  ? Error extends E
    ? ErrorConstructor
    : (new (...args: unknown[]) => E) & ((thrown: unknown) => thrown is E) & { prototype: E }
  : never;

// A tuple's `sort` returns the tuple, so each overload asks it for one error. An intersection of the
// unions themselves would be multiplied out, and too large for the compiler at three errors.
type AllOf<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;

type MustList<E> = { [I in Index]: { readonly [At in I]: Accepting<E> } }[Index];

type Accepting<E> = Error extends E ? ErrorConstructor : ErrorMatcher<E>;

type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9;
type Index = `${"" | 1 | 2 | 3 | 4}${Digit}`;
