import { err, ok, type Ok } from "../neverthrow.js";
import { closeGenerator, toResult } from "../boundary/body.js";
import { assertFunction, misuse } from "../boundary/misuse.js";
import { Members } from "../engine/members.js";
import { failureOf } from "../engine/release.js";
import type { Run } from "../engine/run.js";
import { overdueTimers } from "../engine/settings.js";
import { Aborted } from "../errors/aborted.js";
import type { Exit } from "../errors/cleanup-error.js";
import { passOn, tick } from "../errors/trail.js";
import {
  type BodyGenerator,
  isGenerator,
  isResult,
  isThenable,
  nameOf,
} from "../platform/values.js";

export type Item = Ok<unknown, unknown>;

/** Steps a source's generator. It never throws: every failure is recorded in the run. */
export class Producer {
  hasStarted = false;
  readonly #run: Run;
  readonly #body: unknown;
  readonly #args: unknown[];
  readonly #began = tick();
  /** From its start until it has ended or been closed. */
  #generator: BodyGenerator | undefined;

  constructor(run: Run, body: unknown, args: unknown[]) {
    this.#run = run;
    this.#body = body;
    this.#args = args;
  }

  /** The next item. After `undefined`, for the end or a failure, it must not be called again. */
  async next(): Promise<Item | undefined> {
    const run = this.#run;
    try {
      const overdue = overdueTimers(run.settings);
      if (overdue) await overdue;
      if (run.outcome || run.interruption) return this.#cutShort();
      const next = (this.#generator ??= this.#start()).next();
      const { done, value } = isThenable(next) ? await next : next;
      if (done) this.#generator = undefined;
      const yielded = isThenable(value) ? await value : value;
      const result = done || isResult(yielded) ? toResult(yielded) : ok(yielded);
      if (result.isErr()) return await this.#failed(result.error, result);
      // A generator that returns when it sees the abort has not given all its items.
      return done || run.outcome ? this.#cutShort() : result;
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
      new Members(this.#run),
      ...this.#args,
    ]);
    if (isGenerator(made)) return made;
    throw misuse("a source's body must be a generator: write async function* (s) { … }", made);
  }

  // As in any body, the generator is closed before the failure aborts the signal.
  async #failed(error: unknown, carrier: Exit): Promise<undefined> {
    const note = this.#generator && { body: nameOf(this.#body) };
    const exit = passOn(error, carrier, this.#began, note) ?? err(error);
    await this.close(exit);
    this.#run.record(this.#run.cancelledBy(error, exit) ?? { kind: "failed", exit });
    return undefined;
  }

  #cutShort(): undefined {
    const { interruption } = this.#run;
    if (interruption) this.#run.record({ kind: "cancelled", exit: err(interruption.error) });
    return undefined;
  }
}
