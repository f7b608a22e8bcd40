import { type Err, err, ok, type Ok } from "../neverthrow.js";
import { closeGenerator, toResult } from "../boundary/body.js";
import { assertFunction, misuse } from "../boundary/misuse.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import { failureOf } from "../engine/release.js";
import type { Run } from "../engine/run.js";
import { overdueTimers } from "../engine/settings.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { appendTrace } from "../errors/diagnostics-hook.js";
import { type BodyGenerator, isGenerator, isResult, isThenable } from "../platform/values.js";

export type Item = Ok<unknown, unknown>;

/** Items that a body yields in one step. Each then costs one promise, where a `yield` costs several. */
export class ItemList {
  readonly remaining: Iterator<unknown>;

  /** @param items At least one. */
  constructor(items: readonly unknown[]) {
    this.remaining = items.values();
  }
}

/** Steps a source's generator. It never throws: every failure is recorded in the run. */
export class Producer {
  hasStarted = false;
  readonly #run: Run;
  readonly #body: unknown;
  readonly #args: unknown[];
  /** From its start until it has ended or been closed. */
  #generator: BodyGenerator | undefined;
  #list: ItemList | undefined;

  constructor(run: Run, body: unknown, args: unknown[]) {
    this.#run = run;
    this.#body = body;
    this.#args = args;
  }

  /** The next item, if the generator has yielded it already and the source has not been stopped. */
  nextReady(): Item | undefined {
    if (!this.#list || this.#run.outcome || this.#run.interruption) return undefined;
    const { done, value } = this.#list.remaining.next();
    if (done) this.#list = undefined;
    return done ? undefined : ok(value);
  }

  /** The next item. After `undefined`, for the end or a failure, it must not be called again. */
  async next(): Promise<Item | undefined> {
    const run = this.#run;
    try {
      const overdue = overdueTimers(run.settings);
      if (overdue) await overdue;
      if (run.outcome || run.interruption) return this.#recordAbort();
      const ready = this.nextReady();
      if (ready) return ready;
      const next = (this.#generator ??= this.#start()).next();
      const { done, value } = isThenable(next) ? await next : next;
      if (done) this.#generator = undefined;
      if (value instanceof ItemList) {
        this.#list = value;
        return this.nextReady() ?? this.#recordAbort();
      }
      const yielded = isThenable(value) ? await value : value;
      const result = done || isResult(yielded) ? toResult(yielded) : ok(yielded);
      if (result.isErr()) return await this.#failed(result);
      // A generator that returns when it sees the abort has not given all its items.
      return done || run.outcome ? this.#recordAbort() : result;
    } catch (thrown) {
      run.record(run.classify(thrown));
      return undefined;
    }
  }

  /** Runs the generator's `finally` blocks. Not while `next` is pending. */
  async close(failure?: Exit): Promise<void> {
    const generator = this.#generator;
    this.#generator = undefined;
    if (!generator) return;
    const failed = (error: unknown): void => this.#run.cleanups.fail([failureOf(error, "finally")]);
    // Always as after an Err: one that is left in a `yield*` of items needs the same care.
    void (await closeGenerator(generator, failure ?? err(new Aborted()), failed));
  }

  #start(): BodyGenerator {
    this.hasStarted = true;
    assertFunction(this.#body);
    const made: unknown = Reflect.apply(this.#body, undefined, [
      new ScopeHandle(this.#run),
      ...this.#args,
    ]);
    if (isGenerator(made)) return made;
    throw misuse("a source's body must be a generator: write async function* (s) { … }", made);
  }

  // As in any body, the generator is closed before the failure aborts the signal.
  async #failed(failure: Err<unknown, unknown>): Promise<undefined> {
    const exit = appendTrace(failure, this.#run.began, this.#generator && { body: this.#body });
    await this.close(exit);
    this.#run.record(this.#run.outcomeOf(exit));
    return undefined;
  }

  #recordAbort(): undefined {
    const { interruption } = this.#run;
    if (interruption) this.#run.record({ kind: "cancelled", exit: err(interruption.error) });
    return undefined;
  }
}
