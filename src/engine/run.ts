import { type Err, err, type Ok } from "../neverthrow.js";
import { toResult } from "../boundary/body.js";
import { notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { isFault, printIfUnheard } from "../errors/fault.js";
import { toPanic } from "../errors/panic.js";
import { appendTrace, beginTrace, copyTrace, diagnostics } from "../errors/diagnostics-hook.js";
import { assertType } from "../options.js";
import { isObject } from "../platform/values.js";
import { Cancellation, type Interruption, isCausedBy } from "./cancellation.js";
import { Children, type Role } from "./children.js";
import { CleanupStack } from "./cleanup-stack.js";
import { hooks, type Label, type ScopeObserver } from "./hooks.js";
import { isSeparateFailure, type Outcome, Phase, replaces } from "./outcome.js";
import { runOf, ScopeEnded } from "./protocol.js";
import { DEFAULT_SETTINGS, type RunOptions, settingsOf } from "./settings.js";
import { SuppressedErrors } from "./suppressed-errors.js";
import { ThrowRule } from "./throw-rule.js";

type Failure = Err<unknown, unknown>;

/**
 * The state of one run of one scope. It begins as a stack of cleanups and an outcome, and makes its
 * other parts when they are first needed. It never waits: `runScope` takes it through its phases.
 */
export class Run {
  readonly cleanups = new CleanupStack();
  outcome: Outcome | undefined;
  /** The body's own Result if it succeeded, whatever a task or an abort made of the outcome. */
  success: Ok<unknown, unknown> | undefined;
  phase = Phase.Body;
  readonly sync: boolean;
  readonly began = beginTrace();
  settings = DEFAULT_SETTINGS;
  /** How traces and observers name this scope. */
  label: Label | undefined;
  parent: Run | undefined;

  // The parts. Most scopes never make one.
  readonly observer: ScopeObserver | undefined;
  children: Children | undefined;
  #cancellation: Cancellation | undefined;
  #rule: ThrowRule | undefined;
  #suppressed: SuppressedErrors | undefined;

  /**
   * It never throws. An invalid option fails the run, so that its body is skipped.
   * @param parent For a task, which has a `label` of its own and no options.
   */
  constructor(options?: RunOptions, sync = false, parent?: Run, label?: Label) {
    this.sync = sync;
    this.parent = parent;
    this.label = label;
    try {
      if (options) this.#applyOptions(options);
    } catch (thrown) {
      this.record({ kind: "failed", exit: err(toPanic(thrown)) });
    }
    this.observer = hooks().watcher?.scope(this.label, this.parent?.observer);
  }

  get cancellation(): Cancellation {
    if (this.#cancellation) return this.#cancellation;
    this.#cancellation = new Cancellation(this.label?.name);
    if (this.hasFailed || this.phase > Phase.Cleanups) this.cancel();
    return this.#cancellation;
  }

  get rule(): ThrowRule {
    return (this.#rule ??= new ThrowRule(this.settings));
  }

  set rule(shared: ThrowRule) {
    this.#rule = shared;
  }

  get suppressed(): SuppressedErrors {
    return (this.#suppressed ??= new SuppressedErrors());
  }

  set suppressed(shared: SuppressedErrors) {
    this.#suppressed = shared;
  }

  /** Whether the cleanups have begun. From then on the outcome is final, and no new work is taken. */
  get isSealed(): boolean {
    return this.phase >= Phase.Cleanups;
  }

  /** Whether the work has failed. A failed cleanup is in `cleanups`, and does not count. */
  get hasFailed(): boolean {
    return !!this.outcome?.exit.isErr();
  }

  /** Why the signal aborted, if it has and anything could have noticed. */
  get interruption(): Interruption | undefined {
    return this.#cancellation?.interruption;
  }

  /** The outcome, if it is a throw to throw on, and no failed cleanup has overridden that. */
  get rethrown(): (Outcome & { kind: "rethrown" }) | undefined {
    const { outcome } = this;
    if (outcome?.kind !== "rethrown") return undefined;
    return this.hasFailed || !this.cleanups.failures ? outcome : undefined;
  }

  // The phases, in order.

  /** The body has returned `value`. */
  returned(value: unknown): void {
    // A scope that was closed from outside has its outcome already.
    if (this.phase !== Phase.Body) return;
    this.phase = Phase.Children;
    const exit = toResult(value);
    if (exit.isOk()) this.record({ kind: "succeeded", exit: (this.success = exit) });
    else this.record(this.outcomeOf(exit));
  }

  /** The body has thrown. */
  threw(thrown: unknown): void {
    this.phase = Phase.Children;
    this.record(this.classify(thrown));
  }

  beginCleanups(): void {
    this.#cancellation?.stopTimer();
    this.phase = Phase.Cleanups;
    this.collectEarlyCleanups();
    this.cleanups.exit = this.outcome?.exit;
    this.observer?.unwind(this.outcome?.exit);
  }

  endCleanups(): void {
    this.phase = Phase.LateArrivals;
    // A composed resource that is still open has left with the body's value, and must not be aborted.
    this.children = undefined;
    // After a success the signal aborts only now, because a commit may need something that follows it.
    if (this.#cancellation) this.cancel();
  }

  /** The scope's result. If the scope is to throw instead, `rethrown` says what. */
  end(): Exit {
    let result = this.cleanups.conclude();
    if (this.cleanups.suppressed) this.suppressed.add(...this.cleanups.suppressed);
    const isBorrowed = result.isErr() && this.onlyHolderFailed();
    if (result.isErr() && !isBorrowed) result = this.traceResult(result);
    this.observer?.end(result, isBorrowed);
    this.parent?.children?.delete(this);
    return result;
  }

  // The outcome.

  /** Takes the outcome of some part of the work. The first failure wins, and later ones are suppressed. */
  record(outcome: Outcome): void {
    const { exit } = outcome;
    if (this.isSealed || !replaces(outcome, this.outcome)) {
      if (exit.isErr() && isSeparateFailure(outcome, this.outcome))
        this.suppressed.report(exit.error);
    } else if (exit.isOk()) {
      this.outcome = outcome;
    } else {
      const traced = outcome.kind === "closed" ? exit : appendTrace(exit, this.began, this.label);
      this.outcome = { ...outcome, exit: traced };
      this.onFailure(exit.error);
    }
  }

  /** Called when the work first fails. */
  protected onFailure(_error: unknown): void {
    if (this.#cancellation) this.cancel();
  }

  /** The outcome if the work returns `failure`. */
  outcomeOf(failure: Failure): Outcome {
    return this.cancelledBy(failure.error, failure) ?? { kind: "failed", exit: failure };
  }

  /** The outcome if the work throws `thrown`. `source` is the Err that it came in, if it did. */
  classify(thrown: unknown, source?: Failure, rule = this.rule): Outcome {
    const traced = source
      ? appendTrace(source, this.began)
      : diagnostics?.caught(thrown, this.began);
    return this.cancelledBy(thrown, traced) ?? rule.classify(thrown, traced, !this.isSealed);
  }

  /** A "cancelled" outcome, if `error` was caused by the abort of this scope. */
  cancelledBy(error: unknown, source?: Failure): Outcome | undefined {
    const interruption = this.interruptionBehind(error);
    if (!interruption) return undefined;
    // The abort's own error replaces `error`, and takes over its trace and its suppressed errors.
    const traced = source && appendTrace(source, this.began);
    if (traced && diagnostics) this.suppressed.add(...diagnostics.suppressedIn(traced));
    return { kind: "cancelled", exit: copyTrace(err(interruption.error), traced) };
  }

  protected interruptionBehind(error: unknown): Interruption | undefined {
    const { interruption } = this;
    return isCausedBy(interruption, error) ? interruption : undefined;
  }

  /** The body is a generator, so a throw that nobody declared is a Panic. */
  beStrict(): void {
    this.rule.beStrict();
  }

  /** Aborts the signal and the children. If the scope has failed, its error is the abort's cause. */
  cancel(): void {
    const exit = this.outcome?.exit;
    this.cancellation.cancel(exit?.isErr() ? { cause: exit.error } : {});
  }

  /** Counts the cleanups that the body called itself. A body that failed is assumed to have seen their failures. */
  collectEarlyCleanups(): void {
    this.cleanups.collectEarly(!this.success && this.hasFailed);
  }

  /** Whether the scope was only closed with its holder's failure, and has not failed itself. */
  protected onlyHolderFailed(): boolean {
    return this.outcome?.kind === "closed" && !this.cleanups.failures;
  }

  protected traceResult(failure: Failure): Failure {
    return this.completeTrace(failure);
  }

  /** `failure`, the scope's result, with its whole trace and the suppressed errors. */
  completeTrace(failure: Failure): Failure {
    const { outcome, began } = this;
    const { error } = failure;
    // A CleanupError continues the trace of the work's failure. Without one, its trace starts here.
    const traced = this.hasFailed
      ? copyTrace(failure, outcome?.exit)
      : appendTrace(failure, began, this.label);
    const suppressed = this.#suppressed?.list.filter((other) => other !== error) ?? [];
    // Nobody can look up the suppressed errors of a string. A Fault has been printed already.
    if (!isObject(error)) suppressed.filter((other) => !isFault(other)).forEach(printIfUnheard);
    const step = suppressed.length ? { suppressed } : undefined;
    return diagnostics?.append(traced, began, step, outcome?.kind === "cancelled") ?? traced;
  }

  // The tree.

  /** Adds a child that is to be aborted with this scope. */
  admit(child: Run, role: Role): void {
    const { cancellation } = this;
    cancellation.listen(() => this.children?.interrupt(cancellation.interruption));
    (this.children ??= new Children()).add(child, role);
    const { interruption } = cancellation;
    if (interruption) child.interrupt(interruption);
  }

  /** The parent, if this scope is aborted with it. */
  get abortsWith(): Run | undefined {
    return this.parent;
  }

  /** The parent's signal has aborted. */
  interrupt({ reason }: Interruption): void {
    this.cancellation.abortFromParent(this.cancellation.interruptionFor(reason));
  }

  /** The parent is ending, and waits for this scope. */
  stop(hasWork = true): void {
    if (!this.isSealed) this.cancellation.stop(hasWork, () => this.parent?.cancel());
  }

  // Version 0.2.0 calls these two by name.

  hear(child: Run, event: "held" | "ended"): void {
    this.children?.[event === "held" ? "detach" : "delete"](child);
  }

  get losers(): SuppressedErrors {
    return this.suppressed;
  }

  #applyOptions(options: RunOptions): void {
    const { signal, timeout, parent: given } = options;
    const parent = given == null ? undefined : runOf(given, "parent");
    if (parent?.isSealed) throw new ScopeEnded();
    if (parent?.sync && !this.sync) throw notSync("scope");
    const { name, attempt, attributes } = options;
    assertType("name", name ?? undefined, "string");
    if (name ?? attempt ?? attributes) this.label = { name, attempt, attributes };
    const deadline = timeout === undefined ? undefined : this.cancellation;
    if (signal || deadline) this.cancellation.follow(signal || undefined, timeout);
    this.settings = settingsOf(options, deadline, parent?.settings ?? DEFAULT_SETTINGS);
    this.parent = parent;
    parent?.admit(this, "nested");
  }
}
