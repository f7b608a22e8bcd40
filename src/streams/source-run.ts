import type { Err } from "neverthrow";
import { close } from "../engine/close.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import { failureOf } from "../engine/release.js";
import type { Outcome } from "../engine/outcome.js";
import { Run } from "../engine/run.js";
import type { RunOptions } from "../engine/settings.js";
import { read } from "../platform/values.js";
import type { Exit } from "../errors/cleanup-error.js";

/** The scope of one use of a source. It outlives the reading, since it ends with its consumer. */
export class SourceRun extends Run {
  // With no initialisers and no `#`, since Run's constructor may call `record`.
  declare private isDetached: true | undefined;
  /** Known only if the consumer is one of the stream functions: `s.use` gives no more than a signal. */
  declare private readonly consumer: Run | undefined;

  constructor(options: RunOptions | undefined, consumer: Run | undefined) {
    const inherits = consumer && read(options, "parent") == null;
    const parent = inherits && { parent: { value: new ScopeHandle(consumer) } };
    super(parent ? Object.create(options ?? null, parent) : options);
    this.consumer = consumer;
    this.beStrict();
    // A parent cannot wait for this scope: it may be the consumer, whose cleanups end it.
    this.parent?.children?.detach(this);
  }

  /**
   * Nobody will read any more. From now on a failure cannot be an item, so it is a failure to close;
   * and work that gives way to an abort has not failed at all.
   */
  detach(): void {
    this.isDetached = true;
  }

  override record(outcome: Outcome): void {
    // What a throw to throw on has cut short does not take its place.
    if (outcome.kind === "cancelled" && this.outcome?.kind === "rethrown") return;
    if (!this.isDetached || this.isSealed) return super.record(outcome);
    if (outcome.kind === "cancelled") return;
    this.failToClose(outcome);
    this.cancel();
  }

  /** Puts a failure that the consumer has not read into the consumer's result. */
  failToClose(outcome: Outcome): void {
    if (outcome.kind === "succeeded") return;
    const error = outcome.kind === "rethrown" ? outcome.thrown : outcome.exit.error;
    const failed = this.failedConsumer();
    if (failed) failed.suppressed.report(error);
    else this.cleanups.fail([failureOf(error, this.settings.name ?? "source")]);
  }

  /** The furthest scope downstream that has failed. Its failure came first, so it suppresses ours. */
  private failedConsumer(): Run | undefined {
    const { consumer } = this;
    const further = consumer instanceof SourceRun ? consumer.failedConsumer() : undefined;
    return further ?? (consumer?.outcome?.exit.isErr() ? consumer : undefined);
  }

  /** The consumer has had any failure as an item, and its trace has gone on from there. */
  protected override traceResult(failure: Err<unknown, unknown>): Err<unknown, unknown> {
    return failure;
  }

  /** The consumer's exit is what the cleanups see, unless the source itself has failed. */
  close(exit: Exit | undefined): void {
    this.isDetached = undefined;
    close(this, exit);
    this.detach();
  }
}
