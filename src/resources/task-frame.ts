import type { Err } from "neverthrow";
import { toResult } from "../boundary/body.js";
import { reportFault } from "../errors/fault.js";
import type { Interruption } from "./cancellation.js";
import { Frame } from "./frame.js";
import { failureOf } from "./release.js";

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

  /** Whether it ends with a throw that `rethrow` claimed. */
  get isRethrowing(): boolean {
    return !!this.rethrow && this.rethrow.exit === this.exit;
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

  /** Aborts a task that was meant to run until the cleanups. */
  stop(): void {
    // One that has not read its own signal can be stopped only through its parent's.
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
    if (parent.exit?.isErr() || parent.ended || parent.held) {
      // A failed compensation must be in the result even if it is not the first thing to fail.
      this.handOverCleanups();
      if (!this.#adopted && !this.interrupted && this.exit?.isErr()) reportFault(this.exit.error);
    } else if (this.rethrow && this.isRethrowing && (result.isOk() || this.exit?.isErr())) {
      parent.leave(this.rethrow);
      this.handOverCleanups();
    } else if (result.isErr() && !this.onlyInterrupted) parent.fail(result);
  }

  /** Makes the failures of this task's cleanups the parent's own. */
  handOverCleanups(): void {
    if (this.stack.failures) this.#parent.stack.fail([...this.stack.failures]);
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
  }
}
