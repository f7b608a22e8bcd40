import { err, ok, type ResultAsync } from "../neverthrow.js";
import { check } from "../boundary/check.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { deliver } from "../engine/run-scope.js";
import { close, driveRest } from "../engine/close.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import { Run } from "../engine/run.js";
import { announceOrBuffer } from "../engine/fault-buffer.js";
import { Aborted } from "../errors/aborted.js";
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
 * `close` is called or its `parent` ends, whatever aborts `s.signal`. An invalid option is thrown as a Panic.
 *
 * With `await using`, a scope that has not been closed by the end of the block is closed with an
 * `Aborted`, so it rolls back. If a task or a cleanup has failed, the block then throws that failure.
 *
 * @example
 * const s = openScope();
 * const dir = must(await s.use(tempDir()));
 * afterAll(async () => must(await s.close(ok())));
 * @example
 * await using s = openScope();
 * const tx = check(await s.use(pgTransaction(pool)));
 * check(await tx.query("update accounts set balance = 0"));
 * check(await s.close(ok())); // commits
 */
export function openScope<
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): OpenScope<ScopeError<void, Errors, Caught, Signal, Timeout>> & AsyncDisposable;
export function openScope(options?: ScopeOptions): unknown {
  const run = new OpenRun(options);
  const refused = run.outcome?.exit;
  if (refused?.isErr()) {
    run.cancellation.stopTimer();
    run.observer?.end(refused);
    throw refused.error;
  }
  return Object.assign(new ScopeHandle(run), {
    close: (exit: unknown) => run.close(exit),
    [Symbol.asyncDispose]: () => run.dispose(),
  });
}

/** A scope that no call is waiting for. */
class OpenRun extends Run {
  // Whoever closes it, its cleanups run in the context that it was opened in.
  readonly #inContext = currentContext();
  #closing: ResultAsync<unknown, unknown> | undefined;

  close(exit: unknown): ResultAsync<unknown, unknown> {
    if (this.#closing) return this.#closing;
    // Set before any listener or cleanup runs, since they may call `close` too.
    let end!: () => void;
    this.#closing = new QuickResultAsync(
      new Promise<Exit>((resolve, reject) => {
        end = () => void driveRest(this, resultOfClose).then(resolve, reject);
      }),
    );
    close(this, asExit(exit));
    this.#inContext(end);
    return this.#closing;
  }

  /** For `await using`. Whoever called `close` has its outcome, so then this only waits for it. */
  async dispose(): Promise<void> {
    if (this.#closing) return void (await Promise.allSettled([this.#closing]));
    const reason = new Aborted({
      cause: new Error("the scope was left before it was closed with an Ok"),
    });
    check(await this.close(err(reason)));
    // A task that failed while it was awaited came second to `reason`, which nobody receives.
    if (this.suppressed.list.length) throw this.suppressed.list[0];
  }

  /** It may stay open for days, so the listeners are told of a task's Fault now and not at its close. */
  protected override onFailure(error: unknown): void {
    super.onFailure(error);
    // An invalid option fails it before this field is set. `openScope` throws that Panic instead.
    const isOpen = #closing in this;
    if (isOpen && this.settings.report) announceOrBuffer(this.settings.faultBuffer, error);
  }

  /** The parent is ending, so it closes this scope. */
  override stop(): void {
    super.stop();
    if (this.#closing) return;
    const aborted = this.interruption?.error;
    this.record(this.classify(aborted));
    // Its owner may never ask how it ended.
    void this.close(undefined).then((result) => {
      if (result.isErr() && result.error !== aborted) reportFault(result.error);
    }, reportFault);
  }

  /** The exit that it was closed with is how its own work ended. */
  protected override onlyHolderFailed(): boolean {
    return false;
  }
}

function resultOfClose(result: Exit, run: Run): Exit {
  const isCallers = run.outcome?.kind === "closed" && !run.cleanups.failures;
  return deliver(result, run).isOk() || isCallers ? ok(undefined) : result;
}
