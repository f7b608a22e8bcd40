import type { Result, ResultAsync } from "neverthrow";
import type { BodyError, BodyValue, SyncOnly, WithSelf } from "../boundary/body-types.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Plus, Thrown, ThrowOptions } from "../boundary/throws.js";
import type { Aborted, TimedOut } from "../errors/aborted.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Panic } from "../errors/panic.js";
import type { Callable } from "../platform/values.js";
import { startBody } from "../engine/body.js";
import { deliver, drive, driveSync } from "../engine/run-scope.js";
import { startWithHandle, ScopeHandle } from "../engine/scope-handle.js";
import { Run } from "../engine/run.js";
import type { Scope, ScopeOptions, SyncScope } from "./types.js";

/**
 * Every error of a scope whose body returns `R`, under {@link ScopeOptions} with these type
 * arguments. An option that was not given is `never`.
 * @hidden
 */
export type ScopeError<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal = never,
  Timeout = never,
> = [R] extends [unknown]
  ? | BodyError<R>
    // Spelt out, since an editor would show the name of an alias and not its members.
    | Plus<
        Thrown<R, Errors, Caught>,
        | Panic
        | CleanupError
        | ([Signal] extends [never] ? never : Aborted)
        | ([Timeout] extends [never] ? never : TimedOut)
      >
  : never;

/**
 * Runs `body` now, and releases all that it acquired, last first, however it ends. The result never
 * rejects, `rethrow` aside, and holds the body's error and every cleanup's. The body ends by the rule
 * that is given for {@link guard}. An invalid option is a Panic that names the option.
 *
 * A scope ends in this order:
 *
 * 1. The body settles. If it failed, `s.signal` aborts. A generator that exits early is closed, and a
 *    failure in its `finally` blocks or `using` declarations counts as a cleanup's failure.
 * 2. The `s.go` tasks are awaited. Then any nested scope that is still running is aborted and awaited.
 * 3. The cleanups run, in the scope's own `AsyncLocalStorage` context. Then `s.signal` aborts, if it
 *    has not yet.
 * 4. Any `s.use` that is still pending is awaited. Its resource is released on arrival, with a failed
 *    exit and in the context of that `s.use`.
 *
 * @example
 * const size = await scope(async (s) => {
 *   const file = check(await s.use(openFile(path)));
 *   return (await file.stat()).size;
 * });
 */
export function scope<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  body: (this: Self, s: Scope) => R,
  options?: WithSelf<Self> & ScopeOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout>>;
export function scope(body: Callable, options?: ScopeOptions): ResultAsync<unknown, unknown> {
  const run = new Run(options);
  return new QuickResultAsync(drive(run, startWithHandle, deliver, body));
}

/** The sync twin of {@link scope}. A promise from the body or a cleanup is a compile error, or else a Fault. */
export function scopeSync<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Self = unknown,
>(
  body: ((this: Self, s: SyncScope) => R) & SyncOnly<R, "scope">,
  options?: WithSelf<Self> &
    ThrowOptions<Errors, Caught> & {
      /** Names the scope in traces and spans. */
      readonly name?: string | undefined;
      /** The scope around this one. If its signal has aborted, the body does not run. */
      readonly parent?: ((Scope | SyncScope) & { readonly signal: Signal }) | null | undefined;
    },
): Result<BodyValue<R>, ScopeError<R, Errors, Caught, Signal>>;
export function scopeSync(body: Callable, options?: ThrowOptions): Exit {
  const run = new Run(options, true);
  return driveSync(run, startWithHandle, body);
}

/**
 * Declares a function that runs in a fresh scope at each call, with the caller's `this`.
 *
 * @example
 * const sizeOf = scoped(async (s, path: string) => {
 *   const file = check(await s.use(openFile(path)));
 *   return (await file.stat()).size;
 * });
 */
export function scoped<
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: (this: void, s: Scope, ...args: Args) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): (...args: Args) => ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout>>;
/** As above, for a function that has a `this`. */
export function scoped<
  This,
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: (this: This, s: Scope, ...args: Args) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): (
  this: This,
  ...args: Args
) => ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout>>;
export function scoped(body: Callable, options?: ScopeOptions): Callable {
  return function (this: unknown, ...args: unknown[]): ResultAsync<unknown, unknown> {
    const run = new Run(options);
    const begin = (): unknown => startBody(run, body, this, [new ScopeHandle(run), ...args]);
    return new QuickResultAsync(drive(run, begin, deliver));
  };
}
