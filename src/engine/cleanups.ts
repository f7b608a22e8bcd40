import { type Err, err, ok } from "../neverthrow.js";
import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isHeard, markHeard, reportFault } from "../errors/fault.js";
import { startTimer } from "../platform/timer.js";
import type { Call } from "./call.js";
import { cleanupErrorOf, type Failure, failureOf, Release } from "./release.js";

/** Asked when a cleanup's turn comes. An Err that it gives is that one's exit, even if the scope succeeded. */
export type Veto = () => Exit | undefined;

export interface Entry {
  readonly release: Release;
  /** Whether it is an `errdefer`. */
  readonly compensates: boolean;
  readonly veto: Veto | undefined;
  below: Entry | Call | undefined;
}

// The exit that cleanups see stops growing here, or many failures would take quadratic time.
const MAX_FAILURES_IN_EXIT = 100;
const FIRST_PRUNE = 32;

/**
 * A scope's stack of cleanups, and the failures that they leave. It is a stepper: `step` runs them,
 * last first, until one must be awaited. So `scope` and `scopeSync` share it, and a sync cleanup
 * costs no promise.
 */
export class Cleanups {
  #top: Entry | Call | undefined;
  /** For pruning. It leaves out the Calls since the last pruning, so it is 0 if there are only those. */
  #size = 0;
  #pruneAt = FIRST_PRUNE;
  /** How the body ended. Undefined if the scope was closed with no exit. */
  #exit: Exit | undefined;
  /** The cleanup that `step` has started and has yet to collect. */
  #current: Entry | Call | undefined;
  /** What to tell of how the promise that `step` gave has settled. */
  #awaited: Release | Call | undefined;
  /** The `errdefer`s that had no reason to run so far, in the order they were met. */
  #passedOver: Release[] | undefined;
  #uncommitted: Err<unknown, unknown> | undefined;
  #failures: Set<Failure> | undefined;
  #failed: { readonly result: Exit; readonly count: number } | undefined;
  /** Takes the failures as they come. Without one, those after `conclude` go to `onFault`. */
  #heir: ((failures: readonly Failure[]) => void) | undefined;
  #concluded = false;
  /** The `s.use` calls that have yet to arrive, and the releases of those that came too late. */
  #expected = 0;
  #allArrived: (() => void) | undefined;

  get hasFailed(): boolean {
    return !!this.#failures;
  }

