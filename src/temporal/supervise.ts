import { TemporalFailure } from "@temporalio/common";
import {
  AsyncLocalStorage,
  CancellationScope,
  condition,
  ContinueAsNew,
  patched,
} from "@temporalio/workflow";
import { type Activity, type Observation, observe, Panic } from "../index.js";
import { sharedBy } from "../platform/shared.js";
import { WORKFLOW_STATE } from "../platform/symbols.js";
import { read } from "../platform/values.js";
import { enterCancellable, shield } from "./cancellation.js";
import { needsAttention } from "./failure.js";
import { replaceTimers } from "./timers.js";

// Ties every scope in a saga to Temporal. A step is given no `s`: it obeys the CancellationScope that it
// is called in, as Temporal's own functions do. So each body runs in a CancellationScope that is
// cancelled with its signal, and each cleanup in one that cannot be cancelled.
//
// `patched` is false while Temporal replays what errdefer 0.2.0 did. Its ids are stored in histories.

interface Saga {
  readonly outer: CancellationScope;
  readonly lateErrors: unknown[];
  isHalted: boolean;
  halt(bug: Panic): void;
}

type Storage = InstanceType<typeof AsyncLocalStorage<Saga>>;

/** What errdefer keeps for one workflow. Each has its own globalThis, even if this module is preloaded. */
export function workflowState(): { sagas?: Storage; callsById?: Map<string, number> } {
  return sharedBy(WORKFLOW_STATE, {});
}

/**
 * Runs `work`, and every scope that follows from it, as a saga. At the first bug it fails the workflow
 * task, and rejects without waiting for `work`.
 *
 * @param lateErrors Gains the errors that need attention from scopes that had been cancelled. A
 * cancelled body seldom reads those scopes' Results.
 */
export function supervise<T>(lateErrors: unknown[], work: () => PromiseLike<T>): Promise<T> {
  const sagas = (workflowState().sagas ??= install());
  return new Promise((resolve, reject) => {
    const saga: Saga = {
      outer: CancellationScope.current(),
      lateErrors,
      isHalted: false,
      halt(bug) {
        saga.isHalted = true;
        reject(failWorkflowTask(bug));
      },
    };
    sagas.run(saga, work).then(resolve, reject);
  });
}

/**
 * Fails the current workflow task with `bug`, and returns `bug`. Temporal discards all that the task
 * asked for, so no compensation starts and the workflow does not end.
 *
 * To throw from the workflow is not enough: a caller could catch the throw, and `failureExceptionTypes`
 * could make it the workflow's end. A throw from the predicate of a `condition` always fails the task.
 */
export function failWorkflowTask(bug: unknown): unknown {
  if (!patched("errdefer-panic-fails-task")) return bug;
  // `condition` calls the predicate once itself, and would turn that throw into a rejection.
  let isWaiting = false;
  const throwBug = (): boolean => {
    if (isWaiting) throw bug;
    return false;
  };
  shield(() => void condition(throwBug));
  isWaiting = true;
  return bug;
}

/** Whether the calling saga has met a bug. Its steps must not start even if the rejection is caught. */
export function isHalted(): boolean {
  return !!workflowState().sagas?.getStore()?.isHalted;
}

/** `error`, or the failure of Temporal's that it stands for. In a generator, every throw is a Panic. */
export function unwrapped(error: unknown): unknown {
  return error instanceof Panic && error.cause instanceof TemporalFailure ? error.cause : error;
}

// Nothing needs uninstalling: it all goes with the workflow's globals.
function install(): Storage {
  const sagas = new AsyncLocalStorage<Saga>();
  const sagaOf = new WeakMap<Activity, Saga>();
  // A signal or update handler runs outside the saga's context, so only a parent leads to the saga.
  const sagaOfParent = ({ parent }: Activity): Saga | undefined => {
    const saga = parent && sagaOf.get(parent);
    return saga && patched("errdefer-handler-scopes") ? saga : undefined;
  };
  observe((activity) => {
    const saga = sagas.getStore() ?? sagaOfParent(activity);
    if (!saga) return undefined;
    const { kind } = activity;
    const run = (work: () => void): void => sagas.run(saga, shield, work);
    if (kind === "release" || kind === "commit" || kind === "rollback") return { run };
    if (kind !== "scope" && kind !== "task" && kind !== "attempt") return undefined;
    sagaOf.set(activity, saga);
    return { run, ...superviseScope(saga) };
  });
  replaceTimers(() => !!sagas.getStore());
  return sagas;
}

function superviseScope(saga: Saga): Observation {
  const parent = CancellationScope.current();
  let isUnwinding = false;
  return {
    runBody(work, signal) {
      const cancel = enterCancellable(parent, work);
      const aborted = (): void => {
        // A signal also aborts after a success, which must not cancel a child workflow, say.
        if (isUnwinding) return;
        // The scope's tasks compensate before the scope unwinds, so a bug must halt the saga now.
        haltIfBug(read(signal.reason, "cause"), saga);
        cancel(signal.reason);
      };
      if (signal.aborted) aborted();
      else signal.addEventListener("abort", aborted);
    },
    unwind(exit) {
      isUnwinding = true;
      if (exit?.isErr()) haltIfBug(exit.error, saga);
    },
    end(exit) {
      const isLate = parent.consideredCancelled || saga.outer.consideredCancelled;
      if (isLate && exit.isErr() && needsAttention(exit.error)) saga.lateErrors.push(exit.error);
    },
  };
}

/** The calls of `continueAsNew` that a cancelled saga has refused. They end the saga, and are no bugs. */
export const refusedContinues = new WeakSet<ContinueAsNew>();

const CONTINUE_WITH_NO_PARENT =
  "continueAsNew was called in a scope that takes it for a failure: give that scope { parent: s }";

function haltIfBug(error: unknown, saga: Saga): void {
  const isPanic = error instanceof Panic;
  const thrown = isPanic ? error.cause : error;
  if (thrown instanceof ContinueAsNew) {
    if (!refusedContinues.has(thrown)) saga.halt(new Panic(CONTINUE_WITH_NO_PARENT));
  } else if (isPanic && unwrapped(error) === error) saga.halt(error);
}
