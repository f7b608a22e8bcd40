import { type Err, err, type Ok } from "../neverthrow.js";
import { toResult } from "../boundary/body.js";
import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { Panic, toPanic } from "../errors/panic.js";
import { type Note, passOn, tick, tie } from "../errors/trail.js";
import { abortedBy, Cancellation, type Interruption, isCausedBy } from "./cancellation.js";
import { Children, failsParent, isUntyped, type Role } from "./children.js";
import { Cleanups } from "./cleanups.js";
import { MAX_DEPTH, relay } from "./depth.js";
import { runOf, scopeEnded } from "./link.js";
import { Losers } from "./losers.js";
import { isNews, type Outcome, Phase, prevails } from "./outcome.js";
import { currentProbe } from "./probe.js";
import { cleanupErrorOf, type Failure, failureOf } from "./release.js";
import { NO_SETTINGS, type RunOptions, type Settings, settingsOf } from "./settings.js";
import { ThrowRule } from "./throw-rule.js";
import { type Subject, type Watched, watchSlot } from "./watch.js";

/** For a scope that no call is waiting for: hears of its failure, and of its parent's end. */
export interface Keeper {
  failed(error: unknown): void;
  stopped(): void;
}

/**
 * The state of one run of one scope: its phase, its outcome, and its place in the tree. It never
 * waits: `drive` takes it through its phases.
 */
export class Run {
  readonly cleanups = new Cleanups();
  readonly sync: boolean;
  readonly probe = currentProbe();
  readonly watched: Watched | undefined;
  /** Ends the wait for the background task that was stopped last. */
  declare abandonBackground: (() => void) | undefined;
  /** By the logical clock that keeps the trails of errors apart. */
  readonly #began = tick();
  readonly #keeper: Keeper | undefined;
  #settings = NO_SETTINGS;
  #phase: Phase = Phase.body;
  #outcome: Outcome | undefined;
  #success: Ok<unknown, unknown> | undefined;
  #role: Role | undefined;
  #parent: Run | undefined;
  /** What it adds to the trace of an error that leaves it, and what the observers are told. */
  #step: (Note & Subject) | undefined;
  #spawned = 0;
  // These are made when they are first needed, which in most scopes is never.
  #children: Children | undefined;
  #cancellation: Cancellation | undefined;
  #rule: ThrowRule | undefined;
  #losers: Losers | undefined;

