import type { Exit } from "../errors/cleanup-error.js";
import { Phase } from "./outcome.js";
import { Release } from "./release.js";
import { drive, type Finisher } from "./run-scope.js";
import type { Run } from "./run.js";

// For the scopes that no body ends: those of `compose`, `openScope` and a Source. Their holder closes them.

/** Ends the work of `run`, so that its cleanups will see `exit`. With no exit, a Finish rolls back. */
export function close(run: Run, exit: Exit | undefined): void {
  const isHeld = run.phase === Phase.Held;
  if (isHeld) run.outcome = undefined;
  else run.phase = Phase.Children;
  if (exit?.isOk()) run.record({ kind: "succeeded", exit: (run.success = exit) });
  else if (exit?.isErr() && !run.hasFailed) run.record({ kind: "closed", exit });
  // With no tasks to stop, a success leaves the signal alone, as it does in any scope.
  if (isHeld && run.children?.tasks.size) run.cancel();
}

/** As `drive`, for a scope whose body has settled already, or that has been closed. */
export function driveRest<T>(run: Run, finish: Finisher<T>): Promise<Awaited<T>> {
  return drive(run, () => undefined, finish);
}

/**
 * Makes all the cleanups of `run` one cleanup of its holder. That one calls `end`, which must close
 * `run` and wait for it. Call the second function that this gives when `run` has ended.
 */
export function asOneCleanup(
  run: Run,
  end: (exit: Exit | undefined) => Promise<void>,
): [release: Release, ended: () => void] {
  const release = new Release(end, run.settings.name);
  // As they come, so that an outer `cleanupTimeout` that gives up on this cleanup still has them.
  run.cleanups.forwardFailures = (failures) => {
    for (const failure of failures) (release.failures ??= []).push(failure);
  };
  const ended = (): void => {
    run.cleanups.forwardFailures = undefined;
    release.uncommitted = run.cleanups.uncommitted;
    release.suppressed = run.suppressed.list;
  };
  return [release, ended];
}
