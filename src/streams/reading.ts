import { err, ok } from "../neverthrow.js";
import { asOneCleanup } from "../engine/close.js";
import { CleanupStack } from "../engine/cleanup-stack.js";
import { deliver, drive } from "../engine/run-scope.js";
import { Release } from "../engine/release.js";
import type { Exit } from "../errors/cleanup-error.js";
import { Panic } from "../errors/panic.js";
import { watchSignal } from "../platform/signal.js";
import { type Enter, enterBody } from "./observed.js";
import { type Item, Producer } from "./producer.js";
import type { SourceRun } from "./source-run.js";

type Step = IteratorResult<Exit, undefined>;

/** A read that the consumer is waiting for. */
interface Read {
  readonly resolve: (step: Step) => void;
  readonly reject: (thrown: unknown) => void;
}

const DONE: Step = Object.freeze({ done: true, value: undefined });

/**
 * One use of a source. It ends in two steps. `#stop` closes the generator and joins its tasks, as soon
 * as the reading is over. `release` runs the cleanups, when the consumer's exit is known.
 */
export class Reading {
  readonly release: Release;
  readonly #run: SourceRun;
  readonly #producer: Producer;
  readonly #signal: AbortSignal | undefined;
  /** The first is being served, and the rest wait their turn. */
  readonly #reads: Read[] = [];
  /** Set while the generator is at work. */
  #producing: Promise<unknown> | undefined;
  #enter: Enter | undefined;
  #stopped: Promise<void> | undefined;
  /** Ends a `return` that is waiting for `#stopped`. */
  #stopWaiting: (() => void) | undefined;
  #state: "open" | "finished" | "aborted" | "released" = "open";
  #wasOutcomeRead = false;

