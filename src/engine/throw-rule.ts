import { err } from "../neverthrow.js";
import { failedToo, rethrowExit, sortThrown, type ThrowOptions } from "../boundary/throws.js";
import type { Exit } from "../errors/cleanup-error.js";
import { tie } from "../errors/trail.js";
import { isObject } from "../platform/values.js";
import type { Outcome } from "./outcome.js";

/** The rule for throws, as one scope applies it. Its `s.go` tasks share it. */
export class ThrowRule {
  readonly options: ThrowOptions | undefined;
  #strict = false;
  /** What `catch` has made, so that it maps nothing twice. Objects are held weakly. */
  #caught: [WeakSet<object>, Set<unknown>] | undefined;

  constructor(options: ThrowOptions | undefined) {
    this.options = options;
  }

  /** From now on no options means `errors: []`, as in a generator body. */
  beStrict(): void {
    this.#strict = true;
  }

  /**
   * What `thrown` comes to. It never throws.
   * @param carrier An Err that is tied to the trail of `thrown`.
   * @param mayRethrow Whether there is still a caller to throw on to.
   */
  classify(thrown: unknown, carrier: Exit | undefined, mayRethrow: boolean): Outcome {
    try {
      const exit = mayRethrow && rethrowExit(thrown, this.options);
      if (exit) return { kind: "rethrown", exit, thrown };
      if (this.#caught && this.#setFor(thrown).has(thrown)) return failed(thrown);
      const error = sortThrown(thrown, this.options, this.#strict);
      if (this.options?.catch) this.#setFor(error).add(error);
      return failed(error, error === thrown && carrier);
    } catch (second) {
      return failed(failedToo("an option", thrown, [second]));
    }
  }

  #setFor(error: unknown): { has(error: unknown): boolean; add(error: unknown): void } {
    return (this.#caught ??= [new WeakSet(), new Set()])[isObject(error) ? 0 : 1];
  }
}

function failed(error: unknown, carrier?: unknown): Outcome {
  return { kind: "failed", exit: tie(err(error), carrier) };
}
