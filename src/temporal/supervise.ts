import { TemporalFailure } from "@temporalio/common";
import { AsyncLocalStorage, CancellationScope, ContinueAsNew } from "@temporalio/workflow";
import { type Activity, type Observation, observe, Panic } from "../index.js";
import { sharedBy } from "../platform/shared.js";
import { read } from "../platform/values.js";
import { isUnsettled } from "./failure.js";

// Makes every scope in a saga one that Temporal understands. A step is given no `s`: it obeys the
// CancellationScope that it is called in, as Temporal's own functions do. So each body runs in one that
// is cancelled with its signal, and each cleanup in one that cannot be cancelled.

interface Saga {
  readonly outer: CancellationScope;
  readonly late: unknown[];
  isHalted: boolean;
  halt(bug: Panic): void;
}

type Storage = InstanceType<typeof AsyncLocalStorage<Saga>>;

// On globalThis, of which each workflow has its own even if this module is preloaded and shared.
function shared(): { sagas?: Storage } {
  return sharedBy("errdefer.sagas", {});
}

/**
 * Runs `work`, and every scope that follows from it, as a saga. At the first bug it rejects without
 * waiting for `work`. That fails the workflow task, and Temporal discards all that the task asked for,
 * so no compensation is started.
 *
 * @param late Gains what was left unsettled by scopes that had been cancelled. A body that is giving
 * way seldom reads their Results.
 */
export function supervise<T>(late: unknown[], work: () => PromiseLike<T>): Promise<T> {
  const sagas = (shared().sagas ??= install());
  return new Promise((resolve, reject) => {
    const saga: Saga = {
      outer: CancellationScope.current(),
      late,
      isHalted: false,
      halt(bug) {
        saga.isHalted = true;
        reject(bug);
      },
    };
    sagas.run(saga, work).then(resolve, reject);
  });
}

/** Whether the calling saga has met a bug. Its steps must not start even if the rejection is caught. */
export function isHalted(): boolean {
  return !!shared().sagas?.getStore()?.isHalted;
}

/** `error`, or the failure of Temporal's that it stands for. In a generator, every throw is a Panic. */
export function unwrapped(error: unknown): unknown {
  return error instanceof Panic && error.cause instanceof TemporalFailure ? error.cause : error;
}

// Nothing is undone: it all goes with the workflow's globals.
function install(): Storage {
  const sagas = new AsyncLocalStorage<Saga>();
  observe(({ kind }) => {
    const saga = sagas.getStore();
    return saga && observationOf(kind, saga);
  });
  // Temporal silently drops a timer whose CancellationScope is cancelled. `sleep`, `retry` and `timeout`
  // would wait for it for ever, and the saga would never compensate. They clear their own timers.
  const { setTimeout } = globalThis;
  Object.assign(globalThis, {
    setTimeout(...args: Parameters<typeof setTimeout>): unknown {
      if (!sagas.getStore()) return setTimeout(...args);
      let timer: unknown;
      shield(() => (timer = setTimeout(...args)));
      return timer;
    },
  });
  return sagas;
}

function observationOf(kind: Activity["kind"], saga: Saga): Observation | undefined {
  if (kind === "release" || kind === "commit" || kind === "rollback") return { run: shield };
  if (kind !== "scope" && kind !== "task" && kind !== "attempt") return undefined;
  const parent = CancellationScope.current();
  let isUnwinding = false;
  return {
    run: shield,
    runBody(work, signal) {
      const cancel = enterCancellable(parent, work);
      const aborted = (): void => {
        // A signal also aborts after a success, which must not cancel a child workflow, say.
        if (isUnwinding) return;
        // Its tasks are about to compensate, before this scope unwinds.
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
      if (isLate && exit.isErr() && isUnsettled(exit.error)) saga.late.push(exit.error);
    },
  };
}

/** The calls of `continueAsNew` that a cancelled saga has taken for its end. They are no bugs. */
export const refused = new WeakSet<ContinueAsNew>();

const STRAY =
  "continueAsNew was called in a scope that takes it for a failure: give that scope { parent: s }";

function haltIfBug(error: unknown, saga: Saga): void {
  const isPanic = error instanceof Panic;
  const thrown = isPanic ? error.cause : error;
  if (thrown instanceof ContinueAsNew) {
    if (!refused.has(thrown)) saga.halt(new Panic(STRAY));
  } else if (isPanic && unwrapped(error) === error) saga.halt(error);
}

// Temporal calls the function at once, so `work` has run when these return.

function shield(work: () => void): void {
  void CancellationScope.nonCancellable(async () => work());
}

/** Calls `work` in a new CancellationScope, and gives the function that cancels that for a reason. */
function enterCancellable(parent: CancellationScope, work: () => void): (reason: unknown) => void {
  const body = new CancellationScope({ cancellable: true, parent });
  let cause: unknown;
  // This hears before Temporal's `sleep` or `condition` throws the failure. By its cause the scope knows
  // that throw as the body giving way.
  body.cancelRequested.catch((failure: Error) => {
    if (cause !== undefined) failure.cause = cause;
  });
  void body.run(async () => work());
  return (reason) => {
    if (body.consideredCancelled) return;
    cause = reason;
    body.cancel();
  };
}
