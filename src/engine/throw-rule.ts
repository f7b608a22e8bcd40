import { err, ok } from "../neverthrow.js";
import {
  askRethrow,
  failedToo,
  isControlFlow,
  sortThrown,
  type ThrowOptions,
} from "../boundary/throws.js";
import type { Exit } from "../errors/cleanup-error.js";
import { diagnostics } from "../errors/diagnostics-hook.js";
import { isObject } from "../platform/values.js";
import type { Outcome } from "./outcome.js";

/** The rule for throws, as one scope applies it. The scope's `s.go` tasks share it. */
export class ThrowRule {
  readonly #options: ThrowOptions;
  #isStrict = false;
  /** The errors that `catch` has made. A task's error is sorted twice, but must be mapped only once. */
  #mapped: [objects: WeakSet<object>, others: Set<unknown>] | undefined;

  constructor(options: ThrowOptions) {
    this.#options = options;
  }

  /** The body is a generator, so a throw that nobody declared is a Panic. */
  beStrict(): void {
    this.#isStrict = true;
  }

  /**
   * The outcome for `thrown`. It never throws.
   * @param source An Err that has the trace of `thrown`.
   * @param mayRethrow Whether there is still a caller to throw on to.
   */
  classify(thrown: unknown, source: Exit | undefined, mayRethrow: boolean): Outcome {
    const options = this.#options;
    let error = thrown;
    try {
      const verdict = mayRethrow && askRethrow(thrown, options);
      if (verdict) return rethrown(thrown, verdict);
      if (!options.catch || !this.#setFor(thrown).has(thrown)) {
        error = sortThrown(thrown, options, this.#isStrict);
        if (options.catch) this.#setFor(error).add(error);
      }
    } catch (second) {
      // A `catch` may answer a failure with a redirect. The work has still failed, so it rolls back.
      if (mayRethrow && isControlFlow(second, options)) return rethrown(second, "err");
      error = failedToo("an option", thrown, [second]);
    }
    const exit = err(error);
    diagnostics?.copyIfSame(exit, source);
    return { kind: "failed", exit };
  }

  #setFor(error: unknown): { has(error: unknown): boolean; add(error: unknown): void } {
    return (this.#mapped ??= [new WeakSet(), new Set()])[isObject(error) ? 0 : 1];
  }
}

function rethrown(thrown: unknown, verdict: "ok" | "err"): Outcome {
  return { kind: "rethrown", exit: verdict === "ok" ? ok() : err(thrown), thrown };
}
