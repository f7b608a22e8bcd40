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
 * Makes a Temporal workflow of a body, which runs in a scope that survives its worker.
 *
 * - An Err, or a thrown error from `defineError`, compensates and fails the workflow. The failure's
 *   type is the error's tag.
 * - A cancellation aborts `s.signal`, compensates, and ends the workflow as cancelled.
 * - `continueAsNew` is a success, unless the saga has been cancelled.
 * - A Panic, in this scope or any inside it, compensates nothing. It fails the workflow task, which
 *   Temporal retries until a worker has the fix.
 *
 * Cleanups cannot be cancelled. If one fails, the workflow fails with a CleanupError. A scope that a
 * signal or update handler opens is inside the saga if it has `{ parent: s }`.
 *
 * Its arguments are sent by Temporal, as JSON. Start it by the name that it is exported under. To pass
 * Temporal the function itself, give that name as the option `name`.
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
