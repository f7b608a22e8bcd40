import { type Err, err, ok, type Result, ResultAsync } from "../neverthrow.js";
import { diagnostics } from "../errors/diagnostics-hook.js";

type Step = IteratorResult<unknown>;

/**
 * The ResultAsync that the library gives. neverthrow's own iterator and methods are compiled down to
 * ES2015 helpers, which cost several times as much as the step that they serve and cut async stacks.
 * These also hand on the very Err that they were given, which keeps its trace exact.
 */
export class QuickResultAsync<T, E> extends ResultAsync<T, E> {
  override [Symbol.asyncIterator](): AsyncGenerator<Err<never, E>, T> {
    // `yield*` needs only `next`: without `return` and `throw` it leaves the generator by itself.
    return new Steps(this) as unknown as AsyncGenerator<never>;
  }

  override map<A>(f: (value: T) => A | Promise<A>): ResultAsync<A, E> {
    return chain(this, (r) => (r.isOk() ? Promise.resolve(f(r.value)).then(ok) : r));
  }

  override mapErr<U>(f: (error: E) => U | Promise<U>): ResultAsync<T, U> {
    return chain(this, (r) =>
      r.isOk() ? r : Promise.resolve(f(r.error)).then((e) => traced(err(e), r)),
    );
  }

  override andThen(f: (value: T) => unknown): ResultAsync<never, never> {
    return chain(this, (r) => (r.isOk() ? f(r.value) : r));
  }

  override orElse(f: (error: E) => unknown): ResultAsync<never, never> {
    return chain(this, (r) => (r.isOk() ? r : traced(f(r.error), r)));
  }

  override andThrough(f: (value: T) => never): ResultAsync<never, never> {
    return chain(this, (r) => (r.isOk() ? super.andThrough(f) : r));
  }

  override andTee(f: (value: T) => unknown): ResultAsync<T, E> {
    return chain(this, (r) => (r.isOk() ? super.andTee(f) : r));
  }

  override orTee(f: (error: E) => unknown): ResultAsync<T, E> {
    return chain(this, (r) => (r.isOk() ? r : super.orTee(f).then(() => r)));
  }
}

function chain<T, E>(
  from: ResultAsync<T, E>,
  step: (result: Result<T, E>) => unknown,
): ResultAsync<never, never> {
  // neverthrow's signatures, which are the ones that users see, say what each step gives.
  return new QuickResultAsync(from.then(step) as Promise<never>);
}

/** What an error handler `returned`. If that passes on the error of `source`, it keeps the trace. */
function traced(returned: unknown, source: unknown): unknown {
  diagnostics?.copyIfSame(returned, source);
  return returned;
}

/** The iterator that `yield*` gets from a ResultAsync. It yields an Err, or returns the value. */
class Steps {
  /** The ResultAsync until it is asked for, and then its Err, if that is what it holds. */
  #holds: ResultAsync<unknown, unknown> | Err<unknown, unknown> | undefined;

  constructor(result: ResultAsync<unknown, unknown>) {
    this.#holds = result;
  }

  next(): Step | PromiseLike<Step> {
    const holds = this.#holds;
    this.#holds = undefined;
    if (!(holds instanceof ResultAsync)) return { done: true, value: undefined };
    return holds.then((result) => {
      if (result.isOk()) return { done: true, value: result.value };
      this.#holds = diagnostics?.yielding(result) ?? result;
      // Only now, since the compilers' stand-ins for `yield*` mishandle a `return` that they find.
      Object.defineProperty(this, "return", Steps.#RETURN);
      return { value: this.#holds };
    });
  }

  // As the generator is closed, its `yield*` looks for `return` with the user's line on the stack.
  // One getter for all keeps the iterators in one shape, which saves about 1 µs a failure.
  static readonly #RETURN = {
    get(this: Steps): undefined {
      diagnostics?.locate(this.#holds, Steps.#RETURN.get);
    },
  };
}
