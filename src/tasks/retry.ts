import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyValue, WithSelf } from "../boundary/body-types.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { isControlFlow } from "../boundary/throws.js";
import { startBody } from "../engine/body.js";
import { deliver, drive } from "../engine/run-scope.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import { Run } from "../engine/run.js";
import { CleanupError, type Exit } from "../errors/cleanup-error.js";
import { isFault, reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic, toPanic } from "../errors/panic.js";
import { errorIs } from "../errors/search.js";
import type { ScopeError } from "../resources/scope.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { Callable } from "../platform/values.js";
import { assertInteger, assertTime } from "../options.js";
import { sleep } from "./sleep.js";

/** Options of {@link retry}. `signal` and `timeout` cover all the attempts and the waits between. */
export interface RetryOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
  E = never,
  AttemptTimeout extends number = Timeout,
> extends ScopeOptions<Errors, Caught, Signal, Timeout> {
  /** How many times to run the task at most, the first included. Default 3. */
  readonly attempts?: number | undefined;
  /** Milliseconds to wait after the first failure. Default 100. */
  readonly delay?: number | undefined;
  /** What each wait is multiplied by for the next. Default 2. */
  readonly backoff?: number | undefined;
  /** The longest wait, in milliseconds. Default 30,000, or `delay` if that is longer. */
  readonly maxDelay?: number | undefined;
  /** Whether each wait is cut by a random part of up to half, to spread callers out. Default `true`. */
  readonly jitter?: boolean | undefined;
  /** Whether to try again after `error`. By default, after anything but a Fault. */
  readonly when?: ((error: E) => boolean) | undefined;
  /** Milliseconds until an attempt's `s.signal` aborts. Its `TimedOut` is retried like any error. */
  readonly attemptTimeout?: AttemptTimeout | undefined;
  /**
   * The milliseconds to wait after `error`, in place of the backoff: a server's Retry-After, say. They
   * are neither cut by `jitter` nor held to `maxDelay`. With `undefined`, the backoff stands.
   */
  readonly retryAfter?: ((error: E) => number | undefined) | undefined;
  /** Called, and awaited, before each wait: with the attempt that failed, and the wait's milliseconds. */
  readonly onRetry?: ((error: E, attempt: number, delay: number) => unknown) | undefined;
}

/**
 * Runs `task` until it succeeds, each attempt in a fresh scope that is released before the next. If
 * none succeeds, the result is the last error. A Panic is never retried, and a CleanupError only if
 * `when` says so, since its work may have been done.
 *
 * A wait that would pass the deadline is not begun. If that is its own `timeout`, the result is
 * `TimedOut` at once, with the last error suppressed. If it is a parent's, it is the last error.
 *
 * @example
 * const page = yield* retry((s) => download(url, s.signal), { attempts: 5, parent: s });
 */
export function retry<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  AttemptTimeout extends number = never,
  Self = unknown,
>(
  task: (this: Self, s: Scope, attempt: number) => R,
  options?: WithSelf<Self> &
    RetryOptions<
      Errors,
      Caught,
      Signal,
      Timeout,
      Exclude<ScopeError<R, Errors, Caught, never, AttemptTimeout>, Panic>,
      AttemptTimeout
    >,
): ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout | AttemptTimeout>>;
export function retry(task: Callable, options: RetryOptions = {}): ResultAsync<unknown, unknown> {
  // Only an attempt's rethrow gets as far as this scope: each attempt sorts its own throws.
  const whole = new Run(options);
  const begin = (): unknown => startBody(whole, attemptAll, undefined, [whole, task, options]);
  return new QuickResultAsync(drive(whole, begin, deliver));
}

type Options = RetryOptions<readonly ErrorMatcher[], unknown, AbortSignal, number, unknown>;

async function attemptAll(whole: Run, task: Callable, options: Options): Promise<Exit> {
  const { attempts = 3, attemptTimeout: timeout, onRetry } = options;
  assertInteger("attempts", attempts, 1);
  assertTime("attemptTimeout", timeout);
  const backoffs = backoffsOf(options);
  const { name, errors, deadlines } = whole.settings;
  const each = {
    name,
    errors,
    catch: whole.settings.catch,
    timeout,
    parent: new ScopeHandle(whole),
  };

  let last: unknown;
  for (let attempt = 1; ; attempt++) {
    const run = new Run(attempts > 1 ? { ...each, attempt } : { ...each, name: undefined });
    const begin = (): unknown => {
      // No attempt is going to take the last one's place.
      if (run.interruption && attempt > 1) whole.suppressed.report(last);
      return startBody(run, task, whole.settings.self, [new ScopeHandle(run), attempt]);
    };
    const result = await drive(run, begin, deliver);
    if (result.isOk()) return result;
    if (run.outcome?.kind === "cancelled" && whole.interruption) {
      // Why the earlier attempts failed says more than that time ran out.
      if (attempt > 1) whole.suppressed.add(last);
      return result;
    }
    last = result.error;
    if (attempt >= attempts) return result;

    let ms: number | undefined;
    try {
      ms = waitAfter(last, backoffs(), options);
      if (ms === undefined) return result;
      const end = Date.now() + ms;
      if (end > whole.cancellation.dueAt) whole.cancellation.timeOut();
      else if (deadlines?.some(({ dueAt }) => end > dueAt)) return result;
      if (onRetry && !whole.interruption) await onRetry(last, attempt, ms);
    } catch (thrown) {
      whole.suppressed.report(last);
      if (isControlFlow(thrown, whole.settings)) throw thrown;
      throw toPanic(thrown, "retry's `when`, `retryAfter` or `onRetry` failed");
    }
    const slept = await sleep(ms, whole.cancellation.signal());
    if (slept.isErr()) {
      whole.suppressed.report(last);
      return err(slept.error);
    }
    if (isFault(last)) reportFault(last);
  }
}

/** Gives each wait of the backoff in turn. Throws a Panic if an option is nonsense. */
function backoffsOf(options: Options): () => number {
  const { delay = 100, backoff = 2, jitter = true, maxDelay = Math.max(delay, 30_000) } = options;
  assertTime("delay", delay);
  assertTime("maxDelay", maxDelay);
  if (!(backoff >= 1)) throw new Panic(`backoff must be 1 or more, not ${String(backoff)}`);
  let next = delay;
  return () => {
    const ms = Math.min(next, maxDelay);
    next &&= next * backoff;
    return jitter ? ms * (1 - Math.random() / 2) : ms;
  };
}

/** The milliseconds until the next attempt, or `undefined` if `error` is not to be retried. */
function waitAfter(error: unknown, backoff: number, options: Options): number | undefined {
  const { when, retryAfter } = options;
  if ((error instanceof CleanupError ? error.cause : error) instanceof Panic) return undefined;
  if (!(when ? when(error) : !errorIs(error, CleanupError))) return undefined;
  const ms = retryAfter?.(error) ?? backoff;
  assertTime("what retryAfter gives", ms);
  return ms;
}
