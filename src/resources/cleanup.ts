import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import { toResult } from "../boundary/body.js";
import { check } from "../boundary/check.js";
import { announced } from "../boundary/guarded.js";
import { notSync } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isFault, markReported, reportFault } from "../errors/fault.js";
import { RELEASE } from "../platform/symbols.js";
import { isResult } from "../platform/values.js";
import { cleanupErrorOf, type CleanupFailure, failureOf, Release } from "../engine/release.js";

// The functions that users hold. Each one runs a Release.

/** A Cleanup, a SyncCleanup or a Finish. */
export interface Handle {
  (exit?: unknown): ResultAsync<unknown, unknown> | Result<unknown, unknown>;
  [RELEASE]?: Release;
  [Symbol.asyncDispose]?: unknown;
  [Symbol.dispose]?: unknown;
}

/** The Finish of `release`, or with `disposable` its Cleanup. */
export function toHandle(release: Release, disposable: boolean): Handle {
  let outcome: ResultAsync<unknown, unknown> | undefined;
  const handle: Handle = (exit) => {
    if (outcome) return outcome;
    const first = !release.started;
    const conclude = (): Exit => outcomeOf(release, release.failures, first, !disposable);
    const running = Release.finish(release, asExit(exit));
    return (outcome = new QuickResultAsync(running?.then(conclude) ?? Promise.resolve(conclude())));
  };
  handle[RELEASE] = release;
  if (disposable) handle[Symbol.asyncDispose] = disposeAsync;
  return handle;
}

/** The SyncCleanup of `release`. */
export function toSyncHandle(release: Release): Handle {
  let outcome: Exit | undefined;
  const handle: Handle = (exit) => {
    if (outcome) return outcome;
    const first = !release.started;
    if (release.run(asExit(exit))) return (outcome = outcomeOf(release, release.failures, first));
    // Either the release function has called this again, or it has returned a promise.
    if (!first) return ok(undefined);
    release.whenDone(() => {
      if (release.failures) reportFault(cleanupErrorOf(release.failures, ok(undefined)));
    });
    return (outcome = outcomeOf(release, [failureOf(notSync("acquire"), release.name)], first));
  };
  handle[RELEASE] = release;
  handle[Symbol.dispose] = dispose;
  return handle;
}

/** As an event listener or a `then` callback, a cleanup is handed things that are no exit. */
export function asExit(exit: unknown): Exit | undefined {
  return isResult(exit) ? toResult(exit) : undefined;
}

function outcomeOf(
  release: Release,
  failures: CleanupFailure[] | undefined,
  first: boolean,
  typed?: boolean,
): Exit {
  if (!failures) return ok(undefined);
  const [only] = failures;
  const error =
    typed && only?.commit && failures.length === 1
      ? only.error
      : cleanupErrorOf(failures, release.exit ?? ok(undefined));
  if (!isFault(error)) return err(error);
  // If a scope ran the cleanup, the scope's own result tells the listeners.
  if (first) for (const failure of failures) failure.heard = true;
  else if (error !== only?.error) markReported(error);
  return announced(err(error));
}

// `using` has no result to put a failure in, so these throw it.
async function disposeAsync(this: () => PromiseLike<Exit>): Promise<void> {
  check(await this());
}

function dispose(this: () => Exit): void {
  check(this());
}
