import type { Result, ResultAsync } from "neverthrow";
import type { SyncOnly } from "../boundary/body-types.js";
import type { Plus, ThrowOptions } from "../boundary/throws.js";
import type { IfNoError } from "../boundary/tuple.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { Fault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Panic } from "../errors/panic.js";

/** What an acquirer gives: `[value, cleanup, err]`. When `err` is set, the cleanup does nothing. */
export type Acquired<T, E = Error, C = Cleanup> =
  readonly [value: T, cleanup: C, err: undefined] | readonly [value: undefined, cleanup: C, err: E];

/** Releases a resource. It runs once: later calls wait for that run and get its outcome. */
export interface Cleanup extends AsyncDisposable {
  (exit?: Exit): ResultAsync<void, CleanupError>;
}

/** The sync twin of {@link Cleanup}. */
export interface SyncCleanup extends Disposable {
  (exit?: Exit): Result<void, CleanupError>;
}

/**
 * Commits on an Ok exit and rolls back on an Err. It runs once: later calls wait for that run and
 * get its outcome. Called with no exit, it rolls back and fails.
 */
export interface Finish<E> {
  (exit: Exit): ResultAsync<void, E | Fault>;
  /** Exists only in types, to tell a Finish from a plain function, which a scope gives no exit. */
  readonly "~finish": true;
}

/** Facts about a scope or a resource, for `observe`. */
export type Attributes = { readonly [name: string]: string | number | boolean | undefined };

/** Options of `acquire` and `begin`: the {@link ThrowOptions}, and a name. */
export interface AcquireOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
> extends ThrowOptions<Errors, Caught> {
  /** Labels the resource in errors, traces, spans and leak reports. */
  readonly name?: string | undefined;
  /**
   * Facts for the observers, such as a span's attributes. Only they read it. A function is called as
   * the work starts, and again with its exit.
   */
  readonly attributes?: Attributes | ((exit: Exit | undefined) => Attributes) | undefined;
}

/** Options of a scope: the {@link ThrowOptions}, and those that limit its lifetime. */
export interface ScopeOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends ThrowOptions<Errors, Caught> {
  /** Names the scope in traces and spans, and in a `TimedOut` or `Aborted` that ends it. */
  readonly name?: string | undefined;
  /** Facts for the observers, as in {@link AcquireOptions}. */
  readonly attributes?: AcquireOptions["attributes"];
  /**
   * The scope around this one. This scope follows its signal, and inherits its `rethrow` and
   * `cleanupTimeout`. If it is still running when the parent's body and tasks have ended, it is
   * aborted and awaited before the parent's cleanups. Its Result goes to its caller alone.
   */
  readonly parent?: (Scope & { readonly signal: Signal }) | null | undefined;
  /** Aborts `s.signal`. If it is aborted already, the body does not run. */
  readonly signal?: Signal | null | undefined;
  /** Milliseconds until `s.signal` aborts. It covers the body and its tasks, not the cleanups. */
  readonly timeout?: Timeout | undefined;
  /**
   * Milliseconds that each cleanup may take. A slower one is left running and becomes a
   * CleanupError, and the rest still run. By default the scope waits.
   */
  readonly cleanupTimeout?: number | undefined;
  /**
   * `false` keeps the Fault that the scope ends with from the `onFault` listeners, for a caller that
   * adds to it (a request's id, say) and then calls `reportFault` itself.
   */
  readonly report?: boolean | undefined;
}

type Tuple<C> = readonly [value: unknown, cleanup: C | null | undefined, err: unknown];

/** A tuple, a Disposable or an AsyncDisposable. */
export type Resource = Tuple<(() => unknown) | Finish<unknown>> | Disposable | AsyncDisposable;

/** What `s.use` takes: a {@link Resource}, a promise of one, or a function that gives either. */
export type ResourceSource =
  Resource | PromiseLike<Resource> | ((signal: AbortSignal) => Resource | PromiseLike<Resource>);

type Opened<X> = X extends Disposable | AsyncDisposable
  ? X
  : X extends (signal: AbortSignal) => infer Y
    ? Y
    : X;

type ValueIn<X> = X extends readonly [infer T, unknown, infer Slot] ? IfNoError<Slot, T> : X;

type ErrorIn<X> = X extends readonly [unknown, unknown, infer Slot]
  ? Exclude<Slot, null | undefined>
  : never;

