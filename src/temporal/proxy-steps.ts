import { ActivityFailure, type ActivityOptions } from "@temporalio/common";
import {
  CancellationScope,
  isCancellation,
  proxyActivities,
  scheduleActivity,
} from "@temporalio/workflow";
import {
  type Aborted,
  attempt,
  type BodyError,
  type BodyValue,
  deserializeResult,
  err,
  type ErrorMatcher,
  type Exit,
  Panic,
  type ResultAsync,
} from "../index.js";
import { read } from "../platform/values.js";
import { cancelled, StepFailed } from "./errors.js";
import { listedIn, type Listing, type ToList } from "./listing.js";
import { readErr, readThrown, writeArguments } from "./stored.js";
import { isHalted, workflowState } from "./supervise.js";

/**
 * The steps as a workflow calls them. Steps that return a ResultAsync, as those from `guard` and
 * `scoped` do, have this type themselves, so a test can pass them in place of the proxy. Their
 * `this` is then the object that holds them, so add an `idempotencyKey` or a `signal` to it if they
 * read one.
 */
export type StepProxy<Steps> = {
  readonly [Name in keyof Steps]: Steps[Name] extends (this: never, ...args: infer Args) => infer R
    ? (...args: Args) => ResultAsync<BodyValue<R>, BodyError<R> | StepFailed | Aborted | Panic>
    : never;
};

type ErrorsOf<Steps> = ToList<
  {
    [Name in keyof Steps]: Steps[Name] extends (this: never, ...args: never) => infer R
      ? BodyError<R>
      : never;
  }[keyof Steps]
>;

interface Timing extends ActivityOptions {
  /**
   * `false` lets a step that has been started go on to its answer, through its retries, whatever is
   * cancelled meanwhile. No step starts after a cancellation either way. Default `true`.
   */
  readonly cancellable?: boolean | undefined;
}

/**
 * Options of {@link proxySteps}: Temporal's `ActivityOptions`, `cancellable`, and `errors`, which must
 * have a class or a type guard for each error that a step can return.
 */
type StepOptions<Steps> = Timing &
  ([ErrorsOf<Steps>] extends [never]
    ? { readonly errors?: readonly ErrorMatcher[] | undefined }
    : { readonly errors: Listing<ErrorsOf<Steps>> });

/**
 * For a workflow: the steps that a worker has registered with `activities`. Each gives its own
 * answer, or `StepFailed` when its retries have run out, or `Aborted` if it was cancelled. For
 * steps that need other options, make another proxy.
 *
 * A step is cancelled with any scope that it is called in: by the workflow's cancellation, a
 * `timeout`, or a failing sibling in `all`. A cancelled step is waited for, so one that succeeds
 * all the same gives its value, and the body can register its compensation. The next step then
 * gives `Aborted` without starting. If there is no next step, the saga succeeds.
 *
 * @remarks
 * Temporal does not retry a step that has been cancelled. A cancelled step that throws or times out
 * gives `StepFailed`, so the workflow ends as failed and not as cancelled, even if the step was in
 * a group. A step that is cancelled while it waits for a retry gives `Aborted`, whatever its
 * earlier attempts did, because Temporal does not tell a workflow whether there were any.
 *
 * @param options Temporal's activity options, and two more. `errors` must have a class or a type
 * guard for each error that a step can return. With `cancellable: false`, a step that has started
 * goes on to its answer, through its retries, and a cancellation takes hold between steps.
 *
 * Of Temporal's options, these matter most:
 *
 * - Temporal retries for ever, unless `retry.maximumAttempts` or `scheduleToCloseTimeout` is set.
 * - With no `heartbeatTimeout`, a step can take 30 seconds to hear of a cancellation, and a dead
 *   worker is noticed only at `startToCloseTimeout`.
 * - `cancellationType` defaults to `WAIT_CANCELLATION_COMPLETED`. Any other loses the value of a
 *   step that succeeds late.
 *
 * @example
 * const steps = proxySteps<Steps>({ errors: [OutOfStock], startToCloseTimeout: "1m" });
 */
export function proxySteps<Steps>(options: StepOptions<Steps>): StepProxy<Steps>;
export function proxySteps(options: Timing & { readonly errors?: unknown }): object {
  const { errors, cancellable = true, ...given } = { ...options };
  const listed = listedIn(errors);
  const cancellationType = given.cancellationType ?? "WAIT_CANCELLATION_COMPLETED";
  const timing = { ...given, cancellationType };
  // It checks the options now, and not at the first call.
  proxyActivities(timing);

  const call = async (step: string, args: unknown[]): Promise<Exit> => {
    if (isHalted()) return new Promise(() => {});
    const written = writeArguments(args, countCall(given.activityId));
    const schedule = (): Promise<unknown> => scheduleActivity(step, written, timing);
    const isShielded = !cancellable && !CancellationScope.current().consideredCancelled;
    try {
      const value = await (isShielded ? CancellationScope.nonCancellable(schedule) : schedule());
      if (read(value, "ok") === true) return deserializeResult(value, { errors: listed });
    } catch (thrown) {
      return failed(step, thrown, listed);
    }
    throw new Panic(`"${step}" is no step: give it to the worker through activities({ ${step} })`);
  };

  return new Proxy(
    {},
    {
      // With a `then`, the proxy would be taken for a promise.
      get: (_, step) =>
        typeof step === "string" && step !== "then"
          ? (...args: unknown[]) => attempt(() => call(step, args), { errors: [] })
          : undefined,
    },
  );
}

/** Which call this is, from 1, of those in the workflow that have this `activityId` option. */
function countCall(activityId: string | undefined): number {
  if (activityId === undefined) return 1;
  const calls = (workflowState().callsById ??= new Map<string, number>());
  // Temporal's own ids are "1", "2" and so on, so a number may be the id of another call already.
  const earlier = calls.get(activityId) ?? (/^\d+$/.test(activityId) ? 1 : 0);
  calls.set(activityId, earlier + 1);
  return earlier + 1;
}

function failed(step: string, thrown: unknown, listed: readonly ErrorMatcher[]): Exit {
  if (isCancellation(thrown)) return err(cancelled(thrown));
  if (!(thrown instanceof ActivityFailure)) throw thrown;
  const answer = readErr(thrown.cause, listed);
  if (answer) return answer;
  const cause = readThrown(thrown.cause, listed) ?? thrown.cause ?? thrown;
  return err(new StepFailed({ step, reason: String(read(cause, "message")) }, { cause }));
}