  /** It never throws: an option that is nonsense fails the run, so that its body is skipped. */
  constructor(options?: RunOptions, sync = false, keeper?: Keeper, step?: Note, spawner?: Run) {
    this.sync = sync;
    this.#step = step;
    try {
      if (options) this.#open(options);
    } catch (thrown) {
      this.record({ kind: "failed", exit: err(toPanic(thrown)) });
    }
    this.#keeper = keeper;
    this.watched = watchSlot().watcher?.scope(this.#step, (spawner ?? this.#parent)?.watched);
  }

  get settings(): Settings {
    return this.#settings;
  }

  /** Whether the cleanups have begun, after which nothing more is taken. */
  get isSealed(): boolean {
    return this.#phase >= Phase.cleanups;
  }

  get outcome(): Outcome | undefined {
    return this.#outcome;
  }

  /** The outcome, if it is a throw to throw on that no failed cleanup has overridden. */
  get rethrown(): (Outcome & { kind: "rethrown" }) | undefined {
    const outcome = this.#outcome;
    if (outcome?.kind !== "rethrown") return undefined;
    return outcome.exit.isErr() || !this.cleanups.hasFailed ? outcome : undefined;
  }

  /** The body's own Result if it succeeded, whatever a task or an abort made of the outcome. */
  get success(): Ok<unknown, unknown> | undefined {
    return this.#success;
  }

  /** The parent, if this scope is aborted with it. */
  get followed(): Run | undefined {
    return this.#role === "background" ? undefined : this.#parent;
  }

  get losers(): Losers {
    return (this.#losers ??= new Losers());
  }

  get rule(): ThrowRule {
    return (this.#rule ??= new ThrowRule(this.#settings));
  }

  get cancellation(): Cancellation {
    if (this.#cancellation) return this.#cancellation;
    this.#cancellation = new Cancellation(this.#step?.name);
    if (this.#outcome?.exit.isErr() || this.#phase > Phase.cleanups) this.cancel();
    return this.#cancellation;
  }

  /** Why the signal aborted, if it has and anything could have noticed. */
  get interruption(): Interruption | undefined {
    return this.#cancellation?.interruption;
  }

  // The phases, in order.

  /** The body has returned `value`. Only the first of `returned` and `threw` counts. */
  returned(value: unknown): void {
    if (this.#phase !== Phase.body) return;
    const exit = toResult(value);
    if (exit.isErr() && isUntyped(this.#role)) return this.threw(exit.error, exit);
    this.#phase = Phase.children;
    if (exit.isErr())
      return this.record(this.cancelledBy(exit.error, exit) ?? { kind: "failed", exit });
    this.#success = exit;
    this.record({ kind: "succeeded", exit });
  }

  /** @param carrier The Err that it came in, if it was not really thrown. */
  threw(thrown: unknown, carrier?: Exit): void {
    this.#phase = Phase.children;
    this.record(this.classify(thrown, carrier));
  }

  /** For `compose`, after its body: says whether the scope is fit to be held open, and if so holds it. */
  hold(): boolean {
    this.#collectEarly();
    if (this.#outcome?.exit.isErr()) return false;
    this.#phase = Phase.held;
    if (this.#outcome?.kind === "rethrown" || this.cleanups.hasFailed) {
      this.cancel();
      return false;
    }
    this.#cancellation?.stopTimer();
    this.cleanups.dropCompensations();
    this.#parent?.hear(this, "held");
    return true;
  }

  /** For `compose` and `openScope`: the cleanups are to see `exit`, which may be none. */
  close(exit: Exit | undefined): void {
    const isHeld = this.#phase === Phase.held;
    if (isHeld) this.#outcome = undefined;
    else this.#phase = Phase.children;
    if (exit?.isOk()) this.record({ kind: "succeeded", exit: (this.#success = exit) });
    else if (exit?.isErr() && !this.#outcome?.exit.isErr()) this.record({ kind: "closed", exit });
    // With no tasks to stop, a success leaves the signal alone, as a scope's does.
    if (isHeld && this.#children?.hasTasks) this.cancel();
  }

  /** While a child is running, a promise of the next change. Nested ones are stopped after the tasks. */
  join(): Promise<void> | undefined {
    return this.#children?.join();
  }

  beginCleanups(): void {
    this.#cancellation?.stopTimer();
    // A task that its parent has aborted must not commit, even if its body has finished.
    const imposed = this.#role !== "nested" && this.#cancellation?.imposed;
    if (imposed) this.record({ kind: "cancelled", exit: err(imposed.error) });
    this.#phase = Phase.cleanups;
    this.#collectEarly();
    this.cleanups.begin(this.#outcome?.exit);
    this.watched?.unwind(this.#outcome?.exit);
  }

  endCleanups(): void {
    this.#phase = Phase.arrivals;
    // A composed resource that is still open has left with the body's value, and lives on.
    this.#children = undefined;
    // Only now, on success: a commit may need a stream or a child that is tied to the signal.
    if (this.#cancellation) this.cancel();
  }

  /** The scope's result. A throw to throw on is in `rethrown`. */
  end(): Exit {
    let result = this.cleanups.conclude();
    const isGiven = this.#outcome?.kind === "closed";
    // If only a cleanup failed, this is the first that the trace has heard of the scope.
    if (result.isErr() && !this.#outcome?.exit.isErr()) result = this.#traced(result);
    if (result.isErr() && this.#losers && !failsParent(this.#role)) {
      result = this.#losers.attachTo(result, this.#began, isGiven);
    }
    // A resource that was closed with its holder's failure has not failed itself. An open scope has.
    this.watched?.end(result, isGiven && !this.#keeper && !this.cleanups.hasFailed);
    this.#parent?.hear(this, "ended");
    return result;
  }

  // The outcome.

  /** Takes the outcome of some part of the work. The first failure wins, and later ones are suppressed. */
  record(outcome: Outcome): void {
    const { exit } = outcome;
    if (this.isSealed || !prevails(outcome, this.#outcome)) {
      if (exit.isErr() && isNews(outcome, this.#outcome)) this.losers.report(exit.error);
      return;
    }
    this.#outcome = exit.isOk() ? outcome : { ...outcome, exit: this.#traced(exit) };
    if (exit.isOk()) return;
    if (this.#cancellation) this.cancel();
    this.#keeper?.failed(exit.error);
    // The parent hears at once, not after this task's cleanups: a sibling must not commit meanwhile.
    if (failsParent(this.#role)) this.#tellFailed();
  }

  /** What `thrown` would come to if the body threw it. `from` is the Err that it came in, if any. */
  classify(thrown: unknown, from?: Exit, rule = this.rule): Outcome {
    const carrier = passOn(thrown, from, this.#began);
    return this.cancelledBy(thrown, carrier) ?? rule.classify(thrown, carrier, !this.isSealed);
  }

  /** The outcome for `failure`, if it is only the work giving way to an abort. */
  cancelledBy(failure: unknown, carrier?: Exit, height = 0): Outcome | undefined {
    const { interruption } = this;
    if (interruption && isCausedBy(interruption, failure)) {
      this.losers.inherit(failure, interruption.reason);
      // The abort's own error goes on with the trail of the wait that it cut short.
      return { kind: "cancelled", exit: tie(err(interruption.error), carrier) };
    }
    // A background task is not aborted with its parent, but may be using the parent's signal.
    if (!failsParent(this.#role) || height > MAX_DEPTH) return undefined;
    return this.#parent?.cancelledBy(failure, carrier, height + 1);
  }

  /** The body is a generator. A task that shares its parent's rule does not change it. */
  beStrict(): void {
    if (!isUntyped(this.#role)) this.rule.beStrict();
  }

  /** Aborts the signal and the children. If the scope has failed, that is the reason's cause. */
  cancel(): void {
    const exit = this.#outcome?.exit;
    this.cancellation.cancel(exit?.isErr() ? { cause: exit.error } : {});
  }

  // The tree. A nested child may be from another copy of the package, so it meets its parent through
  // public members alone.

  get children(): Children | undefined {
    return this.#children;
  }

  // These three are the `ScopeNode` that `main` reads.

  get hasLiveSignal(): boolean {
    return !!this.#cancellation?.isLive;
  }

  get subscopes(): Run[] {
    return this.#children?.all ?? [];
  }

  abandonChildren(): boolean {
    const { abandonBackground } = this;
    this.abandonBackground = undefined;
    abandonBackground?.();
    return this.#children?.abandon() || !!abandonBackground;
  }

  /** Makes the scope for a task. */
  spawn(role: Exclude<Role, "nested">): Run {
    const step = { task: this.#spawned++, name: this.#settings.name };
    const child = new Run(undefined, false, undefined, step, this);
    child.#role = role;
    child.#parent = this;
    child.#settings = this.#settings;
    if (isUntyped(role)) child.#rule = this.rule;
    if (failsParent(role)) {
      child.#losers = this.losers;
      child.cleanups.forwardTo((failures) => child.#tellFailed(failures));
    }
    if (role !== "background") this.admit(child, role);
    return child;
  }

  /** Adds a child that is to be aborted with this scope. */
  admit(child: Run, role: Role): void {
    if (!this.#children) {
      const { cancellation } = this;
      cancellation.listen(() => this.#children?.interrupt(cancellation.interruption));
      this.#children = new Children();
    }
    this.#children.add(child, role);
    const { interruption } = this;
    if (interruption) child.interrupt(interruption);
  }

  /** Decides what follows from a child's news. What "failed" is its work, or else these cleanups. */
  hear(child: Run, news: "failed" | "held" | "ended", failures?: readonly Failure[]): void {
    const { outcome } = child;
    const hasFailed = this.#outcome?.exit.isErr();
    // By then this scope's own work has had its say, and it may have committed.
    const isLate = this.#phase >= Phase.held;

    if (news === "held") {
      this.#children?.detach(child);
    } else if (news === "ended") {
      // A throw that `rethrow` calls "ok" is a success, so it has waited for the child's cleanups.
      const rethrown = #role in child && failsParent(child.#role) && child.rethrown;
      if (rethrown && rethrown.exit.isOk() && !hasFailed) {
        if (isLate) reportFault(rethrown.thrown);
        else this.record(rethrown);
      }
      this.#children?.delete(child);
    } else if (failures) {
      // A failed compensation must be in the result even if it is not the first thing to fail.
      if (isLate || hasFailed || !outcome?.exit.isOk()) this.cleanups.fail(failures);
      else this.record({ kind: "failed", exit: err(cleanupErrorOf(failures, outcome.exit)) });
    } else if (outcome && !isLate) {
      this.record(outcome);
    } else if (outcome?.exit.isErr() && outcome.kind !== "cancelled") {
      this.cleanups.fail([failureOf(outcome.exit.error, "task")]);
      this.cancel();
    }
  }

  /** The parent's signal has aborted. A task whose cleanups have begun is past that: it may have committed. */
  interrupt(interruption: Interruption): void {
    if (this.#role === "nested")
      this.cancellation.impose(abortedBy(interruption.reason, this.#step?.name));
    else if (!this.isSealed) this.cancellation.impose(interruption);
  }

  /** The parent is ending, and waits for this background task or nested scope. */
  stop(): void {
    const parent = this.#parent;
    if (!parent || this.isSealed) return;
    const hears = this.#role === "nested" || this.#children?.isBusy || this.cleanups.expectsMore;
    this.cancellation.stop(!!hears, () => parent.cancel());
    this.#keeper?.stopped();
  }

  #open(options: RunOptions): void {
    const { signal, timeout, parent: given } = options;
    const parent = given == null ? undefined : runOf(given, "parent");
    if (parent?.isSealed) throw scopeEnded();
    if (parent?.sync && !this.sync) throw notSync("scope");
    const { name, attempt, attributes } = options;
    if (name != null && typeof name !== "string") throw new Panic("name must be a string");
    if (name ?? attempt ?? attributes) this.#step = { name, attempt, attributes };
    const timer = timeout === undefined ? undefined : this.cancellation;
    if (signal || timer) this.cancellation.follow(signal || undefined, timeout);
    this.#settings = settingsOf(options, timer, parent?.settings ?? NO_SETTINGS);
    if (!parent) return;
    this.#role = "nested";
    this.#parent = parent;
    parent.admit(this, "nested");
  }

  #traced(failure: Err<unknown, unknown>): Err<unknown, unknown> {
    return passOn(failure.error, failure, this.#began, this.#step) ?? failure;
  }

  #tellFailed(failures?: readonly Failure[]): void {
    relay(() => this.#parent?.hear(this, "failed", failures));
  }

  #collectEarly(): void {
    this.cleanups.collectEarly(!this.#success && !!this.#outcome?.exit.isErr());
  }
}
