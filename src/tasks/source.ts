import { reportFault } from "../errors/fault.js";
import { Panic } from "../errors/panic.js";
import type { Frame } from "../resources/frame.js";
import { cleanupErrorOf, failureOf, Release } from "../resources/release.js";
import { ok } from "../neverthrow.js";
import { type Callable, isThenable, read } from "../platform/values.js";
import { watchSignal } from "../platform/signal.js";

type Step = IteratorResult<Callable>;

const NAME = "task source";

/** Pulls a group's tasks from an array, an iterable or an async iterable, and closes it at the end. */
export class TaskSource {
  readonly #iterator: Iterator<Callable> | AsyncIterator<Callable>;
  readonly #group: Frame;
  readonly #list: readonly unknown[] | undefined;
  #pulled = 0;
  #done = false;
  #waiting = false;

  constructor(tasks: unknown, group: Frame) {
    const iterate = read(tasks, Symbol.asyncIterator) ?? read(tasks, Symbol.iterator);
    if (typeof iterate !== "function") {
      throw new Panic("expected a list of tasks: write all([(s) => first(s), (s) => second(s)])");
    }
    this.#iterator = iterate.call(tasks);
    this.#group = group;
    this.#list = Array.isArray(tasks) ? tasks : undefined;
    // As a cleanup, so that closing is awaited, and its failure is kept.
    group.stack.push(new Release(() => this.#close(), NAME), false);
  }

  /** Whether every task has been pulled. An array says so without being asked for one more. */
  get exhausted(): boolean {
    return this.#done || (!!this.#list && this.#pulled >= this.#list.length);
  }

  /** The next step, or `undefined` if the source throws, or the group aborts while an async source has none to give. */
  next(): Step | undefined | Promise<Step | undefined> {
    try {
      const next = this.#iterator.next();
      return isThenable(next) ? this.#await(next) : this.#noted(next);
    } catch (thrown) {
      return this.#threw(thrown);
    }
  }

  #await(next: PromiseLike<Step>): Promise<Step | undefined> {
    this.#waiting = true;
    return new Promise((resolve) => {
      const unwatch = watchSignal(this.#group.lifetime.signal, () => resolve(undefined));
      void Promise.resolve(next)
        .then((step) => resolve(this.#noted(step)))
        .catch((thrown: unknown) => resolve(this.#threw(thrown)))
        .then(unwatch);
    });
  }

  #threw(thrown: unknown): undefined {
    // A source that throws has closed itself. One that gave way to the abort was cut short.
    this.#done = !this.#group.gaveWay(thrown);
    this.#group.threw(thrown);
    return undefined;
  }

  #noted(step: Step): Step {
    this.#waiting = false;
    this.#pulled++;
    this.#done = !!step.done;
    return step;
  }

  async #close(): Promise<void> {
    if (this.exhausted) return;
    const closed = Promise.resolve(this.#iterator.return?.());
    // An async generator closes only after the item that it is waiting for, which may never come.
    if (!this.#waiting) await closed;
    else closed.catch((e: unknown) => reportFault(cleanupErrorOf([failureOf(e, NAME)], ok())));
  }
}
