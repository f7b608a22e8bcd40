import { CancelledFailure, TemporalFailure } from "@temporalio/common";
import {
  CancellationScope,
  ContinueAsNew,
  inWorkflowContext,
  isCancellation,
  log,
} from "@temporalio/workflow";
import {
  Aborted,
  type BodyError,
  type BodyValue,
  CleanupError,
  errorIs,
  type ErrorMatcher,
  formatError,
  Panic,
  type Scope,
  scope,
  type ScopeError,
  type ScopeOptions,
  type SerializedResult,
  serializeError,
  suppressedErrors,
  TimedOut,
} from "../index.js";
import { StepFailed } from "./errors.js";
import { isTagged, writeErr, writeValue } from "./stored.js";
import { supervise, unwrapped } from "./supervise.js";

/** What a saga's workflow completes with: `{ ok: true, value }`, for `resultOf` to read. */
export type SagaResult<T, E> = Extract<SerializedResult<T>, { readonly ok: true }> & {
  /** Carries the errors' type to `resultOf`. It is never there at run time. */
  readonly "~error"?: [E];
};

// Temporal has the say in the rest.
type Offered = "name" | "attributes" | "errors" | "catch" | "timeout" | "cleanupTimeout";

/**
 * Makes a Temporal workflow of a body, which runs in a scope that survives its worker.
 *
 * - An Err, or a thrown error from `defineError`, compensates and fails the workflow. The failure's
 *   type is the error's tag.
 * - A cancellation aborts `s.signal`, compensates, and ends the workflow as cancelled.
 * - `continueAsNew` is a success.
 * - A Panic, in this scope or any inside it, compensates nothing. It fails the workflow task, which
 *   Temporal retries until a worker has the fix.
 *
 * Cleanups cannot be cancelled. If one fails, the workflow fails with a CleanupError.
 *
 * @example
 * export const checkout = saga(async function* (s, order: Order) {
 *   const payment = yield* steps.charge(order);
 *   s.errdefer(() => steps.refund(payment));
 *   return yield* steps.ship(order);
 * });
 */
export function saga<
  Args extends unknown[] = never[],
  R = unknown,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
>(
  body: (s: Scope, ...args: Args) => R,
  options?: Pick<ScopeOptions<Errors, Caught>, Offered>,
): (
  ...args: Args
) => Promise<
  SagaResult<BodyValue<R>, BodyError<R> | ScopeError<Generator<never, void>, Errors, Caught>>
>;
export function saga(
  body: (s: Scope, ...args: unknown[]) => unknown,
  options: Pick<ScopeOptions, Offered> = {},
): (...args: unknown[]) => Promise<unknown> {
  if (typeof body !== "function") throw new Panic("saga takes a function: (s, ...args) => ...");
  // Any other throw is a Panic, as it is a bug to Temporal.
  const isExpected = (thrown: unknown): thrown is unknown =>
    isCancellation(thrown) ||
    (!options.catch && (thrown instanceof TemporalFailure || isTagged(thrown)));
  const errors = [...(options.errors ?? []), isExpected];

  return async (...args) => {
    if (!inWorkflowContext()) {
      throw new Panic("a saga runs only in a Temporal workflow: elsewhere, give its body to scope");
    }
    const outer = CancellationScope.current();
    const signal = signalOf(outer);
    const result = await supervise(() =>
      scope((s) => body(s, ...args), { ...options, errors, signal, rethrow }),
    );
    if (result.isOk()) return writeValue(result.value);
    const suppressed = suppressedErrors(result);
    for (const other of suppressed) log.warn(`the saga also met: ${formatError(other)}`);
    throw failureOf(unwrapped(result.error), suppressed, outer.consideredCancelled);
  };
}

function rethrow(thrown: unknown): "ok" | false {
  return thrown instanceof ContinueAsNew && "ok";
}

function signalOf(outer: CancellationScope): AbortSignal {
  const controller = new AbortController();
  if (outer.consideredCancelled) controller.abort(new CancelledFailure("Workflow cancelled"));
  else if (outer.cancellable) outer.cancelRequested.catch((reason) => controller.abort(reason));
  return controller.signal;
}

function failureOf(error: unknown, suppressed: unknown[], wasCancelled: boolean): unknown {
  if (error instanceof Panic) return error;
  const details = suppressed.length
    ? [{ suppressed: suppressed.map((other) => serializeError(other, { trusted: true })) }]
    : [];
  // A failed compensation, or a step whose outcome is unknown, must not pass for a clean end.
  const isClean = !errorIs(error, CleanupError) && !errorIs(error, StepFailed);
  if (wasCancelled && isClean && (errorIs(error, Aborted) || errorIs(error, isCancellation))) {
    return new CancelledFailure("Workflow cancelled", details);
  }
  if (error instanceof TemporalFailure) return error;
  // For a workflow that was started with a retry policy: any other error is an answer.
  const mayRetry = error instanceof StepFailed || error instanceof TimedOut;
  return writeErr(error, { nonRetryable: !mayRetry, details });
}
