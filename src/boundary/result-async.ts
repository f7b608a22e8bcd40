import { type Err, type Result, ResultAsync } from "neverthrow";

/**
 * A ResultAsync that is cheap to `yield*`. neverthrow's own iterator is an async generator compiled
 * down to ES2015 helpers, which costs several times as much as the step that it serves.
 */
export class QuickResultAsync<T, E> extends ResultAsync<T, E> {
  override [Symbol.asyncIterator](): AsyncGenerator<Err<never, E>, T> {
    // `yield*` needs only `next`: without `return` and `throw` it leaves the generator by itself.
    return new Step(this) as unknown as AsyncGenerator<Err<never, E>, T>;
  }
}

class Step<T, E> {
  #source: ResultAsync<T, E> | undefined;

  constructor(source: ResultAsync<T, E>) {
    this.#source = source;
  }

  next(): PromiseLike<IteratorResult<unknown>> | IteratorResult<unknown> {
    const source = this.#source;
    this.#source = undefined;
    return source ? source.then(toStep) : { done: true, value: undefined };
  }
}

function toStep(result: Result<unknown, unknown>): IteratorResult<unknown> {
  return result.isOk() ? { done: true, value: result.value } : { done: false, value: result };
}
