import { type Err, err, ok } from "../neverthrow.js";
import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isReported, markReported, reportFault } from "../errors/fault.js";
import { startTimer } from "../platform/timer.js";
import {
  cleanupErrorOf,
  type CleanupFailure,
  type ExitOverride,
  failureOf,
  Release,
  type StackEntry,
} from "./release.js";

// The exit that cleanups see stops growing here, or many failures would take quadratic time.
const MAX_FAILURES_IN_EXIT = 100;
const FIRST_PRUNE = 32;

/**
 * A scope's cleanups, and the failures that they leave. `step` runs them, last first, until one must
 * be awaited. So `scope` and `scopeSync` share this code, and a sync cleanup costs no promise.
 */
export class CleanupStack {
  /** How the work ended. Undefined if the scope was closed with no exit. */
  exit: Exit | undefined;
  /** Undefined until a cleanup fails. */
  declare failures: Set<CleanupFailure> | undefined;
  /** Given the failures as they come. Without it, those that come after `conclude` go to `onFault`. */
  declare forwardFailures: ((failures: readonly CleanupFailure[]) => void) | undefined;
  /** Why a Finish on this stack did not commit. */
  declare uncommitted: Err<unknown, unknown> | undefined;
  /** The suppressed errors of the composed resources and Sources that have been released. */
  declare suppressed: unknown[] | undefined;
  /** How many `s.use` calls have yet to arrive, or have arrived too late and are being released. */
  pending = 0;
  #top: StackEntry | null = null;
  #pushesUntilPrune = FIRST_PRUNE;
  /** The cleanup whose own promise `step` has given out. */
  #awaited: StackEntry | undefined;
  /** The `errdefer`s that have had no reason to run so far, in the order they were met. */
  declare private skipped: Release[] | undefined;
  declare private cached: { readonly result: Exit; readonly failures: number } | undefined;
  #isConcluded = false;
  declare private onAllArrived: (() => void) | undefined;

