import { err, ok } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { Panic, toPanic } from "../errors/panic.js";
import { appendTrace } from "../errors/diagnostics-hook.js";
import { type BodyGenerator, isError, isResult, isThenable } from "../platform/values.js";
import { returnFromCompiled } from "./compiled.js";

// The one rule for bodies, at run time.

type Step = IteratorResult<unknown, unknown>;

/**
 * What a body returned, as a Result: a Result is itself, an Error fails, and the rest is a value.
 * It never throws, and what it gives is safe to read: a look-alike is copied, and a broken one is a Panic.
 */
export function toResult(returned: unknown): Exit {
  if (!isResult(returned)) return isError(returned) ? err(returned) : ok(returned);
  try {
    const copy = returned.isOk() ? ok(returned.value) : err(returned.error);
    if (returned.isErr === copy.isErr) return returned;
    if (returned.isErr() === copy.isErr()) return copy;
    throw returned;
  } catch (thrown) {
    return err(toPanic(thrown, "not a Result"));
  }
}

/**
 * Runs a generator body to its end or to its first Err, and gives what it returned or that Err: at
 * once if the generator is sync, else as a promise. A throw from the body gets out.
 *
 * After an Err the body is never resumed, but it is closed, so that its `finally` blocks and `using`
 * declarations run. Their failures go to `closeFailed`.
 *
 * @param body The function that made the generator, which names it in the Err's trace.
 * @param began What `beginTrace` gave for the call that it runs in.
 */
export function runGenerator(
  generator: BodyGenerator,
  body: unknown,
  began: number,
  closeFailed: (error: unknown) => void,
): unknown {
  const stopped = ({ done, value }: Step): unknown => {
    if (done) return value;
    const result = isResult(value) ? toResult(value) : undefined;
    const yielded = result?.isErr() ? appendTrace(result, began, { body }) : value;
    return closeGenerator(generator, yielded, closeFailed);
  };
  const first = generator.next();
  return isThenable(first) ? first.then(stopped) : stopped(first);
}

/** Closes a generator, and then gives the failure that it had `yielded`. It never throws. */
export function closeGenerator(
  generator: BodyGenerator,
  yielded: unknown,
  failed: (error: unknown) => void,
): Exit | PromiseLike<Exit> {
  const failure = yieldedFailure(yielded);
  const threw = (thrown: unknown): Exit => {
    failed(thrown);
    return failure;
  };
  const stopped = (step: Step): Exit | PromiseLike<Exit> => {
    const result = step.done ? toResult(step.value) : yieldedFailure(step.value);
    if (result.isErr()) failed(result.error);
    // A `finally` that yields an Err is left in its turn, so that the ones around it still run.
    return step.done ? failure : closeGenerator(generator, failure, failed);
  };
  try {
    // What yields a plain value may be no generator at all, but an iterator written by hand.
    const step =
      (isResult(yielded) && returnFromCompiled(generator, failure)) || generator.return(undefined);
    return isThenable(step) ? step.then(stopped, threw) : stopped(step);
  } catch (thrown) {
    return threw(thrown);
  }
}

function yieldedFailure(yielded: unknown): Exit {
  const result = toResult(yielded);
  return isResult(yielded) && result.isErr()
    ? result
    : err(new Panic("yield got a plain value: write yield*, s.use(...) or ok(iterator)"));
}
