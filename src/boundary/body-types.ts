import type { Err, Ok } from "neverthrow";

// The one rule for bodies, in types. `R` is always what the body's function returns when called.

/** Anything that can be awaited. A ResultAsync is not assignable to `PromiseLike<unknown>`. */
export interface Thenable {
  then: (...args: never) => unknown;
}

type IsAny<T> = 0 extends 1 & T ? true : false;

// A row with a `name` and a `message` is structurally an Error, but has no `stack` to speak of.
type IsError<T> = T extends Error ? ("stack" extends keyof T ? true : false) : false;

type AnyGenerator<Yielded, Returned> =
  Generator<Yielded, Returned, never> | AsyncGenerator<Yielded, Returned, never>;

type Returned<R> = R extends AnyGenerator<unknown, infer V> ? Awaited<V> : Awaited<R>;

type Yielded<R> = R extends AnyGenerator<infer Y, unknown> ? Y : never;

type ValueOf<V> =
  V extends Ok<infer T, unknown>
    ? T
    : V extends Err<unknown, unknown>
      ? never
      : IsError<V> extends true
        ? never
        : V;

type ErrorOf<V> =
  IsAny<V> extends true
    ? never
    : V extends Err<unknown, infer E>
      ? E
      : IsError<V> extends true
        ? V
        : never;

/**
 * The value of a body whose function returns `R`: a plain value, a promise or a generator.
 * @hidden
 */
export type BodyValue<R> =
  IsAny<R> extends true ? R : IsAny<Returned<R>> extends true ? Returned<R> : ValueOf<Returned<R>>;

/**
 * The errors that a body whose function returns `R` returns or yields.
 * @hidden
 */
export type BodyError<R> =
  IsAny<R> extends true ? never : ErrorOf<Returned<R>> | ErrorOf<Yielded<R>>;

/**
 * Whether a body whose function returns `R` is certainly a generator.
 * @hidden
 */
export type IsGeneratorBody<R> =
  IsAny<R> extends true
    ? false
    : [R] extends [never]
      ? false
      : [R] extends [AnyGenerator<unknown, unknown>]
        ? true
        : false;

/** The option `self`. */
export interface WithSelf<Self> {
  /**
   * The body's `this`. A generator cannot be an arrow function, so this is how one that is written in
   * a method reaches the method's object.
   *
   * @example
   * scope(async function* () { return yield* this.repo.find(id); }, { self: this });
   */
  readonly self?: Self;
}

/** Intersected with a parameter, makes it a compile error to return a promise from a Sync form. */
export type SyncOnly<R, Twin extends string> =
  IsAny<R> extends true
    ? unknown
    : [Extract<R, Thenable | AsyncGenerator<unknown, unknown, never>>] extends [never]
      ? unknown
      : `This is async, which a Sync form cannot wait for: use ${Twin}`;
