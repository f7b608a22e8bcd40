import { type Err, err, ok, type Result, ResultAsync } from "../neverthrow.js";
import { captureLine, markOf } from "../errors/trail.js";

type Step = IteratorResult<unknown>;

/**
 * The ResultAsync that the library gives. neverthrow's own iterator and methods are compiled down to
 * ES2015 helpers, which cost several times as much as the step that they serve and cut async stacks.
 * These also hand on the very Err that they were given, which keeps its trace exact.
 */
export class QuickResultAsync<T, E> extends ResultAsync<T, E> {
  override [Symbol.asyncIterator](): AsyncGenerator<Err<never, E>, T> {
    let steps = 0;
    const toStep = (result: Result<T, E>): Step =>
      result.isOk() ? { done: true, value: result.value } : failedStep(iterator, result);
    // `yield*` needs only `next`: without `return` and `throw` it leaves the generator by itself.
    const iterator = { next: () => (steps++ ? { done: true } : this.then(toStep)) };
    return iterator as AsyncGenerator<never>;
  }

  override map<A>(f: (value: T) => A | Promise<A>): ResultAsync<A, E> {
    return this.#chain((r) => (r.isOk() ? Promise.resolve(f(r.value)).then(ok) : r));
  }

  override mapErr<U>(f: (error: E) => U | Promise<U>): ResultAsync<T, U> {
    return this.#chain((r) => (r.isOk() ? r : Promise.resolve(f(r.error)).then(err)));
  }

  override andThen(f: (value: T) => unknown): ResultAsync<never, never> {
    return this.#chain((r) => (r.isOk() ? f(r.value) : r));
  }

  override orElse(f: (error: E) => unknown): ResultAsync<never, never> {
    return this.#chain((r) => (r.isOk() ? r : f(r.error)));
  }

  override andThrough(f: (value: T) => never): ResultAsync<never, never> {
    return this.#chain((r) => (r.isOk() ? super.andThrough(f) : r));
  }

  override andTee(f: (value: T) => unknown): ResultAsync<T, E> {
    return this.#chain((r) => (r.isOk() ? super.andTee(f) : r));
  }

  override orTee(f: (error: E) => unknown): ResultAsync<T, E> {
    return this.#chain((r) => (r.isOk() ? r : super.orTee(f).then(() => r)));
  }

  #chain(step: (result: Result<T, E>) => unknown): ResultAsync<never, never> {
    // neverthrow's signatures, which are the ones that users see, say what each step gives.
    return new QuickResultAsync(this.then(step) as Promise<never>);
  }
}

// As the generator is closed, its `yield*` looks for `return` with the user's line on the stack. It is
// added only now, and finds nothing, because the compilers' stand-ins for `yield*` mishandle a real one.
function failedStep(iterator: object, failure: Err<unknown, unknown>): Step {
  const get = (): undefined => {
    const note = markOf(failure.error)?.note;
    if (note?.body !== undefined) captureLine(note, failure.error, get);
  };
  Object.defineProperty(iterator, "return", { get });
  return { value: failure };
}
