import { failureOf } from "../engine/release.js";
import type { Outcome } from "../engine/outcome.js";
import { Run } from "../engine/run.js";
import type { Exit } from "../errors/cleanup-error.js";

/** The scope of one use of a source. It outlives the reading, since it ends with its consumer. */
export class SourceRun extends Run {
  // With no initialiser and not private, since Run's constructor may call `record`.
  declare private isDetached: true | undefined;

  /**
   * Nobody will read any more. From now on a failure cannot be an item, so it is a failure to close;
   * and work that gives way to an abort has not failed at all.
   */
  detach(): void {
    this.isDetached = true;
  }

  override record(outcome: Outcome): void {
    if (!this.isDetached || this.isSealed) return super.record(outcome);
    if (outcome.kind === "cancelled") return;
    this.failToClose(outcome);
    this.cancel();
  }

  /** Puts a failure that the consumer has not read into the consumer's result. */
  failToClose(outcome: Outcome): void {
    if (outcome.kind === "succeeded") return;
    const error = outcome.kind === "rethrown" ? outcome.thrown : outcome.exit.error;
    this.cleanups.fail([failureOf(error, this.settings.name ?? "source")]);
  }

  /** The consumer's exit is what the cleanups see, unless the source itself has failed. */
  override close(exit: Exit | undefined): void {
    this.isDetached = undefined;
    super.close(exit);
    this.detach();
  }
}
