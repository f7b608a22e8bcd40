import { toResult } from "../boundary/body.js";
import { type Callable, nameOf } from "../platform/values.js";
import type { Entry } from "./cleanups.js";
import { callWith, type Failure, failureOf, follow } from "./release.js";

/**
 * A deferred call, which is its own entry on the stack. It takes no exit and nobody else can start it,
 * so it does without a Release, and saves two objects.
 */
export class Call {
  below: Entry | Call | undefined;
  failures: Failure[] | undefined;
  readonly #work: Callable;
  readonly #args: readonly unknown[];

  constructor(work: Callable, args: readonly unknown[]) {
    this.#work = work;
    this.#args = args;
  }

  get name(): string {
    return nameOf(this.#work);
  }

  /** As a Release's `start`. */
  start(): PromiseLike<unknown> | undefined {
    try {
      return follow(this, callWith(this.#work, this.#args), this.#work);
    } catch (thrown) {
      return void this.threw(thrown);
    }
  }

  returned(value: unknown): void {
    const result = value === undefined ? undefined : toResult(value);
    if (result?.isErr()) this.fail(result.error);
  }

  threw(thrown: unknown): void {
    this.fail(thrown);
  }

  fail(error: unknown): void {
    (this.failures ??= []).push(failureOf(error, this.name));
  }
}
