import { type Err, type Result, ResultAsync } from "../neverthrow.js";

/**
 * A ResultAsync that is cheap to `yield*`. neverthrow's own iterator is an async generator compiled
 * down to ES2015 helpers, which costs several times as much as the step that it serves.
 */
export class QuickResultAsync<T, E> extends ResultAsync<T, E> {
  override [Symbol.asyncIterator](): AsyncGenerator<Err<never, E>, T> {
    let steps = 0;
    // `yield*` needs only `next`: without `return` and `throw` it leaves the generator by itself.
    return { next: () => (steps++ ? { done: true } : this.then(toStep)) } as AsyncGenerator<never>;
  }
}

function toStep(result: Result<unknown, unknown>): IteratorResult<unknown> {
  return result.isOk() ? { done: true, value: result.value } : { value: result };
}
