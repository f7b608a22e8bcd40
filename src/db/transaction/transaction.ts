import {
  type BodyValue,
  CleanupError,
  type ErrorMatcher,
  errorIs,
  type Exit,
  type Finish,
  Panic,
  panic,
  type ResultAsync,
  retry,
  type RetryOptions,
  type Scope,
  type ScopeError,
  withResource,
} from "../../index.js";
import { assertType } from "../../options.js";
import { isConflictCode } from "./codes.js";
import { isOutcomeUnknown } from "./database-error.js";
import { PartialExec, WatchConflict } from "./redis-errors.js";

/**
 * How long a rollback is waited for after an abort, in milliseconds. An abort is the usual reason for
 * one, and a healthy connection should survive it.
 */
export const ROLLBACK_TIMEOUT = 1000;

type Tuple = readonly [value: unknown, finish: Finish<unknown>, err: unknown];

type Handle<A> = A extends readonly [infer Tx, unknown, undefined] ? Tx : never;

type OpenOrCommitError<A> = A extends readonly [
  unknown,
  (exit: Exit) => ResultAsync<void, infer CommitError>,
  infer OpenError,
]
  ? CommitError | Exclude<OpenError, undefined>
  : never;

/**
 * Options of {@link transaction}: those of `retry`, with other defaults. `signal` and `timeout`
 * cover all the attempts and the waits.
 */
export interface TransactionOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends RetryOptions<Errors, Caught, Signal, Timeout, unknown> {
  /** Names it in traces and spans, and in a `TimedOut` or `Aborted`. Default "transaction". */
  readonly name?: string | undefined;
  /** How many times to run the transaction at most, the first included. Default 1. */
  readonly attempts?: number | undefined;
  /** Milliseconds to wait after the first conflict. Default 10. */
  readonly delay?: number | undefined;
  /** The longest wait, in milliseconds. Default 1,000, or `delay` if that is longer. */
  readonly maxDelay?: number | undefined;
  /**
   * Picks errors to retry besides the conflicts that are known. It is not asked about a Fault, or
   * about an error for which `isOutcomeUnknown` is true. An ORM's errors never are, so do not pick
   * its lost connections: one may have come after the COMMIT.
   */
  readonly when?: ((error: unknown) => boolean) | undefined;
}

/**
 * Runs `body` in the transaction that `open` acquires, commits if the body succeeds, and otherwise
 * rolls back. `open` gives any acquirer with a Finish, and should pass its signal on.
 *
 * The body's tasks and cleanups end before the commit. A failed commit runs the body's `errdefer`s,
 * and is the result's typed error. A transaction that is gone already needs no rollback, so the
 * body's error then comes back as it is.
 *
 * A conflict anywhere in the error's tree runs `open` and `body` again, up to `attempts`. A
 * conflict is a serialization failure (`40001`), a deadlock (`40P01`), `SQLITE_BUSY`, Prisma's
 * `P2034` or a {@link WatchConflict}. Nothing is retried after an unknown outcome, a {@link
 * PartialExec}, or a failed cleanup or compensation.
 *
 * @remarks
 * With an ORM and `unnest`, the ORM's undeclared throws are Panics in a generator body, but
 * conflicts are still retried. A failed ROLLBACK is a CleanupError. After a failed statement that
 * the body ignored, PostgreSQL's COMMIT rolls back: Kysely 0.28.21 reports that as an error, but
 * Drizzle 0.45 as a success.
 *
 * @example
 * const moved = await transaction(
 *   (signal) => pgTransaction(pool, { isolation: "serializable", signal, cancel: true }),
 *   async function* (tx) {
 *     yield* tx.query("update accounts set balance = balance - $1 where id = $2", [amount, from]);
 *     yield* tx.query("update accounts set balance = balance + $1 where id = $2", [amount, to]);
 *   },
 *   { attempts: 3 },
 * );
 */
export function transaction<
  A extends Tuple,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  open: (signal: AbortSignal) => PromiseLike<A>,
  body: (this: Self, tx: Handle<A>, s: Scope) => R,
  options?: TransactionOptions<Errors, Caught, Signal, Timeout> & {
    /** The `this` of `body`. */
    readonly self?: Self;
  },
): ResultAsync<BodyValue<R>, OpenOrCommitError<A> | ScopeError<R, Errors, Caught, Signal, Timeout>>;
export function transaction(
  open: (signal: AbortSignal) => PromiseLike<Tuple>,
  body: (tx: unknown, s: Scope) => unknown,
  options?: TransactionOptions & { readonly self?: unknown },
): ResultAsync<unknown, unknown> {
  // An acquirer that was called already is still taken, so that it is rolled back.
  if (typeof open !== "function") return withResource(open, notAFunction);
  const { attempts = 1, delay = 10, maxDelay = Math.max(delay, 1000), when } = options ?? {};
  const once = (s: Scope, attempt: number): unknown => {
    assertType("when", when, "function");
    const each = {
      errors: options?.errors,
      catch: options?.catch,
      self: options?.self,
      parent: s,
      report: false,
    };
    // In an arrow, because a function that is also disposable, as mocks are, counts as a resource.
    const result = withResource((signal) => open(signal), body, each);
    return attempt < attempts ? result.mapErr(carryConflict) : result;
  };
  return retry(once, {
    ...options,
    name: options?.name ?? "transaction",
    attempts,
    delay,
    maxDelay,
    // The body's throws are sorted once, by `withResource`.
    errors: [],
    catch: undefined,
    when: (error) => canRepeat(error) && (hasConflict(error) || (when?.(error) ?? false)),
  });
}

function notAFunction(): never {
  return panic("transaction takes a function that opens one: write () => pgTransaction(pool)");
}

function canRepeat(error: unknown): boolean {
  return !errorIs(error, CleanupError) && !errorIs(error, PartialExec) && !isOutcomeUnknown(error);
}

function hasConflict(error: unknown): boolean {
  return errorIs(error, isConflictCode) || errorIs(error, WatchConflict);
}

// In a generator body an ORM's throw is a Panic, and `retry` gives up on those. So one that is about
// to be retried travels inside a plain Error, which never becomes the result.
function carryConflict(error: unknown): unknown {
  return error instanceof Panic && canRepeat(error) && hasConflict(error)
    ? new Error(error.message, { cause: error })
    : error;
}