  /**
   * @param signal The consumer's.
   * @param args What `body` is given after its `s`.
   */
  constructor(run: SourceRun, body: unknown, signal: AbortSignal | undefined, args: unknown[]) {
    this.#run = run;
    this.#producer = new Producer(run, body, args);
    this.#signal = signal;
    const unwatch = signal && watchSignal(signal, () => this.#abort());

    // The rest of the scope is driven from now, so its cleanups run in the context that it was opened in.
    let closed: () => void;
    const closing = new Promise<void>((resolve) => (closed = resolve));
    const close = async (exit: Exit | undefined): Promise<void> => {
      await this.#leave("released");
      this.#keepUnread(exit);
      run.close(exit);
      closed();
      await ended;
    };
    const [release, released] = asOneCleanup(run, close);
    this.release = release;
    const finish = (): void => {
      unwatch?.();
      released();
      if (!run.settings.report) run.settings.faultBuffer?.flush();
    };
    const ended = drive(run, () => closing, finish);
  }

  /** Whether the body has been called. */
  get hasStarted(): boolean {
    return this.#producer.hasStarted;
  }

  /** What the consumer is given. Its loops share one position. */
  items(): AsyncIterable<Exit> {
    return {
      [Symbol.asyncIterator]: () => {
        let isOver = false;
        const next = (): Promise<Step> => {
          // One Err says that it is too late, and a loop that passes over it must still end.
          if (isOver) return Promise.resolve(DONE);
          isOver = this.#state === "released";
          return this.#next();
        };
        return { next, return: () => this.#return() };
      },
    };
  }

  #next(): Promise<Step> {
    const ready = this.#state === "open" && !this.#reads.length && this.#producer.nextReady();
    if (ready) return Promise.resolve({ done: false, value: ready });
    return new Promise((resolve, reject) => {
      const read = { resolve, reject };
      if (this.#state !== "open") this.#refuse(read);
      else if (this.#reads.push(read) === 1) this.#serve(read);
    });
  }

  #serve(read: Read): void {
    const run = this.#run;
    if (run.observer && !run.outcome && !run.interruption)
      this.#enter ??= enterBody(run, run.observer);
    const item = this.#enter ? this.#enter(() => this.#producer.next()) : this.#producer.next();
    this.#producing = item;
    // By `resolve` itself, which V8 follows from the generator to the consumer's stack frames.
    item.then(this.#produced).then(read.resolve, read.reject);
  }

  readonly #produced = (item: Item | undefined): Step | Promise<Step> => {
    this.#producing = undefined;
    if (this.#state !== "open") return DONE;
    if (!item) return this.#conclude();
    this.#reads.shift();
    if (this.#reads[0]) this.#serve(this.#reads[0]);
    return { done: false, value: item };
  };

  /** The generator has ended or failed. Its tasks may fail too, so they are awaited before the last read ends. */
  async #conclude(): Promise<Step> {
    const run = this.#run;
    await this.#stop();
    if (this.#state !== "open") return DONE;
    this.#reads.shift();
    this.#end("finished");
    this.#wasOutcomeRead = true;
    const exit = run.outcome?.exit ?? ok();
    const last = deliver(exit.isErr() ? run.completeTrace(exit) : exit, run);
    return last.isErr() ? { done: false, value: last } : DONE;
  }

  #return(): Promise<Step> {
    if (this.#state !== "open") return Promise.resolve(DONE);
    return new Promise((resolve) => {
      this.#stopWaiting = () => resolve(DONE);
      void this.#leave("finished").then(this.#stopWaiting);
    });
  }

  // The consumer does not wait for the generator to notice. Its cleanup will, under `cleanupTimeout`.
  #abort(): void {
    if (this.#state === "open") this.#end("aborted");
    this.#stopWaiting?.();
    const { cancellation } = this.#run;
    cancellation.abortFromParent(cancellation.interruptionFor(this.#signal?.reason));
  }

  #leave(state: "finished" | "released"): Promise<void> {
    const isReading = this.#reads.length > 0;
    this.#end(state);
    if (isReading) this.#run.cancel();
    return this.#stop();
  }

  #end(state: "finished" | "aborted" | "released"): void {
    this.#state = state;
    this.#run.detach();
    for (const read of this.#reads.splice(0)) this.#refuse(read);
  }

  #refuse({ resolve, reject }: Read): void {
    if (this.#state === "finished") return resolve(DONE);
    if (this.#state === "aborted") return reject(this.#signal?.reason);
    const panic = new Panic(
      "this source was read after its scope ended: read it inside that scope",
    );
    resolve({ done: false, value: err(panic) });
  }

  #stop(): Promise<void> {
    return (this.#stopped ??= this.#stopInTime());
  }

  async #stopInTime(): Promise<void> {
    const run = this.#run;
    if (this.#producing || this.#state !== "open" || run.outcome) {
      // On a stack of its own, for the sake of `cleanupTimeout`.
      const stack = new CleanupStack();
      stack.forwardFailures = (failures) => run.cleanups.fail(failures);
      stack.push(new Release(() => this.#closeAndJoin(), run.settings.name ?? "source"));
      await stack.step(run.settings.cleanupTimeout);
    } else {
      // The body has returned, so its tasks are still work and not cleanup.
      await this.#closeAndJoin();
    }
    run.cancellation.stopTimer();
    run.cleanups.collectEarly(!!run.outcome?.exit.isErr());
  }

  async #closeAndJoin(): Promise<void> {
    const run = this.#run;
    await this.#producing;
    await (this.#enter ? this.#enter(() => this.#producer.close()) : this.#producer.close());
    for (let change = run.children?.join(); change; change = run.children?.join()) {
      if (this.#state !== "open") run.cancel();
      await change;
    }
  }

  // Without this a consumer could succeed, and never learn that its source was rolled back.
  #keepUnread(exit: Exit | undefined): void {
    const { outcome } = this.#run;
    if (!outcome || this.#wasOutcomeRead) return;
    if (outcome.kind === "cancelled" && exit?.isErr()) return;
    if (outcome.exit.isErr()) void this.#run.completeTrace(outcome.exit);
    this.#run.failToClose(outcome);
  }
}
