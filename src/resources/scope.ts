import type { Result, ResultAsync } from "neverthrow";
import type { BodyError, BodyValue, SyncOnly } from "../boundary/body-types.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Plus, Thrown, ThrowOptions } from "../boundary/throws.js";
import type { Aborted, TimedOut } from "../errors/aborted.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Panic } from "../errors/panic.js";
import type { Callable } from "../platform/values.js";
import { Frame } from "./frame.js";
import { Members } from "./members.js";
import type { Scope, ScopeOptions, SyncScope } from "./types.js";

/**
 * Every error of a scope whose body returns `R`, under {@link ScopeOptions} with these type
 * arguments. An option that was not given is `never`.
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
 * rejects, `rethrow` aside, and holds the body's error and every cleanup's.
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
>(
  body: (s: Scope) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout>>;
export function scope(body: Callable, options?: ScopeOptions): ResultAsync<unknown, unknown> {
  const frame = new Frame(options);
  return runScope(frame, body, undefined, [new Members(frame)]);
}

/** The sync twin of {@link scope}. A promise from the body or from a cleanup is a Fault. */
export function scopeSync<R, Errors extends readonly ErrorMatcher[] = never, Caught = never>(
  body: ((s: SyncScope) => R) & SyncOnly<R, "scope">,
  options?: ThrowOptions<Errors, Caught>,
): Result<BodyValue<R>, ScopeError<R, Errors, Caught>>;
export function scopeSync(body: Callable, options?: ThrowOptions): Exit {
  const frame = new Frame(options, true);
  frame.start(body, undefined, [new Members(frame)], nothing);
  frame.end(nothing);
  return frame.deliver();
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
    const frame = new Frame(options);
    return runScope(frame, body, this, [new Members(frame), ...args]);
  };
}

/** Runs `body` in `frame`, and then ends the frame. */
export function runScope(
  frame: Frame,
  body: Callable,
  self: unknown,
  args: readonly unknown[],
): ResultAsync<unknown, unknown> {
  return new QuickResultAsync(
    new Promise<Exit>((resolve, reject) =>
      frame.start(body, self, args, () => endScope(frame, resolve, reject)),
    ),
  );
}

/** Ends `frame`, and settles a promise with its result or with what `rethrow` claimed. */
export function endScope(
  frame: Frame,
  resolve: (result: Exit) => void,
  reject: (rethrown: unknown) => void,
): void {
  frame.end(() => {
    try {
      resolve(frame.deliver());
    } catch (rethrown) {
      reject(rethrown);
    }
  });
}

function nothing(): void {}
