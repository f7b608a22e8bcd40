import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyValue } from "../boundary/body-types.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { deliver, drive, start } from "../engine/drive.js";
import { Members } from "../engine/members.js";
import { Run } from "../engine/run.js";
import { CleanupError, type Exit } from "../errors/cleanup-error.js";
import { isFault, reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic, toPanic } from "../errors/panic.js";
import { errorIs } from "../errors/search.js";
import type { ScopeError } from "../resources/scope.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { Callable } from "../platform/values.js";
import { assertTime } from "../boundary/options.js";
import { assertCount } from "./count.js";
import { sleep } from "./sleep.js";

/** Options of {@link retry}. `signal` and `timeout` cover all the attempts and the waits between. */
export interface RetryOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
  E = never,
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
}

/**
 * Runs `task` until it succeeds, each attempt in a fresh scope that is released before the next. If
 * none succeeds, the result is the last error. A Panic is never retried, and a CleanupError only if
 * `when` says so, since its work may have been done.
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
>(
  task: (s: Scope, attempt: number) => R,
  options?: RetryOptions<
    Errors,
    Caught,
    Signal,
    Timeout,
    Exclude<ScopeError<R, Errors, Caught>, Panic>
  >,
): ResultAsync<BodyValue<R>, ScopeError<R, Errors, Caught, Signal, Timeout>>;
export function retry(task: Callable, options: RetryOptions = {}): ResultAsync<unknown, unknown> {
  // Only an attempt's rethrow gets as far as this scope: each attempt sorts its own throws.
  const whole = new Run(options);
  const begin = (): unknown => start(whole, attemptAll, undefined, [whole, task, options]);
  return new QuickResultAsync(drive(whole, begin, deliver));
}

type Options = RetryOptions<readonly ErrorMatcher[], unknown, AbortSignal, number, unknown>;

async function attemptAll(whole: Run, task: Callable, options: Options): Promise<Exit> {
  const { attempts = 3, delay = 100, backoff = 2, jitter = true } = options;
  const { maxDelay = Math.max(delay, 30_000) } = options;
  assertCount("attempts", attempts);
  assertTime("delay", delay);
  assertTime("maxDelay", maxDelay);
  if (!(backoff >= 1)) throw new Panic(`backoff must be 1 or more, not ${String(backoff)}`);

  const { name, errors } = whole.settings;
  const each = { name, errors, catch: whole.settings.catch, parent: new Members(whole) };
  let last: unknown;
  for (let attempt = 1, wait = delay; ; attempt++, wait &&= wait * backoff) {
    const run = new Run(attempts > 1 ? { ...each, attempt } : { ...each, name: undefined });
    const begin = (): unknown => {
      // No attempt is going to take the last one's place.
      if (run.interruption && attempt > 1) whole.losers.report(last);
      return start(run, task, undefined, [new Members(run), attempt]);
    };
    const result = await drive(run, begin, deliver);
    if (result.isOk()) return result;
    if (run.outcome?.kind === "cancelled") {
      // Why the earlier attempts failed says more than that time ran out.
      if (attempt > 1) whole.losers.add(last);
      return result;
    }
    last = result.error;
    if (attempt >= attempts || !shouldRetry(last, options, whole)) return result;

    const ms = Math.min(wait, maxDelay) * (jitter ? 1 - Math.random() / 2 : 1);
    const slept = await sleep(ms, whole.cancellation.signal());
    if (slept.isErr()) {
      whole.losers.report(last);
      return err(slept.error);
    }
    if (isFault(last)) reportFault(last);
  }
}

function shouldRetry(error: unknown, { when }: Options, whole: Run): boolean {
  if ((error instanceof CleanupError ? error.cause : error) instanceof Panic) return false;
  try {
    return when ? when(error) : !errorIs(error, CleanupError);
  } catch (thrown) {
    whole.losers.report(error);
    throw toPanic(thrown, "retry's `when` threw");
  }
}