// A promise can reject. That is how a Disposable's opener fails, but in a tuple's it is a bug.
type ErrorLater<X> = [X] extends [Tuple<unknown>] ? Plus<ErrorIn<X>, Panic> : ErrorIn<X> | Error;

/** The value that a {@link ResourceSource} gives. */
export type ResourceValue<X> = ValueIn<Awaited<Opened<X>>>;

/** The errors that a {@link ResourceSource} gives. */
export type ResourceError<X> = [Opened<X>] extends [Resource]
  ? ErrorIn<Opened<X>>
  : ErrorLater<Awaited<Opened<X>>>;

type Used<X> = [Opened<X>] extends [Resource]
  ? Result<ResourceValue<X>, ResourceError<X>>
  : [Opened<X>] extends [PromiseLike<unknown>]
    ? ResultAsync<ResourceValue<X>, ResourceError<X>>
    : Result<ResourceValue<X>, ResourceError<X>> | ResultAsync<ResourceValue<X>, ResourceError<X>>;

type SyncResource = Tuple<() => unknown> | Disposable;

type CleanupReturns<X> = X extends Tuple<(...args: never) => infer R> ? R : never;

// These two are declared as classes so that the compiler knows what `{ ...s }` leaves out: getters.

/**
 * What a body is given. Its members work when destructured. A cleanup fails by throwing, by
 * rejecting, or by returning an Err or an Error.
 */
export declare class Scope {
  /**
   * Registers a resource's cleanup, and returns a Result of its value (a ResultAsync for a promise).
   * A promise that rejects gives an Err, sorted as if the body had thrown.
   *
   * @example
   * const file = check(await s.use(openFile(path)));
   */
  get use(): <X extends ResourceSource>(resource: X) => Used<X>;
  /**
   * Runs `fn(...args)` at the end, last first, with the arguments as they are now. A Cleanup or a
   * Finish gets the exit.
   */
  get defer(): {
    (cleanup: Finish<unknown>): void;
    <Args extends unknown[]>(
      fn: ((...args: Args) => unknown) & { readonly "~finish"?: never },
      ...args: Args
    ): void;
  };
  /**
   * Compensation: runs `fn(error)` if the body failed, or a Finish of this scope did not commit.
   * Another cleanup's failure alone never triggers it.
   */
  get errdefer(): {
    (fn: (error: unknown) => unknown): void;
    (cleanup: Finish<unknown> | Cleanup | SyncCleanup): void;
  };
  /** Runs `fn(exit)` at the end, with the outcome so far. */
  get onExit(): (fn: (exit: Exit) => unknown) => void;
  /**
   * Aborts on the outer `signal`, on the `timeout`, on a failure, and after the last cleanup. It is
   * not for use in cleanups.
   */
  get signal(): AbortSignal;
  /**
   * Starts a task, which the scope awaits before its cleanups. The first task to fail aborts
   * `s.signal` and fails the scope, its error sorted as if the body had thrown it. Later failures are
   * suppressed.
   */
  get go(): (task: (s: Scope) => unknown) => void;
  /**
   * Starts a worker or a heartbeat: as `go`, but it is aborted and awaited only at its own place
   * among the cleanups.
   *
   * @example
   * s.background((t) => heartbeat(t.signal));
   */
  get background(): (task: (s: Scope) => unknown) => void;
}

/** What the body of `scopeSync` is given: the members of {@link Scope} that need no waiting. */
export declare class SyncScope {
  /** Registers a tuple's or a Disposable's cleanup, and returns a Result of its value. */
  get use(): <X extends SyncResource | ((signal: AbortSignal) => SyncResource)>(
    resource: X & SyncOnly<CleanupReturns<Opened<X>>, "scope">,
  ) => Result<ResourceValue<X>, ResourceError<X>>;
  /** Runs `fn(...args)` at the end, last first, with the arguments as they are now. */
  get defer(): <Args extends unknown[], R>(
    fn: ((...args: Args) => R) & SyncOnly<R, "scope">,
    ...args: Args
  ) => void;
  /** Compensation: runs `fn(error)` if the body failed. */
  get errdefer(): {
    <R>(fn: ((error: unknown) => R) & SyncOnly<R, "scope">): void;
    (cleanup: SyncCleanup): void;
  };
  /** Runs `fn(exit)` at the end, with the outcome so far. */
  get onExit(): <R>(fn: ((exit: Exit) => R) & SyncOnly<R, "scope">) => void;
  /** Aborts on a failure, and after the last cleanup. */
  get signal(): AbortSignal;
}
