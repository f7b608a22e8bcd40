import { err } from "../neverthrow.js";
import type { Exit } from "../errors/cleanup-error.js";
import { announce } from "../errors/fault.js";
import {
  type BodyGenerator,
  isGenerator,
  isGeneratorFunction,
  isThenable,
} from "../platform/values.js";
import { runGenerator, toResult } from "./body.js";
import { assertFunction } from "./misuse.js";
import { failedToo, rethrowExit, sortThrown, type ThrowOptions } from "./throws.js";

/**
 * Calls a body that has no scope, under the rule for bodies and the rule for throws, and passes its
 * Result through `finish`: at once if the body is sync, else in a promise. It throws or rejects only
 * with what `rethrow` claims. Telling `onFault` of a Fault is left to `finish`.
 */
export function callGuarded<T>(
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  options: ThrowOptions | undefined,
  finish: (result: Exit) => T,
): T | Promise<T> {
  let strict = false;
  let returned: unknown;
  const threw = (thrown: unknown): T => finish(caught(thrown, options, strict));
  try {
    assertFunction(body);
    returned = Reflect.apply(body, self, args);
    if (!isThenable(returned) && isGenerator(returned)) {
      strict = true;
      returned = runAlone(returned);
    }
    if (isThenable(returned)) {
      return Promise.resolve(returned).then((value) => finish(toResult(value)), threw);
    }
  } catch (thrown) {
    // A generator's default parameters run before there is a generator to see.
    strict ||= isGeneratorFunction(body);
    return threw(thrown);
  }
  return finish(toResult(returned));
}

/** As `callGuarded`, but always a promise. */
export function callGuardedAsync<T>(
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  options: ThrowOptions | undefined,
  finish: (result: Exit) => T,
): Promise<T> {
  try {
    return Promise.resolve(callGuarded(body, self, args, options, finish));
  } catch (rethrown) {
    return Promise.reject(rethrown);
  }
}

/** `result`, once the `onFault` listeners know of any Fault in it. */
export function announced(result: Exit): Exit {
  if (result.isErr()) announce(result.error);
  return result;
}

function caught(thrown: unknown, options: ThrowOptions | undefined, strict: boolean): Exit {
  try {
    if (!rethrowExit(thrown, options)) return err(sortThrown(thrown, options, strict));
  } catch (second) {
    return err(failedToo("an option", thrown, [second]));
  }
  throw thrown;
}

// Without a scope, the type has no room for a CleanupError, so a Panic holds the failures.
function runAlone(generator: BodyGenerator): unknown {
  const errors: unknown[] = [];
  const ended = (returned: unknown): unknown => {
    const result = toResult(returned);
    return result.isErr() && errors.length ? failedToo("finally", result.error, errors) : returned;
  };
  const returned = runGenerator(generator, (error) => errors.push(error));
  return isThenable(returned) ? returned.then(ended) : ended(returned);
}
