import { CancelledFailure, ChildWorkflowFailure } from "@temporalio/common";
import {
  type Aborted,
  attempt,
  type CleanupError,
  deserializeResult,
  err,
  type ErrorMatcher,
  type Exit,
  Panic,
  type ResultAsync,
  type TimedOut,
  toError,
} from "../index.js";
import { read } from "../platform/values.js";
import { cancelled, ResultUnavailable, type StepFailed, WorkflowFailed } from "./errors.js";
import { listedIn, type Matched, type ToList } from "./listing.js";
import { readErr } from "./stored.js";

interface Handle<Sent> {
  result(): Promise<Sent>;
}

type ValueOf<Sent> = unknown extends Sent
  ? unknown
  : Sent extends { readonly "~value"?: [infer T] }
    ? T
    : unknown;

type Unlisted<Sent, Errors extends readonly ErrorMatcher[]> = unknown extends Sent
  ? never
  : Sent extends { readonly "~error"?: [infer E] }
    ? Exclude<ToList<E>, Matched<Errors[number]>>
    : never;

/**
 * Waits for a saga to end, and gives its Result. It never rejects. `handle` is a client's or a
 * child workflow's, and `errors` must list each error that the saga can return. After
 * `continueAsNew` the Result is the last run's.
 *
 * A cancelled saga gives `Aborted`. One that was terminated, passed a timeout of Temporal's or
 * threw a failure of Temporal's gives `WorkflowFailed`. `ResultUnavailable` says nothing of the
 * saga, so ask again. Those two and `StepFailed` are exported as types only: tell them by `_tag`,
 * or with `matchError`.
 *
 * @example
 * const handle = await client.workflow.start(checkout, { taskQueue, workflowId, args: [order] });
 * const result = await resultOf(handle, { errors: [OutOfStock, NoCourier] });
 */
export function resultOf<Sent, Errors extends readonly ErrorMatcher[] = []>(
  handle: Handle<Sent>,
  ...options: [Unlisted<Sent, []>] extends [never]
    ? [options?: { readonly errors?: Errors | undefined }]
    : [
        options: { readonly errors: Errors } & ([Unlisted<Sent, Errors>] extends [never]
          ? unknown
          : { readonly "errors must also list": Unlisted<Sent, Errors> }),
      ]
): ResultAsync<
  ValueOf<Sent>,
  | Matched<Errors[number]>
  | StepFailed
  | WorkflowFailed
  | ResultUnavailable
  | Aborted
  | TimedOut
  | CleanupError
  | Panic
>;
export function resultOf(
  handle: Handle<unknown>,
  options?: { readonly errors?: unknown },
): ResultAsync<unknown, unknown> {
  return attempt(() => wait(handle, listedIn(options?.errors)), { errors: [] });
}

async function wait(handle: Handle<unknown>, errors: readonly ErrorMatcher[]): Promise<Exit> {
  if (typeof read(handle, "result") !== "function") {
    throw new Panic("resultOf takes a workflow's handle: await client.workflow.start(...) first");
  }
  let sent: unknown;
  try {
    sent = await handle.result();
  } catch (thrown) {
    return failed(toError(thrown), errors);
  }
  if (read(sent, "ok") === true) return deserializeResult(sent, { errors });
  throw new Panic("the workflow has completed, but was not made with saga", { cause: sent });
}

function failed(thrown: Error, errors: readonly ErrorMatcher[]): Exit {
  // By name, since the client's package cannot be imported here.
  if (thrown.name !== "WorkflowFailedError" && !(thrown instanceof ChildWorkflowFailure)) {
    return err(new ResultUnavailable({ reason: thrown.message }, { cause: thrown }));
  }
  const cause = toError(thrown.cause ?? thrown);
  if (cause instanceof CancelledFailure) return err(cancelled(cause));
  return readErr(cause, errors) ?? err(new WorkflowFailed({ reason: cause.message }, { cause }));
}
