import type { BodyValue, WithSelf } from "../boundary/body-types.js";
import type { Triple } from "../boundary/shapes.js";
import type { Truthy } from "../boundary/tuple.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { type Callable, isThenable } from "../platform/values.js";
import { delayBefore } from "../engine/body.js";
import { deliver } from "../engine/run-scope.js";
import { startWithHandle } from "../engine/scope-handle.js";
import { asOneCleanup, close, driveRest } from "../engine/close.js";
import { Phase } from "../engine/outcome.js";
import type { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import { copyTrace } from "../errors/diagnostics-hook.js";
import { currentContext } from "../platform/builtin.js";
import { failedTriple, toCleanup } from "./acquire.js";
import type { ScopeError } from "./scope.js";
import type { Acquired, Scope, ScopeOptions } from "./types.js";

/**
 * Many acquirers as one. If `body` succeeds, the tuple's one cleanup owns all that it acquired, and
 * hands its exit on. If it fails, all is released before the tuple is given.
 *
 * `errdefer`, `timeout` and a `parent`'s wait cover the body only. Tasks run on until the cleanup
 * aborts and awaits them. A task that fails after the body makes the cleanup fail, but a task that is
 * cut off does not. So await in the body any work that a commit depends on.
 *
 * @example
 * const openStore = () =>
 *   compose(async function* (s) {
 *     const dir = yield* s.use(tempDir());
 *     return yield* s.use(openFile(`${dir}/store`, "w+"));
 *   });
 */
export function compose<
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  body: (this: Self, s: Scope) => R,
  options?: WithSelf<Self> & ScopeOptions<Errors, Caught, Signal, Timeout>,
): Promise<Acquired<BodyValue<R>, Truthy<ScopeError<R, Errors, Caught, Signal, Timeout>>>>;
export function compose(body: Callable, options?: ScopeOptions): Promise<unknown> {
  const run = new Run(options);
  return run.observer ? run.observer.run(() => composeIn(run, body)) : composeIn(run, body);
}

async function composeIn(run: Run, body: Callable): Promise<Triple> {
  // The body runs here and not in `drive`, so that this function's callers are on its errors' stacks.
  try {
    const delay = delayBefore(run);
    if (delay) await delay;
    const returned = startWithHandle(run, body);
    run.returned(isThenable(returned) ? await returned : returned);
  } catch (thrown) {
    run.threw(thrown);
  }
  if (hold(run)) return [run.success?.value, toCleanup(cleanupOf(run)), undefined];
  const result = await driveRest(run, deliver);
  return copyTrace(failedTriple(result.isErr() && result.error, toCleanup, true), result);
}

/** Holds the scope open after its body, unless it has failed. Says whether it did. */
function hold(run: Run): boolean {
  run.collectEarlyCleanups();
  if (run.hasFailed) return false;
  run.phase = Phase.Held;
  if (run.outcome?.kind === "rethrown" || run.cleanups.failures) {
    run.cancel();
    return false;
  }
  // The `timeout`, the `errdefer`s and the parent's wait cover the body alone.
  run.cancellation.stopTimer();
  run.cleanups.remove((entry) => !!entry.compensates);
  run.parent?.children?.detach(run);
  if (!run.settings.report) run.settings.faultBuffer?.flush();
  return true;
}

function cleanupOf(run: Run): Release {
  // Whoever closes it, its cleanups run in the context that it was composed in.
  const inContext = currentContext();
  const [release, ended] = asOneCleanup(run, (exit): Promise<void> =>
    inContext(() => {
      close(run, exit);
      return driveRest(run, ended);
    }),
  );
  return release;
}
