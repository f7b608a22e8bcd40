import { err } from "../neverthrow.js";
import { runGenerator } from "../boundary/body.js";
import { assertFunction, notSync } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import { tick } from "../errors/trail.js";
import { isGenerator, isGeneratorFunction, isThenable } from "../platform/values.js";
import { MAX_DEPTH } from "./depth.js";
import { failureOf } from "./release.js";
import type { Run } from "./run.js";
import { announceUnder, overdueTimers } from "./settings.js";

/** How many bodies are on the call stack. */
let depth = 0;

/** Takes a scope from its body to its end, and gives what `finish` makes of its result. */
export function drive<T>(
  run: Run,
  body: () => unknown,
  finish: (result: Exit, run: Run) => T,
): Promise<Awaited<T>> {
  const { watched } = run;
  if (!watched) return runScope(run, body, finish);
  return watched.run((runScope<T>).bind(undefined, run, body, finish));
}

/** As `drive`, for a scope whose body has settled already, or that has been closed. */
export function driveRest<T>(run: Run, finish: (result: Exit, run: Run) => T): Promise<Awaited<T>> {
  return drive(run, () => undefined, finish);
}

/**
 * The life of a scope. It is one async function for two reasons besides being easy to read. V8
 * follows `await`s, so an error made in the body or in a cleanup shows the scope's callers. And all
 * that it runs is in the AsyncLocalStorage context that it was called in.
 */
async function runScope<T>(
  run: Run,
  body: () => unknown,
  finish: (result: Exit, run: Run) => T,
): Promise<Awaited<T>> {
  // One variable serves every wait, since each of them is saved and restored at each `await`.
  let wait: unknown = delayBefore(run);
  if (wait) await wait;

  // 1. The body.
  try {
    wait = body();
    if (isThenable(wait)) wait = await wait;
    run.returned(wait);
  } catch (thrown) {
    run.threw(thrown);
  }

  // 2. The tasks, and then any nested scope that is still running. First, a task that has run past a
  // deadline must hear of that, so that it does not commit.
  if (run.followed && (wait = overdueTimers(run.settings))) await wait;
  while ((wait = run.join())) await wait;

  // 3. The cleanups, last first, one at a time.
  run.beginCleanups();
  while ((wait = run.cleanups.step(run.settings.cleanupTimeout))) {
    try {
      wait = await wait;
      run.cleanups.returned(wait);
    } catch (thrown) {
      run.cleanups.threw(thrown);
    }
  }
  run.endCleanups();

  // 4. Late arrivals. They come last because one may have been waiting for a cleanup.
  if (run.cleanups.expectsMore) await run.cleanups.arrivals(run.settings.cleanupTimeout);

  // `await` would cost a turn, and the type says what `return` does without it.
  return finish(run.end(), run) as Awaited<T>;
}

/** As `drive`, with nothing to wait for: `scopeSync` has no tasks, and a promise in it is a Fault. */
export function driveSync(run: Run, body: () => unknown): Exit {
  return run.watched ? run.watched.run(() => runSync(run, body)) : runSync(run, body);
}

function runSync(run: Run, body: () => unknown): Exit {
  const { cleanups } = run;
  try {
    const returned = body();
    if (isThenable(returned)) throw notSync("scope", returned);
    run.returned(returned);
  } catch (thrown) {
    run.threw(thrown);
  }
  run.beginCleanups();
  for (let cleanup = cleanups.step(); cleanup; cleanup = cleanups.step()) {
    void cleanups.abandon(cleanup);
  }
  run.endCleanups();
  return deliver(run.end(), run);
}

/** What a body must wait for before it starts, if the call stack is deep or its parent's time is up. */
export function delayBefore(run: Run): Promise<void> | undefined {
  if (depth > MAX_DEPTH) return Promise.resolve();
  const { followed } = run;
  return followed && overdueTimers(followed.settings);
}

/** Starts the scope's own body, unless the scope has failed or been aborted already. */
export function start(run: Run, body: unknown, self: unknown, args: readonly unknown[]): unknown {
  const { interruption } = run.outcome ? run.cancellation : run;
  if (interruption) return err(interruption.error);
  return run.watched ? callWatched(run, body, self, args) : call(run, body, self, args);
}

// Apart from `start`, whose every call would otherwise make a context for these closures.
function callWatched(run: Run, body: unknown, self: unknown, args: readonly unknown[]): unknown {
  const signal = (): AbortSignal => run.cancellation.signal(true);
  return run.watched?.runBody(() => call(run, body, self, args), signal);
}

/**
 * Calls a body in `run`, and runs it if it is a generator. A throw from it gets out.
 * @param onGenerator Called if it is one, before any of its lines run, in place of making `run` strict.
 */
export function call(
  run: Run,
  body: unknown,
  self: unknown,
  args: readonly unknown[],
  onGenerator?: () => void,
): unknown {
  let returned: unknown;
  depth++;
  try {
    assertFunction(body);
    try {
      returned = Reflect.apply(body, self, args);
    } catch (thrown) {
      // A generator's default parameters run before there is a generator to see.
      if (isGeneratorFunction(body)) beStrict(run, onGenerator);
      throw thrown;
    }
    if (isThenable(returned) || !isGenerator(returned)) return returned;
    beStrict(run, onGenerator);
    return runGenerator(returned, body, tick(), closeFailed.bind(undefined, run));
  } finally {
    depth--;
  }
}

function closeFailed(run: Run, error: unknown): void {
  run.cleanups.fail([failureOf(error, "finally")]);
}

function beStrict(run: Run, onGenerator: (() => void) | undefined): void {
  if (onGenerator) onGenerator();
  else run.beStrict();
}

/** Hands a scope's result to its caller, and its Fault to the listeners. Throws what `rethrow` claimed. */
export function deliver(result: Exit, run: Run): Exit {
  const { rethrown } = run;
  const error = result.isErr() ? result.error : undefined;
  const { report, withheld } = run.settings;
  if (!report) withheld?.release(rethrown ? undefined : error);
  if (rethrown) {
    if (run.cleanups.hasFailed) reportFault(error);
    throw rethrown.thrown;
  }
  if (report && error) announceUnder(withheld, error);
  return result;
}
