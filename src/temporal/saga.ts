import { CancelledFailure, TemporalFailure } from "@temporalio/common";
import {
  CancellationScope,
  ContinueAsNew,
  inWorkflowContext,
  isCancellation,
} from "@temporalio/workflow";
import {
  Aborted,
  type BodyError,
  type BodyValue,
  err,
  type ErrorMatcher,
  type Exit,
  Panic,
  type Scope,
  scope,
  type ScopeError,
  type ScopeOptions,
  type SerializedResult,
  suppressedErrors,
} from "../index.js";
import type { JsonArguments } from "./arguments.js";
import { failureOf } from "./failure.js";
import { isTagged, writeValue } from "./stored.js";
import { failWorkflowTask, refusedContinues, supervise, unwrapped } from "./supervise.js";

/** What a saga's workflow completes with: `{ ok: true, value }`, for `resultOf` to read. */
export type SagaResult<T, E> = Extract<SerializedResult<T>, { readonly ok: true }> & {
  /** Carries the errors' type to `resultOf`. It is never there at run time. */
  readonly "~error"?: [E];
};

// `saga` sets the other options of a scope itself.
type Offered = "name" | "attributes" | "errors" | "catch" | "timeout" | "cleanupTimeout";

/**
 * Makes a Temporal workflow of a body, which runs in a scope that survives its worker. Start the
 * workflow by the name that it is exported under. To pass Temporal the function itself, repeat that
 * name in the option `name`.
 *
 * | the saga | compensates | the workflow |
 * |---|---|---|
 * | succeeds | no | completes, with `{ ok, value }` |
 * | calls `continueAsNew` | no | continues |
 * | has an Err, or throws a `defineError` error | yes | fails, with the tag as the type |
 * | passes its `timeout` option | yes | fails as `TimedOut` |
 * | is cancelled | yes | is cancelled |
 * | has a cleanup that fails | the others | fails as `CleanupError`, even if it was cancelled |
 * | throws a failure of Temporal's | yes | fails with it |
 * | is terminated, or passes a timeout of Temporal's | no | is terminated or timed out |
 * | has a Panic | no | stays running |
 *
 * @remarks
 * **Arguments** are sent by Temporal, as JSON. So it is a compile error to start a saga that takes
 * a Date, a BigInt, a Map, a Set, a RegExp, a URL or bytes, except a Uint8Array that is a whole
 * argument. If your own payload converter carries them, start the saga with no type argument. The
 * saga's value crosses in the wire format.
 *
 * **A Panic** fails the workflow task, which Temporal retries until a worker has the fix. That
 * holds for a Panic in any scope or task inside the saga, and for any throw from the body that is
 * not in the table or in the `errors` or `catch` option. In an inner generator every throw is a
 * Panic, so return the error there. Catching the Panic does not change this, nor do Temporal's
 * `failureExceptionTypes` and `workflowFailureErrorTypes`: the workflow would end with nothing
 * undone.
 *
 * **Cleanups** run last first, and cannot be cancelled. A compensation that is a step is retried
 * like any other step.
 *
 * **Cancellation** of a scope reaches the steps that are called in it, and Temporal's own `sleep`,
 * `condition`, activities and child workflows. Give `retry` and `all` their `parent: s`, and
 * errdefer's `sleep` its signal, so that they stop waiting too. In a cleanup give neither, because
 * `s` has ended by then and `parent: s` is a Panic. A `setTimeout` fires even after a cancellation,
 * as it does in Node, and a step that its callback calls is cancelled like any other.
 *
 * **A signal or update handler** is outside the saga, except for an `s.go` task or a scope with `{
 * parent: s }`. If a signal handler throws a failure of Temporal's, the workflow ends at once and
 * compensates nothing, so to fail the saga from a handler, do the work in `s.go`. Give no `parent`
 * in a query or an update's validator.
 *
 * **`continueAsNew`** in an inner scope is a Panic unless that scope has `{ parent: s }`. A
 * cancelled saga that calls it compensates and ends as cancelled, since the next run would not hear
 * of the cancellation.
 *
 * **A failure's** first detail is `{ ok: false, error }` in the wire format. The failures that it
 * suppressed are in a further detail, `{ suppressed }`, and in the workflow's log. Under a workflow
 * retry policy, only `StepFailed` and `TimedOut` start the saga again, and not once it is
 * cancelled.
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
  ...args: JsonArguments<Args>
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

  const workflow = async (...args: unknown[]): Promise<unknown> => {
    if (!inWorkflowContext()) {
      throw new Panic("a saga runs only in a Temporal workflow: elsewhere, give its body to scope");
    }
    const outer = CancellationScope.current();
    const signal = signalOf(outer);
    const rethrow = (thrown: unknown): "ok" | "err" | false => {
      if (!(thrown instanceof ContinueAsNew)) return false;
      if (!outer.consideredCancelled) return "ok";
      // Temporal would not tell the next run of the cancellation.
      refusedContinues.add(thrown);
      return "err";
    };
    const lateErrors: unknown[] = [];
    let result: Exit;
    try {
      result = await supervise(lateErrors, () =>
        scope((s) => body(s, ...args), { ...options, errors, signal, rethrow }),
      );
    } catch (thrown) {
      if (!(thrown instanceof ContinueAsNew && refusedContinues.has(thrown))) throw thrown;
      result = err(new Aborted({ cause: signal.reason }));
    }
    try {
      if (result.isOk()) return writeValue(result.value);
    } catch (bug) {
      throw failWorkflowTask(bug);
    }
    const others = [...suppressedErrors(result), ...lateErrors];
    throw failureOf(unwrapped(result.error), others, outer.consideredCancelled);
  };
  // Temporal takes a function's name for the workflow's type, and refuses one that has none.
  return Object.defineProperty(workflow, "name", { value: options.name ?? "" });
}

function signalOf(outer: CancellationScope): AbortSignal {
  const controller = new AbortController();
  if (outer.consideredCancelled) controller.abort(new CancelledFailure("Workflow cancelled"));
  else if (outer.cancellable) outer.cancelRequested.catch((reason) => controller.abort(reason));
  return controller.signal;
}
