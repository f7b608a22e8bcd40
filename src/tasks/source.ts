import { ok } from "../neverthrow.js";
import { closeGenerator, toResult } from "../boundary/body.js";
import { cleanupErrorOf, failureOf, Release } from "../engine/release.js";
import type { Run } from "../engine/run.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { Panic } from "../errors/panic.js";
import { watchSignal } from "../platform/signal.js";
import { isGenerator, isResult, isThenable, read } from "../platform/values.js";

type Step = IteratorResult<unknown, unknown>;

const NAME = "task source";

/** Pulls a group's tasks from an array, an iterable or an async iterable, and closes it at the end. */
export class TaskSource {
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  readonly #group: Run;
  readonly #list: readonly unknown[] | undefined;
  #pulled = 0;
  #done = false;
  #waiting = false;
  /** The Err that the source yielded, at which it is still suspended. */
  #failure: Exit | undefined;

  constructor(tasks: unknown, group: Run) {
    const iterate = read(tasks, Symbol.asyncIterator) ?? read(tasks, Symbol.iterator);
    if (typeof iterate !== "function") {
      throw new Panic("expected a list of tasks: write all([(s) => first(s), (s) => second(s)])");
    }
    this.#iterator = iterate.call(tasks);
    this.#group = group;
    this.#list = Array.isArray(tasks) ? tasks : undefined;
    // As a cleanup, so that closing is awaited, and its failure is kept.
    group.cleanups.push(new Release((_: unknown, release: Release) => this.#close(release), NAME));
  }

  /** Whether every task has been pulled. An array says so without being asked for one more. */
  get exhausted(): boolean {
    return this.#done || (!!this.#list && this.#pulled >= this.#list.length);
  }

  /** The step that holds the next task, or `undefined` if the source ends or fails or the group aborts first. */
  next(): Step | undefined | Promise<Step | undefined> {
    try {
      const next = this.#iterator.next();
      return isThenable(next) ? this.#await(next) : this.#took(next);
    } catch (thrown) {
      return this.#threw(thrown);
    }
  }

  #await(next: PromiseLike<Step>): Promise<Step | undefined> {
    this.#waiting = true;
    return new Promise((resolve) => {
      const unwatch = watchSignal(this.#group.cancellation.signal(), () => resolve(undefined));
      void Promise.resolve(next)
        .then((step) => resolve(this.#took(step)))
        .catch((thrown: unknown) => resolve(this.#threw(thrown)))
        .then(unwatch);
    });
  }

  #took(step: Step): Step | undefined {
    this.#waiting = false;
    this.#pulled++;
    const { done, value } = step;
    this.#done = !!done;
    // By the rule for bodies: an Err that is yielded or returned, or an Error that is returned.
    const result = done || isResult(value) ? toResult(value) : undefined;
    if (!result?.isErr()) return done ? undefined : step;
    if (!done) this.#failure = result;
    const cancelled = this.#group.cancelledBy(result.error);
    this.#group.record(cancelled ?? { kind: "failed", exit: result });
    return undefined;
  }

  #threw(thrown: unknown): undefined {
    const outcome = this.#group.classify(thrown);
    // A source that throws has closed itself. One that gave way to the abort was cut short.
    this.#done = outcome.kind !== "cancelled";
    this.#group.record(outcome);
    return undefined;
  }

  async #close(release: Release): Promise<void> {
    if (this.exhausted) return;
    const iterator = this.#iterator;
    if (this.#failure && isGenerator(iterator)) {
      // It gives back the failure, which the group has already.
      void (await closeGenerator(iterator, this.#failure, (error) => release.fail(error)));
      return;
    }
    const closed = this.#return();
    // An async generator closes only after the item that it is waiting for, which may never come.
    if (!this.#waiting) await closed;
    else closed.catch((e: unknown) => reportFault(cleanupErrorOf([failureOf(e, NAME)], ok())));
  }

  // A `finally` in the source fails as a body's does.
  async #return(): Promise<void> {
    const step = await this.#iterator.return?.();
    const result = toResult(step?.value);
    if (result.isOk()) return;
    if (!step?.done) await this.#iterator.return?.();
    throw result.error;
  }
}
