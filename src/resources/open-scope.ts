import { ok, type ResultAsync } from "../neverthrow.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { deliver, driveRest } from "../engine/drive.js";
import { Members } from "../engine/members.js";
import { Run } from "../engine/run.js";
import { announceUnder } from "../engine/settings.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { currentContext } from "../platform/builtin.js";
import { asExit } from "./cleanup.js";
import type { ScopeError } from "./scope.js";
import type { Scope, ScopeOptions } from "./types.js";

/** A scope that lasts until it is closed. */
export interface OpenScope<E = Error> extends Scope {
  /**
   * Ends the scope as if its body had ended with `exit`. The result is an Err only if a task or a
   * cleanup failed: an Err given as `exit` is the caller's already. It runs once; later calls wait
   * for that run and get its outcome.
   */
  readonly close: (exit: Exit) => ResultAsync<void, E>;
}

/**
 * A scope for a lifetime that is not one call, such as an object's. Nothing is released until
 * `close` is called or its `parent` ends, whatever aborts `s.signal`. A nonsense option is thrown as a Panic.
 *
 * @example
 * const s = openScope();
 * const dir = must(await s.use(tempDir()));
 * afterAll(async () => must(await s.close(ok())));
 */
export function openScope<
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): OpenScope<ScopeError<void, Errors, Caught, Signal, Timeout>>;
export function openScope(options?: ScopeOptions): unknown {
  // Whoever closes it, its cleanups run in the context that it was opened in.
  const inContext = currentContext();
  let outcome: ResultAsync<unknown, unknown> | undefined;

  const close = (exit: unknown): ResultAsync<unknown, unknown> => {
    if (outcome) return outcome;
    // Set before any listener or cleanup runs, since they may call `close` too.
    let end!: () => void;
    outcome = new QuickResultAsync(
      new Promise<Exit>((resolve, reject) => {
        end = () => void driveRest(run, finish).then(resolve, reject);
      }),
    );
    // With no exit, each Finish is called bare: it rolls back and fails.
    run.close(asExit(exit));
    inContext(end);
    return outcome;
  };
  const finish = (result: Exit): Exit => {
    const isGiven = run.outcome?.kind === "closed" && !run.cleanups.hasFailed;
    return deliver(result, run).isOk() || isGiven ? ok(undefined) : result;
  };
  const run: Run = new Run(options, false, {
    // It may stay open for days, so the listeners hear of a task's Fault now and not at its close.
    failed: (error) => run.settings.report && announceUnder(run.settings.withheld, error),
    stopped: () => closeForParent(),
  });
  const closeForParent = (): void => {
    if (outcome) return;
    const aborted = run.interruption?.error;
    run.record(run.classify(aborted));
    // Its owner may never ask how it ended.
    void close(undefined).then((result) => {
      if (result.isErr() && result.error !== aborted) reportFault(result.error);
    }, reportFault);
  };

  const refused = run.outcome?.exit;
  if (refused?.isErr()) {
    run.cancellation.stopTimer();
    run.watched?.end(refused);
    throw refused.error;
  }
  return Object.assign(new Members(run), { close });
}
