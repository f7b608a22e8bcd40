import type { Run } from "../engine/run.js";
import type { ScopeObserver } from "../engine/hooks.js";

/** Calls `step` in some context. One at a time. */
export type Enter = <T>(step: () => Promise<T>) => Promise<T>;

/**
 * A way into the observers' context for the body of `run`. They give it once, and a generator goes on
 * in the context of whoever resumes it. So a loop waits inside, and takes each step from there.
 */
export function enterBody(run: Run, watched: ScopeObserver): Enter {
  let submit: (job: () => void) => void;
  const serve = async (): Promise<never> => {
    for (;;) (await new Promise<() => void>((resolve) => (submit = resolve)))();
  };
  void watched.run(() => watched.runBody(serve, () => run.cancellation.signal()));
  return (step) => new Promise((resolve) => submit(() => resolve(step())));
}
