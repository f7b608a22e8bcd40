import type { BodyValue } from "../boundary/body-types.js";
import type { Triple } from "../boundary/shapes.js";
import type { Truthy } from "../boundary/tuple.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { type Callable, isThenable } from "../platform/values.js";
import { delayBefore, deliver, driveRest } from "../engine/drive.js";
import { bodyOf } from "../engine/members.js";
import { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import { tie } from "../errors/trail.js";
import { currentContext } from "../platform/builtin.js";
import { failedTriple, toCleanup } from "./acquire.js";
import type { ScopeError } from "./scope.js";
import type { Acquired, Scope, ScopeOptions } from "./types.js";

/**
 * Many acquirers as one. If `body` succeeds, the tuple's one cleanup owns all that it acquired, and
 * hands its exit on. If it fails, all is released before the tuple is given.
 *
 * `errdefer`, `timeout` and a `parent`'s wait cover the body only. Tasks run until the cleanup aborts and awaits them;
 * one that fails after the body is a failure of the cleanup.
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
>(
  body: (s: Scope) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): Promise<Acquired<BodyValue<R>, Truthy<ScopeError<R, Errors, Caught, Signal, Timeout>>>>;
export function compose(body: Callable, options?: ScopeOptions): Promise<unknown> {
  const run = new Run(options);
  return run.watched ? run.watched.run(() => composeIn(run, body)) : composeIn(run, body);
}

async function composeIn(run: Run, body: Callable): Promise<Triple> {
  // The body runs here and not in `drive`, so that this function's callers are on its errors' stacks.
  try {
    const delay = delayBefore(run);
    if (delay) await delay;
    const returned = bodyOf(run, body)();
    run.returned(isThenable(returned) ? await returned : returned);
  } catch (thrown) {
    run.threw(thrown);
  }
  if (run.hold()) return [run.success?.value, toCleanup(holdOpen(run)), undefined];
  const result = await driveRest(run, deliver);
  return tie(failedTriple(result.isErr() && result.error, toCleanup, true), result);
}

function holdOpen(run: Run): Release {
  // Whoever closes it, its cleanups run in the context that it was composed in.
  const inContext = currentContext();
  const close = (exit: Exit | undefined): Promise<void> =>
    inContext(() => {
      run.close(exit);
      return driveRest(run, finish);
    });
  const release = new Release(close, run.settings.name);
  // As they come, so that an outer `cleanupTimeout` that gives up on this keeps them.
  run.cleanups.forwardTo((failures) => {
    for (const failure of failures) (release.failures ??= []).push(failure);
  });
  const finish = (): void => {
    run.cleanups.forwardTo(undefined);
    release.uncommitted = run.cleanups.uncommitted;
  };
  if (!run.settings.report) run.settings.withheld?.release(undefined);
  return release;
}
