import { err, ok } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { Panic } from "../errors/panic.js";
import { type BodyGenerator, isError, isResult, isThenable } from "../platform/values.js";

// The one rule for bodies, at run time.

/** What a body returned, as a Result: a Result is itself, an Error fails, and the rest is a value. */
export function toResult(returned: unknown): Exit {
  return isResult(returned) ? returned : isError(returned) ? err(returned) : ok(returned);
}

/**
 * Runs a generator body to its end or to its first Err, and gives what it returned or that Err: at
 * once if the generator is sync, else as a promise. A throw from the body gets out.
 *
 * After an Err the body is never resumed, but it is closed, so that its `finally` blocks and `using`
 * declarations run. Their failures go to `closeFailed`.
 */
export function runGenerator(
  generator: BodyGenerator,
  closeFailed: (error: unknown) => void,
): unknown {
  const stopped = (step: IteratorResult<unknown, unknown>): unknown =>
    step.done ? step.value : close(generator, yieldedFailure(step.value), closeFailed);
  const first = generator.next();
  return isThenable(first) ? first.then(stopped) : stopped(first);
}

function close(generator: BodyGenerator, failure: Exit, failed: (error: unknown) => void): unknown {
  const threw = (thrown: unknown): Exit => (failed(thrown), failure);
  const stopped = (step: IteratorResult<unknown, unknown>): unknown => {
    const result = step.done ? toResult(step.value) : yieldedFailure(step.value);
    if (result.isErr()) failed(result.error);
    // A `finally` that yields an Err is left in its turn, so that the ones around it still run.
    return step.done ? failure : close(generator, failure, failed);
  };
  try {
    const step = generator.return(undefined);
    return isThenable(step) ? step.then(stopped, threw) : stopped(step);
  } catch (thrown) {
    return threw(thrown);
  }
}

function yieldedFailure(yielded: unknown): Exit {
  return isResult(yielded) && yielded.isErr()
    ? yielded
    : err(new Panic("yield got a plain value: write yield* or ok(iterator)"));
}
