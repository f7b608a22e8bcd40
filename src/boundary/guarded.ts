import { err } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { announce } from "../errors/fault.js";
import {
  type BodyGenerator,
  isGenerator,
  isGeneratorFunction,
  isThenable,
} from "../platform/values.js";
import { appendTrace, beginTrace, diagnostics, type Step } from "../errors/diagnostics-hook.js";
import { runGenerator, toResult } from "./body.js";
import { assertFunction } from "./misuse.js";
import { askRethrow, failedToo, isControlFlow, sortThrown, type ThrowOptions } from "./throws.js";

/**
 * Calls a body that has no scope, under the rule for bodies and the rule for throws, and passes its
 * Result through `finish`: at once if the body is sync, else in a promise. It throws or rejects only
 * with what `rethrow` claims. Telling `onFault` of a Fault is left to `finish`.
 * @param step Is added to a failure's trace.
 */
export function callGuarded<T>(
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  options: ThrowOptions | undefined,
  finish: (result: Exit) => T,
  step?: Step,
): T | Promise<T> {
  const began = beginTrace();
  let strict = false;
  let returned: unknown;
  const ended = (value: unknown): T => finish(leaving(toResult(value), began, step));
  const threw = (thrown: unknown): T => ended(caught(thrown, options, strict, began));
  try {
    assertFunction(body);
    returned = Reflect.apply(body, self, args);
    if (!isThenable(returned) && isGenerator(returned)) {
      strict = true;
      returned = runAlone(returned, body, began);
    }
    if (isThenable(returned)) {
      return Promise.resolve(returned).then(ended, threw);
    }
  } catch (thrown) {
    // A generator's default parameters run before there is a generator to see.
    strict ||= isGeneratorFunction(body);
    return threw(thrown);
  }
  return ended(returned);
}

/** As `callGuarded`, but always a promise. */
export function callGuardedAsync<T>(
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  options: ThrowOptions | undefined,
  finish: (result: Exit) => T,
  step?: Step,
): Promise<T> {
  try {
    return Promise.resolve(callGuarded(body, self, args, options, finish, step));
  } catch (rethrown) {
    return Promise.reject(rethrown);
  }
}

/** `result`, once the `onFault` listeners know of any Fault in it. */
export function announced(result: Exit): Exit {
  if (result.isErr()) announce(result.error);
  return result;
}

/** `result` as it leaves the call, with `step` added to a failure's trace. */
function leaving(result: Exit, began: number, step: Step | undefined): Exit {
  return result.isOk() ? result : appendTrace(result, began, step);
}

function caught(
  thrown: unknown,
  options: ThrowOptions | undefined,
  strict: boolean,
  began: number,
): Exit {
  const source = diagnostics?.caught(thrown, began);
  try {
    if (!askRethrow(thrown, options)) {
      const failure = err(sortThrown(thrown, options, strict));
      diagnostics?.copyIfSame(failure, source);
      return failure;
    }
  } catch (second) {
    if (isControlFlow(second, options)) throw second;
    return err(failedToo("an option", thrown, [second]));
  }
  throw thrown;
}

// Without a scope, the type has no room for a CleanupError, so a Panic holds the failures.
function runAlone(generator: BodyGenerator, body: unknown, began: number): unknown {
  const errors: unknown[] = [];
  const ended = (returned: unknown): unknown => {
    const result = toResult(returned);
    return result.isErr() && errors.length ? failedToo("finally", result.error, errors) : returned;
  };
  const returned = runGenerator(generator, body, began, (error) => errors.push(error));
  return isThenable(returned) ? returned.then(ended) : ended(returned);
}
