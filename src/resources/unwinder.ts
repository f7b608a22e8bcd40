import { type Err, err, ok } from "../neverthrow.js";
import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { markHeard, reportFault } from "../errors/fault.js";
import { startTimer } from "../platform/timer.js";
import { cleanupErrorOf, type Failure, failureOf, type Release } from "./release.js";

interface Entry {
  readonly release: Release;
  /** Whether it is an `errdefer`. */
  readonly compensates: boolean;
  below: Entry | undefined;
}

// The exit that cleanups see stops growing here, or many failures would take quadratic time.
const MAX_FAILURES_IN_EXIT = 100;

/**
 * The one unwinding engine: a stack of cleanups, run last first and one at a time, and the failures
 * that they leave. It goes on synchronously for as long as the cleanups do.
 */
export class Unwinder {
  failures: Set<Failure> | undefined;
  /** Why a Finish on this stack did not commit. */
  uncommitted: Err<unknown, unknown> | undefined;
  /** Hears of failures as they are added. */
  onFailure: ((failures: readonly Failure[]) => void) | undefined;
  #top: Entry | undefined;
  /** How the body ended. Undefined if a composed cleanup was called bare. */
  #exit: Exit | undefined;
  /** The `errdefer`s that had no reason to run so far, in the order they were met. */
  #passedOver: Entry[] | undefined;
  #failed: Exit | undefined;
  #failedCount = 0;
  #concluded = false;
  readonly #sync: boolean;
  readonly #timeout: number | undefined;

  constructor(sync: boolean, cleanupTimeout: number | undefined) {
    this.#sync = sync;
    this.#timeout = cleanupTimeout;
  }

  push(release: Release, compensates: boolean): void {
    this.#top = { release, compensates, below: this.#top };
  }

  /** Takes out the entries that pass `test`, and gives their Releases. */
  remove(test: (release: Release, compensates: boolean) => unknown): Release[] | undefined {
    let removed: Release[] | undefined;
    let above: Entry | undefined;
    for (let entry = this.#top; entry; entry = entry.below) {
      if (!test(entry.release, entry.compensates)) above = entry;
      else {
        (removed ??= []).push(entry.release);
        if (above) above.below = entry.below;
        else this.#top = entry.below;
      }
    }
    return removed;
  }

  /**
   * Takes out the cleanups that were called early. They came before every other, so how they ended
   * counts from the start, unless the body failed: it has had their failures, which are not repeated.
   */
  takeEarly(bodyFailed: boolean): void {
    const early = this.remove(isDone);
    if (!early || bodyFailed) return;
    for (const release of early) this.uncommitted ??= release.uncommitted;
    const failures = early.flatMap((release) => release.failures ?? []);
    this.fail(failures.sort((a, b) => a.order - b.order));
  }

  /** Runs every cleanup, then calls `done`. */
  unwind(exit: Exit | undefined, done: () => void): void {
    this.#exit = exit;
    this.#resume(done);
  }

  /** Adds failures to the result, or reports them if the result has been given. */
  fail(failures: readonly Failure[]): void {
    if (!failures.length) return;
    if (this.#concluded) return reportFault(cleanupErrorOf(failures, this.#exit ?? ok(undefined)));
    for (const failure of failures) (this.failures ??= new Set()).add(failure);
    this.onFailure?.(failures);
  }

  /** Gives a function that calls `next` once. The `cleanupTimeout` fails `what` and calls it too. */
  withinTimeout(what: { readonly name: string | undefined }, next: () => void): () => void {
    const ms = this.#timeout;
    if (ms === undefined) return next;
    let waiting = true;
    const cancel = startTimer(ms, () => {
      waiting = false;
      const error = new Error(`it took more than ${ms} ms, so its outcome is unknown`);
      this.fail([failureOf(Object.assign(error, { code: "ERR_CLEANUP_TIMEOUT" }), what.name)]);
      next();
    });
    return () => {
      cancel();
      if (waiting) next();
    };
  }

  /** The body's exit, or a CleanupError if a cleanup failed. Failures after this go to `onFault`. */
  conclude(): Exit {
    this.#concluded = true;
    return this.#outcome(Infinity) ?? ok(undefined);
  }

  #outcome(limit: number): Exit | undefined {
    if (!this.failures) return this.#exit;
    if (this.#failedCount < Math.min(this.failures.size, limit)) {
      const failures = [...this.failures];
      const error = cleanupErrorOf(failures, this.#exit ?? ok(undefined));
      if (!this.#exit?.isErr() && failures.every((failure) => failure.heard)) markHeard(error);
      this.#failed = err(error);
      this.#failedCount = failures.length;
    }
    return this.#failed;
  }

  #resume(done: () => void): void {
    for (let entry = this.#top; entry; entry = this.#top) {
      this.#top = entry.below;
      const { release, compensates } = entry;
      const reason = this.#exit?.isErr() ? this.#exit : this.uncommitted;
      if (compensates && !reason) (this.#passedOver ??= []).push(entry);
      else if (release.run(compensates ? reason : this.#outcome(MAX_FAILURES_IN_EXIT))) {
        this.#collect(release);
      } else if (this.#sync) this.#abandon(release);
      else return this.#await(release, done);
    }
    done();
  }

  #abandon(release: Release): void {
    this.fail([failureOf(notSync("scope"), release.name)]);
    release.whenDone(() => this.#collect(release));
  }

  #await(release: Release, done: () => void): void {
    if (this.#timeout === undefined) {
      return release.whenDone(() => (this.#collect(release), this.#resume(done)));
    }
    // What has failed by the timeout is in the result: a commit, say, whose rollback then hangs.
    let collected = 0;
    const next = this.withinTimeout(release, () => {
      this.#collect(release);
      collected = release.failures?.length ?? 0;
      this.#resume(done);
    });
    release.whenDone(() => (this.#collect(release, collected), next()));
  }

  // A commit that outlasts the timeout may yet succeed, so it is not compensated; a rollback is.
  #collect(release: Release, from = 0): void {
    if (release.failures) this.fail(release.failures.slice(from));
    if (!release.uncommitted) return;
    this.uncommitted ??= release.uncommitted;
    for (const entry of this.#passedOver?.splice(0).reverse() ?? []) this.push(entry.release, true);
  }
}

function isDone(release: Release): boolean {
  return release.done;
}
