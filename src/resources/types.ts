import type { Result, ResultAsync } from "neverthrow";
import type { SyncOnly } from "../boundary/body-types.js";
import type { Plus, ThrowOptions } from "../boundary/throws.js";
import type { IfNoError } from "../boundary/tuple.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { Fault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Panic } from "../errors/panic.js";

/**
 * What an acquirer gives: `[value, cleanup, err]`. When `err` is set, the cleanup does nothing.
 *
 * `s.use` also takes a tuple that was written by hand, with `null` or `undefined` in its empty slots.
 * Such a cleanup is called with no arguments, and never when `err` is set. If you call it early, the
 * scope cannot know, and calls it again.
 */
export type Acquired<T, E = Error, C = Cleanup> =
  readonly [value: T, cleanup: C, err: undefined] | readonly [value: undefined, cleanup: C, err: E];

/**
 * Releases a resource. It runs once: later calls wait for that run and get its outcome. With
 * `await using`, its failure is thrown.
 *
 * A cleanup that is registered with a scope may be called early. If it fails then, and the body goes
 * on to succeed, the scope fails with that failure. If the body fails, the failure is not repeated.
 */
export interface Cleanup extends AsyncDisposable {
  (exit?: Exit): ResultAsync<void, CleanupError>;
}

/** The sync twin of {@link Cleanup}. */
export interface SyncCleanup extends Disposable {
  (exit?: Exit): Result<void, CleanupError>;
}

/**
 * Commits on an Ok exit and rolls back on an Err. It runs once: later calls wait for that run and
 * get its outcome. A failed commit is rolled back too.
 *
 * A Finish needs its exit, so `finish()` and `await using` do not compile. If it is called with no
 * exit all the same, it rolls back and fails. If a Finish in a scope does not commit, the `errdefer`s
 * that were registered after it, and so were skipped, run right after it.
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
   * aborted and awaited before the parent's cleanups. Its Result goes to its caller alone. It adds
   * `Aborted` to the error type. A child whose body finishes in spite of the abort still commits.
   *
   * A stopped child might be waiting on the parent's signal by mistake. So if it has not ended after
   * one second, the parent's signal is aborted too.
   *
   * Of a `compose`, the parent waits only for the body. An `openScope` that is still open is closed
   * with `Aborted`. Giving a parent whose cleanups have begun is a Panic.
   */
  readonly parent?: (Scope & { readonly signal: Signal }) | null | undefined;
  /** Aborts `s.signal`, and adds `Aborted` to the error type. If it is aborted already, the body does not run. */
  readonly signal?: Signal | null | undefined;
  /**
   * Milliseconds until `s.signal` aborts. It covers the body and its tasks, not the cleanups, and adds
   * `TimedOut` to the error type. No task starts or commits once the time has passed.
   */
  readonly timeout?: Timeout | undefined;
  /**
   * Milliseconds that each cleanup may take. A slower one is left running and becomes a
   * CleanupError, and the rest still run. By default the scope waits. The failure in the
   * CleanupError has the code `ERR_CLEANUP_TIMEOUT`. The same limit holds for the wait for a pending
   * `s.use`. A commit that is cut off may yet succeed, so it triggers no `errdefer`.
   */
  readonly cleanupTimeout?: number | undefined;
  /**
   * `false` keeps the Fault that the scope ends with from the `onFault` listeners, for a caller that
   * adds to it (a request's id, say) and then calls `reportFault` itself. The Faults of the scope's
   * children are held back too, until the scope ends.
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
 * What a body is given, usually as `s`. A cleanup fails by throwing, by rejecting, or by returning an
 * Err or an Error. Whatever is handed to a scope that has ended is released at once, and that call
 * throws a Panic.
 *
 * The members work when destructured. They are getters, so `{ ...s }` has none of them and does not
 * compile as a Scope. Pass `{ s, user }` instead.
 */
export declare class Scope {
  /**
   * Registers a resource's cleanup, and returns a Result of its value (a ResultAsync for a promise).
   * It takes an acquirer's tuple, a Disposable or an iterator, a promise of one of these, or a function
   * that is given the signal and returns any of them.
   *
   * A promise that rejects gives an Err, by the scope's rule for throws. A function that is itself
   * disposable, as vitest's mocks are, is taken for a resource, so wrap it in an arrow function.
   *
   * If you forget to await the result, the resource is still released, but you do not see whether it
   * opened. The lint rule `must-use-result` reports that mistake.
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
   * Aborts on the outer `signal`, on the `timeout`, on a failure, and after the last cleanup. After a
   * failure, that error is the `cause` of the signal's reason. Do not use it in a cleanup, since it may
   * have aborted by then.
   */
  get signal(): AbortSignal;
  /**
   * Starts a task, which the scope awaits before its cleanups. The first task to fail aborts
   * `s.signal` and fails the scope, its error sorted as if the body had thrown it. Later failures are
   * suppressed. So in a generator body, list the errors that tasks may give under the scope's `errors`.
   * The task's value is dropped.
   */
  get go(): (task: (s: Scope) => unknown) => void;
  /**
   * Starts a worker or a heartbeat: as `go`, but it is aborted and awaited only at its own place
   * among the cleanups. If it fails once the cleanups have begun, that counts as a failed cleanup. If
   * it has not ended one second after it was aborted, the scope's own signal is aborted too, in case the
   * task is waiting on that signal. For a task that never read its own signal, this happens at once.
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
