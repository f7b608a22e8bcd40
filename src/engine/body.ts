import { err } from "../neverthrow.js";
import { runGenerator } from "../boundary/body.js";
import { assertFunction } from "../boundary/misuse.js";
import { isGenerator, isGeneratorFunction, isThenable } from "../platform/values.js";
import { callStack, MAX_DEPTH } from "./depth.js";
import { failureOf } from "./release.js";
import type { Run } from "./run.js";
import { overdueTimers } from "./settings.js";

// How the user's function is called in a scope.

/** What a body must wait for before it starts, if the call stack is deep or its parent's time is up. */
export function delayBefore(run: Run): Promise<void> | undefined {
  if (callStack.depth > MAX_DEPTH) return Promise.resolve();
  const parent = run.abortsWith;
  return parent && overdueTimers(parent.settings);
}

/** Starts the scope's own body, unless the scope has failed or been aborted already. */
export function startBody(
  run: Run,
  body: unknown,
  self: unknown,
  args: readonly unknown[],
): unknown {
  // A run that has failed makes its Cancellation on demand, aborted from the start.
  const { interruption } = run.outcome ? run.cancellation : run;
  if (interruption) return err(interruption.error);
  return run.observer ? callObserved(run, body, self, args) : callBody(run, body, self, args);
}

// Apart from `startBody`, whose every call would otherwise make a context for these closures.
function callObserved(run: Run, body: unknown, self: unknown, args: readonly unknown[]): unknown {
  const signal = (): AbortSignal => run.cancellation.signal();
  return run.observer?.runBody(() => callBody(run, body, self, args), signal);
}

/**
 * Calls a body in `run`, and runs it if it is a generator. A throw from it gets out.
 * @param sorter What sorts the body's throws, and so is told if the body is a generator.
 */
export function callBody(
  run: Run,
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  sorter: { beStrict(): void } = run,
): unknown {
  assertFunction(body);
  callStack.depth++;
  try {
    const returned = Reflect.apply(body, self, args);
    if (isThenable(returned) || !isGenerator(returned)) return returned;
    sorter.beStrict();
    return runGenerator(returned, body, run.began, finallyFailed.bind(undefined, run));
  } catch (thrown) {
    // A generator's default parameters run before there is a generator to see.
    if (isGeneratorFunction(body)) sorter.beStrict();
    throw thrown;
  } finally {
    callStack.depth--;
  }
}

function finallyFailed(run: Run, error: unknown): void {
  run.cleanups.fail([failureOf(error, "finally")]);
}