  get failures(): Failure[] {
    return [...(this.#failures ?? [])];
  }

  /** Why a Finish on this stack did not commit. */
  get uncommitted(): Err<unknown, unknown> | undefined {
    return this.#uncommitted;
  }

  get expectsMore(): boolean {
    return this.#expected > 0;
  }

  push(release: Release, compensates = false, veto?: Veto): void {
    this.#top = { release, compensates, veto, below: this.#top };
    if (++this.#size > this.#pruneAt) this.#prune();
  }

  pushCall(call: Call): void {
    call.below = this.#top;
    this.#top = call;
  }

  /** Adds failures to the result. Each counts once, however often it is given. */
  fail(failures: readonly Failure[]): void {
    const fresh = failures.filter((failure) => !this.#failures?.has(failure));
    if (!fresh.length) return;
    for (const failure of fresh) (this.#failures ??= new Set()).add(failure);
    if (this.#heir) this.#heir(fresh);
    else if (this.#concluded) reportFault(cleanupErrorOf(fresh, this.#exit ?? ok()));
  }

  /** Gives `heir` the failures as they come. With `undefined` it stops doing so. */
  forwardTo(heir: ((failures: readonly Failure[]) => void) | undefined): void {
    this.#heir = heir;
  }

  dropCompensations(): void {
    this.#remove((entry) => entry.compensates);
  }

  /**
   * Takes out the cleanups that were called early. They came before every other, so how they ended
   * counts from the start, unless the body failed: it has had their failures, which are not repeated.
   */
  collectEarly(bodyFailed: boolean): void {
    const early = this.#size ? this.#remove(isDone) : undefined;
    if (!early || bodyFailed) return;
    for (const release of early) this.#uncommitted ??= release.uncommitted;
    const failures = early.flatMap((release) => release.failures ?? []);
    this.fail(failures.sort((a, b) => a.order - b.order));
  }

  /** Sets the exit that the first cleanup sees. */
  begin(exit: Exit | undefined): void {
    this.#exit = exit;
  }

  /**
   * Runs cleanups until one must be awaited, and gives its promise. The caller then says how that
   * settled, with `returned` or `threw`, or gives it up with `abandon`; and steps again.
   */
  step(timeout?: number): PromiseLike<unknown> | undefined {
    if (this.#current) this.#collect(this.#current);
    for (let entry = this.#top; entry; entry = this.#top) {
      this.#top = entry.below;
      const running =
        "release" in entry ? this.#start(entry, timeout) : (this.#awaited = entry).start();
      if (running) {
        this.#current = entry;
        return running;
      }
      this.#collect(entry);
    }
    return (this.#current = undefined);
  }

  returned(value: unknown): void {
    this.#awaited?.returned(value);
  }

  threw(thrown: unknown): void {
    this.#awaited?.threw(thrown);
  }

  /** For `scopeSync`: fails the cleanup that `step` gave `running` for, and leaves it to run. */
  async abandon(running: PromiseLike<unknown>): Promise<void> {
    const [entry, awaited] = [this.#current, this.#awaited];
    this.fail([
      failureOf(notSync("scope"), entry && ("release" in entry ? entry.release : entry).name),
    ]);
    try {
      const value = await running;
      awaited?.returned(value);
    } catch (thrown) {
      awaited?.threw(thrown);
    }
    if (entry) this.#collect(entry);
  }

  /** Something is on its way, and the scope must not end before `arrived` is called for it. */
  expect(): void {
    this.#expected++;
  }

  arrived(): void {
    if (!--this.#expected) this.#allArrived?.();
  }

  /** Waits for all that is expected. */
  arrivals(timeout: number | undefined): Promise<void> {
    return this.#limit(new Promise((resolve) => (this.#allArrived = resolve)), timeout, "s.use");
  }

  /** Waits for `running`, but fails the cleanup `name` and stops waiting after `timeout`. */
  #limit(running: Promise<void>, timeout: number | undefined, name?: string): Promise<void> {
    if (timeout === undefined) return running;
    return new Promise((resolve) => {
      const cancel = startTimer(timeout, () => {
        const error = new Error(`it took more than ${timeout} ms, so its outcome is unknown`);
        this.fail([failureOf(Object.assign(error, { code: "ERR_CLEANUP_TIMEOUT" }), name)]);
        resolve();
      });
      void running.then(cancel).then(resolve);
    });
  }

  /** The body's exit, or a CleanupError if a cleanup failed. */
  conclude(): Exit {
    this.#concluded = true;
    return this.#result(Infinity) ?? ok();
  }

  #start(entry: Entry, timeout: number | undefined): PromiseLike<unknown> | undefined {
    const { release, compensates, veto } = entry;
    let exit = this.#exit;
    if (compensates) {
      if (!exit?.isErr()) exit = this.#uncommitted;
      if (!exit) return void (this.#passedOver ??= []).push(release);
    } else if (this.#failures) {
      exit = this.#result(MAX_FAILURES_IN_EXIT);
    }
    if (veto && !exit?.isErr()) exit = veto() ?? exit;
    const isDirect = timeout === undefined && release instanceof Release && !release.started;
    this.#awaited = isDirect ? release : undefined;
    return isDirect ? release.start(exit) : this.#watch(entry, exit, timeout);
  }

  // A cleanup that outlasts the timeout is collected twice: then, for what has failed so far (a
  // commit, say, whose rollback hangs), and when it ends.
  #watch(entry: Entry, exit: Exit | undefined, timeout?: number): Promise<void> | undefined {
    const running = Release.finish(entry.release, exit)?.then(() => this.#collect(entry));
    return running && this.#limit(running, timeout, entry.release.name);
  }

  // A commit that outlasts the timeout may yet succeed, so it is not compensated; a rollback is.
  #collect(entry: Entry | Call): void {
    if (!("release" in entry)) return entry.failures && this.fail(entry.failures);
    const { release, veto } = entry;
    if (release.failures) this.fail(release.failures);
    // What was vetoed was no part of the work, so there is nothing to compensate.
    if (!release.uncommitted || veto?.()) return;
    this.#uncommitted ??= release.uncommitted;
    for (const waiting of this.#passedOver?.splice(0).reverse() ?? []) this.push(waiting, true);
  }

  #result(limit: number): Exit | undefined {
    if (!this.#failures) return this.#exit;
    if ((this.#failed?.count ?? 0) < Math.min(this.#failures.size, limit)) {
      const { failures } = this;
      const error = cleanupErrorOf(failures, this.#exit ?? ok());
      const heard = failures.every((failure) => failure.heard ?? isHeard(failure.error));
      if (heard && !this.#exit?.isErr()) markHeard(error);
      this.#failed = { result: err(error), count: failures.length };
    }
    return this.#failed?.result;
  }

  // Keeps a long-lived scope's memory flat. It runs each time the stack has doubled, so its cost for
  // each push is constant. Of those that were rolled back by hand, only the latest counts.
  #prune(): void {
    let rolledBack = 0;
    this.#remove(({ release }) => {
      if (!release.done || release.failures) return false;
      return !release.uncommitted || rolledBack++ > 0;
    });
    this.#pruneAt = 2 * this.#size + FIRST_PRUNE;
  }

  /** Takes out the entries that pass `test`, and gives their Releases. */
  #remove(test: (entry: Entry) => boolean): Release[] | undefined {
    let removed: Release[] | undefined;
    let above: Entry | Call | undefined;
    this.#size = 0;
    for (let entry = this.#top; entry; entry = entry.below) {
      if ("release" in entry && test(entry)) {
        (removed ??= []).push(entry.release);
        if (above) above.below = entry.below;
        else this.#top = entry.below;
      } else {
        above = entry;
        this.#size++;
      }
    }
    return removed;
  }
}

function isDone(entry: Entry): boolean {
  return entry.release.done;
}
