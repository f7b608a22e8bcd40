import type { BodyValue } from "../boundary/body-types.js";
import type { Triple } from "../boundary/shapes.js";
import type { Truthy } from "../boundary/tuple.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { Callable } from "../platform/values.js";
import { failedTriple, toCleanup } from "./acquire.js";
import { Frame } from "./frame.js";
import { Members } from "./members.js";
import { Release } from "./release.js";
import { endScope, type ScopeError } from "./scope.js";
import type { Acquired, Scope, ScopeOptions } from "./types.js";

/**
 * Many acquirers as one. If `body` succeeds, the tuple's one cleanup owns all that it acquired, and
 * hands its exit on. If it fails, all is released before the tuple is given.
 *
 * `errdefer` and `timeout` cover the body only. Tasks run until the cleanup aborts and awaits them;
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
  options?: ScopeOptions<Errors, Caught, Signal, Timeout> & {
    /** Labels the resource in errors. */
    readonly name?: string | undefined;
  },
): Promise<Acquired<BodyValue<R>, Truthy<ScopeError<R, Errors, Caught, Signal, Timeout>>>>;
export function compose(
  body: Callable,
  options?: ScopeOptions & { readonly name?: string | undefined },
): Promise<unknown> {
  const frame = new Frame(options);
  return new Promise<Triple>((resolve, reject) =>
    frame.start(body, undefined, [new Members(frame)], () => {
      frame.takeEarly();
      if (frame.exit?.isOk() && !frame.rethrow && !frame.stack.failures) {
        return resolve([frame.exit.value, toCleanup(hold(frame, options?.name)), undefined]);
      }
      // The body may have succeeded, with a cleanup that it called early failing: its tasks stop too.
      frame.held = frame.exit?.isOk() ?? false;
      frame.abort();
      const failed = (result: Exit): void =>
        resolve(failedTriple(result.isErr() && result.error, toCleanup));
      endScope(frame, failed, reject);
    }),
  );
}

function hold(frame: Frame, name: string | undefined): Release {
  frame.lifetime.stopTimer?.();
  frame.held = true;
  frame.stack.remove((_, compensates) => compensates);
  const work = (exit: Exit | undefined, release: Release): Promise<void> =>
    new Promise((resolve) => {
      frame.exit = exit;
      // With no tasks to stop, a success leaves the signal alone, as a scope's does.
      if (exit?.isErr() || frame.lifetime.tasks?.size) frame.abort();
      // As they come, so that an outer `cleanupTimeout` that gives up on this keeps them.
      if (frame.stack.failures) release.failures = [...frame.stack.failures];
      frame.stack.onFailure = (failures) => {
        for (const failure of failures) (release.failures ??= []).push(failure);
      };
      frame.end(() => {
        void frame.stack.conclude();
        release.failures &&= [...new Set(release.failures)];
        release.uncommitted = frame.stack.uncommitted;
        resolve();
      });
    });
  return new Release(work, name);
}
