import { type Err, err } from "../neverthrow.js";
import { toResult } from "../boundary/body.js";
import { reportFault } from "../errors/fault.js";
import type { Interruption } from "./cancellation.js";
import { Frame } from "./frame.js";
import { cleanupErrorOf, failureOf } from "./release.js";

/**
 * The child scope of a task. It has its parent's options, but is aborted by its parent alone, and
 * then gets a failed exit even if its body finishes, so that it does not commit.
 */
export class TaskFrame extends Frame {
  readonly #parent: Frame;
  readonly #untyped: boolean;
  readonly #failsParent: boolean;
  #revoked = false;
  #adopted = false;
  /** How many of its cleanups' failures the parent has already. */
  #given = 0;

  /**
   * @param untyped Whether its errors are missing from the parent's type, as with `s.go`. They are
   *   then all sorted as if the parent's body had thrown them.
   * @param failsParent Whether its failure is the parent's too.
   */
  constructor(parent: Frame, untyped: boolean, failsParent: boolean) {
    super(parent.options);
    this.#parent = parent;
    this.#untyped = untyped;
    this.#failsParent = failsParent;
  }

  /** Whether it gave way to an abort, and nothing else went wrong. */
  get onlyInterrupted(): boolean {
    return this.interrupted && !this.stack.failures;
  }

  /** Aborts the task, unless its cleanups have begun: it may have committed some of its work. */
  revoke(interruption?: Interruption): void {
    if (this.ended) return;
    this.#revoked = true;
    this.lifetime.abort(interruption);
  }

  /** Aborts a background task. If it has not read its own signal, it may be using its parent's. */
  stop(): void {
    if (!this.ended && !this.lifetime.isObserved) this.#parent.abort();
    this.revoke();
  }

  /** Leaves the parent's tasks, once it has ended. */
  part(): void {
    this.#parent.lifetime.tasks?.delete(this);
    this.#parent.wake?.();
  }

  /** Gives the parent whatever went wrong that the parent does not have yet. */
  handOver(): void {
    const parent = this.#parent;
    const result = this.stack.conclude();
    const rethrow = this.standingRethrow;
    if (parent.exit?.isErr() || parent.ended || parent.held) {
      // A failed compensation must be in the result even if it is not the first thing to fail.
      this.handOverCleanups();
      if (this.#adopted || this.interrupted) return;
      if (this.exit?.isErr()) reportFault(this.exit.error);
      else if (rethrow && !parent.exit?.isErr()) reportFault(rethrow.thrown);
    } else if (rethrow) {
      parent.leave(rethrow);
      this.handOverCleanups();
    } else if (result.isErr() && !this.onlyInterrupted) parent.fail(result);
  }

  /** Makes the failures of this task's cleanups the parent's own. */
  handOverCleanups(): void {
    if (this.stack.failures) this.#parent.stack.fail([...this.stack.failures].slice(this.#given));
  }

  override returned(value: unknown): void {
    const result = toResult(value);
    if (this.#untyped && result.isErr()) this.threw(result.error);
    else super.returned(result);
  }

  // A background task is not aborted with its parent, but may be using the parent's signal.
  override gaveWay(failure: unknown): boolean {
    if (super.gaveWay(failure)) return true;
    if (!this.#parent.gaveWay(failure)) return false;
    this.lifetime.abort(this.#parent.interruption);
    return true;
  }

  override sort(thrown: unknown): unknown {
    return this.#untyped && !this.sorted?.includes(thrown)
      ? this.#parent.sort(thrown)
      : super.sort(thrown);
  }

  // The parent hears at once, not after this task's cleanups: a sibling must not commit meanwhile.
  override fail(failure: Err<unknown, unknown>): void {
    const first = !this.exit?.isErr();
    super.fail(failure);
    const parent = this.#parent;
    if (!first || !this.#failsParent) return;
    if (parent.ended || parent.held) {
      if (this.interrupted) return;
      // The parent's body has had its say and may have committed, so this is a cleanup's failure.
      parent.stack.fail([failureOf(failure.error, "task")]);
      parent.abort();
      this.#adopted = true;
      return;
    }
    if (parent.exit?.isErr()) return;
    if (this.interrupted) parent.interrupt();
    else if (this.rethrow?.exit === failure) parent.leave(this.rethrow);
    else parent.fail(failure);
    this.#adopted = !!parent.exit?.isErr();
  }

  override open(): void {}

  protected override seal(): void {
    if (this.#revoked) this.interrupt();
    super.seal();
    const { exit, stack } = this;
    const parent = this.#parent;
    if (!this.#failsParent || !exit?.isOk()) return;
    // A failed cleanup fails the task, which the parent must hear as promptly as of a failed body.
    stack.onFailure = () => {
      stack.onFailure = undefined;
      if (parent.exit?.isErr()) return;
      const failures = [...(stack.failures ?? [])];
      this.#given = failures.length;
      if (parent.ended || parent.held) parent.stack.fail(failures);
      else parent.fail(err(cleanupErrorOf(failures, exit)));
    };
  }
}