  push(release: Release, compensates = false, override?: ExitOverride): void {
    const isOwnEntry =
      release instanceof Release && release.below === undefined && !compensates && !override;
    const entry: StackEntry = isOwnEntry
      ? release
      : { release, compensates, override, below: undefined };
    entry.below = this.#top;
    this.#top = entry;
    if (!this.#pushesUntilPrune--) this.#prune();
  }

  /** Adds failures to the scope's result. Each counts once, however often it is given. */
  fail(failures: readonly CleanupFailure[]): void {
    const fresh = failures.filter((failure) => !this.failures?.has(failure));
    if (!fresh.length) return;
    for (const failure of fresh) (this.failures ??= new Set()).add(failure);
    if (this.forwardFailures) this.forwardFailures(fresh);
    else if (this.#isConcluded) reportFault(cleanupErrorOf(fresh, this.exit ?? ok()));
  }

  /**
   * Takes out the cleanups that the body called itself. They ran before every other, so how they ended
   * counts from the start. If `bodyFailed`, the body is assumed to have seen their failures, so they are not repeated.
   */
  collectEarly(bodyFailed: boolean): void {
    const early = this.remove(isDone);
    if (!early || bodyFailed) return;
    for (const release of early) this.uncommitted ??= release.uncommitted;
    this.fail(early.flatMap((release) => release.failures ?? []).sort((a, b) => a.order - b.order));
  }

  /**
   * Runs cleanups until one must be awaited, and gives its promise. The caller then says how that
   * settled, with `returned` or `threw`, or gives it up with `abandon`; and steps again.
   */
  step(timeout?: number): PromiseLike<unknown> | undefined {
    if (this.#awaited) this.#collect(this.#awaited);
    this.#awaited = undefined;
    for (let entry = this.#top; entry; entry = this.#top) {
      this.#top = unlink(entry);
      const running = this.#start(entry, timeout);
      if (running) return running;
      this.#collect(entry);
    }
    return undefined;
  }

  returned(value: unknown): void {
    this.#awaited?.release.returned(value);
  }

  threw(thrown: unknown): void {
    this.#awaited?.release.threw(thrown);
  }

  /** For `scopeSync`: fails the cleanup that `step` gave `running` for, and leaves it to run. */
  async abandon(running: PromiseLike<unknown>): Promise<void> {
    const entry = this.#awaited;
    this.fail([failureOf(notSync("scope"), entry?.release.name)]);
    if (!entry) return;
    await entry.release.follow(running);
    this.#collect(entry);
  }

  /** Something is on its way, and the scope must not end before `arrived` is called for it. */
  expect(): void {
    this.pending++;
  }

  arrived(): void {
    if (!--this.pending) this.onAllArrived?.();
  }

  allArrived(timeout: number | undefined): Promise<void> {
    return this.#limit(new Promise((resolve) => (this.onAllArrived = resolve)), timeout);
  }

  /** The work's exit, or a CleanupError if a cleanup failed. */
  conclude(): Exit {
    this.#isConcluded = true;
    return this.#exitSoFar(Infinity) ?? ok();
  }

  /** Takes out the entries that pass `test`, and gives their Releases. */
  remove(test: (entry: StackEntry) => boolean): Release[] | undefined {
    let removed: Release[] | undefined;
    let above: StackEntry | undefined;
    for (let entry = this.#top; entry; entry = above ? (above.below ?? null) : this.#top) {
      if (test(entry)) {
        (removed ??= []).push(entry.release);
        if (above) above.below = unlink(entry);
        else this.#top = unlink(entry);
      } else {
        above = entry;
      }
    }
    return removed;
  }

  #start(entry: StackEntry, timeout: number | undefined): PromiseLike<unknown> | undefined {
    const { release, compensates, override } = entry;
    let exit = compensates ? this.exit : this.#exitSoFar(MAX_FAILURES_IN_EXIT);
    if (compensates && !exit?.isErr()) {
      exit = this.uncommitted;
      if (!exit) return void (this.skipped ??= []).push(release);
    }
    if (override && !exit?.isErr()) exit = override() ?? exit;
    if (timeout !== undefined || !(release instanceof Release) || release.started) {
      return this.#watch(entry, exit, timeout);
    }
    // The scope awaits the cleanup's own promise, which saves making another.
    const running = release.start(exit);
    if (running) this.#awaited = entry;
    return running;
  }

  /** Waits for a cleanup that has a time limit, is running already, or is from another version. */
  #watch(entry: StackEntry, exit: Exit | undefined, timeout?: number): Promise<void> | undefined {
    const running = Release.finish(entry.release, exit)?.then(() => this.#collect(entry));
    return running && this.#limit(running, timeout, entry);
  }

  /** Waits for `running`. After `timeout` it stops waiting, and counts that as a failed cleanup. */
  #limit(running: Promise<void>, timeout: number | undefined, entry?: StackEntry): Promise<void> {
    if (timeout === undefined) return running;
    return new Promise((resolve) => {
      const cancel = startTimer(timeout, () => {
        const error = new Error(`it took more than ${timeout} ms, so its outcome is unknown`);
        const name = entry ? entry.release.name : "s.use";
        this.fail([failureOf(Object.assign(error, { code: "ERR_CLEANUP_TIMEOUT" }), name)]);
        // A part of it may have failed already: a commit, say, whose rollback hangs.
        if (entry) this.#collect(entry);
        resolve();
      });
      void running.then(cancel).then(resolve);
    });
  }

  /** Takes over how a cleanup has ended. If it was a Finish that did not commit, the `errdefer`s run next. */
  #collect({ release, override }: StackEntry): void {
    if (release.failures) this.fail(release.failures);
    if (release.suppressed) (this.suppressed ??= []).push(...release.suppressed);
    // A failed `useAll` rolls back what it never handed to the body. That leaves nothing to compensate.
    if (!release.uncommitted || override?.()) return;
    this.uncommitted ??= release.uncommitted;
    for (const skipped of this.skipped?.splice(0).reverse() ?? []) this.push(skipped, true);
  }

  #exitSoFar(maxFailures: number): Exit | undefined {
    if (!this.failures) return this.exit;
    if ((this.cached?.failures ?? 0) < Math.min(this.failures.size, maxFailures)) {
      const failures = [...this.failures];
      const error = cleanupErrorOf(failures, this.exit ?? ok());
      const isOld = failures.every((failure) => failure.heard ?? isReported(failure.error));
      if (isOld && !this.exit?.isErr()) markReported(error);
      this.cached = { result: err(error), failures: failures.length };
    }
    return this.cached?.result;
  }

  // Drops the cleanups that have run, which keeps a long-lived scope's memory flat. It runs each time
  // the stack has doubled, so its cost for each push is constant.
  #prune(): void {
    let rolledBack = 0;
    this.#pushesUntilPrune = FIRST_PRUNE;
    this.remove(({ release }) => {
      // Of the resources that were rolled back by hand, only the latest is needed.
      const isSpent =
        release.done && !release.failures && (!release.uncommitted || rolledBack++ > 0);
      if (!isSpent) this.#pushesUntilPrune++;
      return isSpent;
    });
  }
}

/** Gives the entry below `entry`. A Cleanup that the user still holds must not hold the rest of the stack. */
function unlink(entry: StackEntry): StackEntry | null {
  const { below = null } = entry;
  entry.below = null;
  return below;
}

function isDone(entry: StackEntry): boolean {
  return entry.release.done;
}
