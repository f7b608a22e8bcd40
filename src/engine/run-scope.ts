import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { isThenable } from "../platform/values.js";
import { delayBefore } from "./body.js";
import { announceOrBuffer } from "./fault-buffer.js";
import type { Run } from "./run.js";
import { overdueTimers } from "./settings.js";

// Start reading here. `runScope` is the life of a scope, and a Run is its state.
//
//   run.ts, task-run.ts               the outcome; what a task's failure does to its parent
//   cleanup-stack.ts, release.ts      the cleanups, and one cleanup's single run
//   cancellation.ts, children.ts      the signal; the running tasks and nested scopes
//   scope-handle.ts, register.ts      the `s` of a body, and how cleanups get onto the stack

/** Calls a scope's body. It is given the body, so that most scopes need no closure for this. */
export type Starter = (run: Run, body: unknown) => unknown;

/** Turns a scope's result into what its caller gets. */
export type Finisher<T> = (result: Exit, run: Run) => T;

/**
 * The life of a scope. It is one async function for two reasons besides being easy to read. V8
 * follows `await`s, so an error made in the body or in a cleanup shows the scope's callers. And all
 * that it runs is in the AsyncLocalStorage context that it was called in.
 */
async function runScope<T>(
  run: Run,
  start: Starter,
  finish: Finisher<T>,
  body: unknown,
): Promise<Awaited<T>> {
  // One variable serves every wait, since each variable is saved and restored at each `await`.
  let wait: unknown = delayBefore(run);
  if (wait) await wait;

  // 1. The body. If it fails, the signal aborts, and so do the children.
  try {
    wait = start(run, body);
    if (isThenable(wait)) wait = await wait;
    run.returned(wait);
  } catch (thrown) {
    run.threw(thrown);
  }

  // 2. The tasks, and then any nested scope that is still running. Background tasks run on. First, a
  // child that has run past its parent's deadline lets that timer fire, so that it does not commit.
  if (run.abortsWith && (wait = overdueTimers(run.settings))) await wait;
  while ((wait = run.children?.join())) await wait;

  // 3. The cleanups, last first, one at a time. A commit is a cleanup, and so is the stopping of a
  // background task. The outcome is now final, so whatever fails from here on is a cleanup failure.
  run.beginCleanups();
  while ((wait = run.cleanups.step(run.settings.cleanupTimeout))) {
    try {
      wait = await wait;
      run.cleanups.returned(wait);
    } catch (thrown) {
      run.cleanups.threw(thrown);
    }
  }
  run.endCleanups();

  // 4. Any `s.use` that is still pending. These come last, because one may be waiting for a cleanup.
  if (run.cleanups.pending) await run.cleanups.allArrived(run.settings.cleanupTimeout);

  // The cast says what `return` does in an async function. An `await` would cost a microtask.
  return finish(run.end(), run) as Awaited<T>;
}

/** As `runScope`, with nothing to wait for: `scopeSync` has no tasks, and a promise in it is a Fault. */
function runScopeSync(run: Run, start: Starter, body: unknown): Exit {
  const { cleanups } = run;
  try {
    const returned = start(run, body);
    if (isThenable(returned)) throw notSync("scope", returned);
    run.returned(returned);
  } catch (thrown) {
    run.threw(thrown);
  }
  run.beginCleanups();
  for (let cleanup = cleanups.step(); cleanup; cleanup = cleanups.step()) {
    void cleanups.abandon(cleanup);
  }
  run.endCleanups();
  return deliver(run.end(), run);
}

/** Runs a scope in its observers' context, and gives what `finish` makes of its result. */
export function drive<T>(
  run: Run,
  start: Starter,
  finish: Finisher<T>,
  body?: unknown,
): Promise<Awaited<T>> {
  const { observer } = run;
  // Bound, since a closure would cost every call a context, observed or not.
  if (observer) return observer.run((runScope<T>).bind(undefined, run, start, finish, body));
  return runScope(run, start, finish, body);
}

/** As `drive`, for `scopeSync`. */
export function driveSync(run: Run, start: Starter, body: unknown): Exit {
  const { observer } = run;
  if (observer) return observer.run(runScopeSync.bind(undefined, run, start, body));
  return runScopeSync(run, start, body);
}

/** Hands a scope's result to its caller, and its Fault to the listeners. Throws what `rethrow` claimed. */
export function deliver(result: Exit, run: Run): Exit {
  const { rethrown } = run;
  const error = result.isErr() ? result.error : undefined;
  const { report, faultBuffer } = run.settings;
  if (!report) faultBuffer?.flush(rethrown ? undefined : error);
  if (rethrown) {
    if (run.cleanups.failures) reportFault(error);
    throw rethrown.thrown;
  }
  if (report && error) announceOrBuffer(faultBuffer, error);
  return result;
}
