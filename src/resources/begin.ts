import { type Err, err } from "../neverthrow.js";
import type { BodyError, BodyValue } from "../boundary/body-types.js";
import { callGuarded, callGuardedAsync } from "../boundary/guarded.js";
import type { Triple } from "../boundary/shapes.js";
import { neverRethrow, type Thrown } from "../boundary/throws.js";
import { type Truthy, truthy } from "../boundary/tuple.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic } from "../errors/panic.js";
import type { Callable } from "../platform/values.js";
import { copyTrace } from "../errors/diagnostics-hook.js";
import { failedTriple, opening } from "./acquire.js";
import { type Handle, toHandle } from "./cleanup.js";
import { hooks } from "../engine/hooks.js";
import { Release, runWithin } from "../engine/release.js";
import type { Acquired, AcquireOptions, Finish } from "./types.js";

interface Ending<T, Committed = unknown> {
  /** Makes the work permanent. It follows the rules for bodies and for throws. */
  readonly commit: (value: T) => Committed;
  /** Undoes the work. `exit` holds the reason, which may be that the commit failed. */
  readonly rollback: (value: T, exit: Err<unknown, unknown>) => unknown;
}

/**
 * An acquirer for work that commits. Its cleanup is a {@link Finish}: an Ok exit commits, and an Err
 * exit or a failed commit rolls back. In a scope a failed commit is a CleanupError; `finish(ok())`
 * commits by hand and gives it as a typed error.
 *
 * @example
 * const upload = (key: string) =>
 *   begin(() => s3.start(key), { commit: (u) => u.complete(), rollback: (u) => u.abort() });
 */
export function begin<R, Committed, Errors extends readonly ErrorMatcher[] = never, Caught = never>(
  open: () => R,
  ending: Ending<BodyValue<R>, Committed>,
  options?: AcquireOptions<Errors, Caught>,
): Promise<
  Acquired<
    BodyValue<R>,
    Truthy<BodyError<R> | Thrown<R, Errors, Caught>>,
    Finish<Truthy<BodyError<Committed> | Thrown<Committed, Errors, Caught>>>
  >
>;
export function begin(open: Callable, ending: Ending<unknown>, options?: AcquireOptions): unknown {
  if (typeof ending?.commit !== "function" || typeof ending.rollback !== "function") {
    const panic = new Panic("begin needs { commit, rollback }, both of them functions");
    return Promise.resolve(failedTriple(panic, toFinish));
  }
  const own = { open, commit: ending.commit.bind(ending), rollback: ending.rollback.bind(ending) };
  const steps = (typeof open === "function" && hooks().injector?.(own, options?.name)) || own;
  const toTriple = (opened: Exit): Triple => {
    if (opened.isErr()) return copyTrace(failedTriple(opened.error, toFinish), opened);
    const work = (exit: Exit | undefined, release: Release): unknown =>
      finish(steps, opened.value, exit, release, options);
    return [opened.value, toFinish(new Release(work, options?.name)), undefined];
  };
  return opening(callGuardedAsync, steps.open, options, toTriple);
}

const toFinish = (release: Release): Handle => toHandle(release, false);

function finish(
  { commit, rollback }: Ending<unknown>,
  value: unknown,
  exit: Exit | undefined,
  release: Release,
  options: AcquireOptions | undefined,
): unknown {
  const undo = (reason: Err<unknown, unknown>): unknown =>
    rollback(value, (release.uncommitted = reason));
  if (exit?.isErr()) return undo(exit);

  const uncommitted = (error: unknown): Promise<unknown> => {
    release.fail(error).commit = true;
    return runWithin(release, new Release(undo, release.name), err(error));
  };
  if (!exit) {
    return uncommitted(
      new Panic("a Finish got no exit, so it rolled back: write finish(ok()) or s.defer(finish)"),
    );
  }
  // What a commit throws is never a framework's control flow, so `rethrow` is left out.
  return callGuarded(
    commit,
    undefined,
    [value],
    { ...options, rethrow: neverRethrow },
    (committed) => (committed.isErr() ? uncommitted(truthy(committed.error)) : undefined),
  );
}
