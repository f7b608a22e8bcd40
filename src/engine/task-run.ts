import { type Err, err } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { type Interruption, isCausedBy } from "./cancellation.js";
import { Children, type Role } from "./children.js";
import { MAX_DEPTH, propagate } from "./depth.js";
import { type Outcome, Phase } from "./outcome.js";
import { cleanupErrorOf, type CleanupFailure, failureOf } from "./release.js";
import { Run } from "./run.js";

type Failure = Err<unknown, unknown>;

/** The scope of a task. It has its parent's options, and its `role` says what its failure does. */
export class TaskRun extends Run {
  declare readonly parent: Run;
  readonly #role: Role;
  readonly #failsParent: boolean;
  /** Whether its errors are missing from its parent's type, and so count as the parent's throws. */
  readonly #errorsCountAsThrows: boolean;

  constructor(parent: Run, role: Exclude<Role, "nested">) {
    const task = (parent.children ??= new Children()).started++;
    super(undefined, false, parent, { task, name: parent.settings.name });
    this.settings = parent.settings;
    this.#role = role;
    this.#failsParent = role !== "independent";
    this.#errorsCountAsThrows = role === "task" || role === "background";
    if (this.#errorsCountAsThrows) this.rule = parent.rule;
    if (this.#failsParent) {
      this.suppressed = parent.suppressed;
      this.cleanups.forwardFailures = (failures) => propagate(() => this.#cleanupsFailed(failures));
    }
    if (role !== "background") parent.admit(this, role);
  }

  // What the task's failure does to its parent.

  /** The parent is told at once, not after this task's cleanups, so that its other tasks do not commit. */
  protected override onFailure(error: unknown): void {
    super.onFailure(error);
    const { outcome } = this;
    if (this.#failsParent && outcome) propagate(() => this.#workFailed(outcome, error));
  }

  #workFailed(outcome: Outcome, error: unknown): void {
    const { parent } = this;
    if (!this.#isParentSettled) return parent.record(outcome);
    if (outcome.kind === "cancelled") return;
    // The parent's outcome is final, and it may have committed. So this counts as a failed cleanup of
    // the parent. Its signal aborts, but a cleanup that is running, a commit included, is still awaited.
    // The cleanups that have yet to start see an Err, so a later Finish rolls back, and that makes the
    // `errdefer`s run. If no Finish is left to roll back, they do not.
    parent.cleanups.fail([failureOf(error, "task")]);
    parent.cancel();
  }

  #cleanupsFailed(failures: readonly CleanupFailure[]): void {
    const { parent } = this;
    const exit = this.outcome?.exit;
    // If nothing else has failed, this is the parent's first failure. Otherwise it must not be merely
    // suppressed, because a failed rollback has to be in the result.
    if (this.#isParentSettled || parent.hasFailed || !exit?.isOk()) parent.cleanups.fail(failures);
    else parent.record({ kind: "failed", exit: err(cleanupErrorOf(failures, exit)) });
  }

  /** Whether the parent's own work is over. Only a background task or a task of `compose` outlives that. */
  get #isParentSettled(): boolean {
    return this.parent.phase >= Phase.Held;
  }

  override end(): Exit {
    const result = super.end();
    // A throw that `rethrow` calls "ok" is a success, so it reaches the parent only after the cleanups.
    const rethrown = this.#failsParent && this.rethrown;
    if (rethrown && !this.hasFailed && !this.parent.hasFailed) {
      if (this.#isParentSettled) reportFault(rethrown.thrown);
      else this.parent.record(rethrown);
    }
    return result;
  }

  // What the parent's abort does to the task.

  /** A task whose cleanups have begun may have committed, so it is past aborting. */
  override interrupt(interruption: Interruption): void {
    if (!this.isSealed) this.cancellation.abortFromParent(interruption);
  }

  /** A task that its parent has aborted must not commit, even if its body has finished. */
  override beginCleanups(): void {
    const aborted = this.interruption && this.cancellation.fromParent;
    if (aborted) this.record({ kind: "cancelled", exit: err(aborted.error) });
    super.beginCleanups();
  }

  /** A task may be using the signal of an ancestor, and a background task is not aborted with that. */
  protected override interruptionBehind(error: unknown, height = 0): Interruption | undefined {
    const own = super.interruptionBehind(error);
    if (own || !this.#failsParent || height > MAX_DEPTH) return own;
    const { parent } = this;
    if (parent instanceof TaskRun) return parent.interruptionBehind(error, height + 1);
    return isCausedBy(parent.interruption, error) ? parent.interruption : undefined;
  }

  override get abortsWith(): Run | undefined {
    return this.#role === "background" ? undefined : this.parent;
  }

  // How the task's own failure is sorted and traced.

  override beStrict(): void {
    if (!this.#errorsCountAsThrows) super.beStrict();
  }

  override outcomeOf(failure: Failure): Outcome {
    return this.#errorsCountAsThrows
      ? this.classify(failure.error, failure)
      : super.outcomeOf(failure);
  }

  /** A failure that has gone to the parent is the parent's to trace from there. */
  protected override traceResult(failure: Failure): Failure {
    return this.#failsParent ? failure : super.traceResult(failure);
  }
}
