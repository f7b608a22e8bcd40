import { type Err, ok, type ResultAsync } from "../neverthrow.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Exit } from "../errors/cleanup-error.js";
import { announce } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { isResult } from "../platform/values.js";
import { Frame } from "./frame.js";
import { Members } from "./members.js";
import { endScope, type ScopeError } from "./scope.js";
import type { Scope, ScopeOptions } from "./types.js";

// It may stay open for days, so the listeners hear of a task's Fault now and not at its close.
class OpenFrame extends Frame {
  override fail(failure: Err<unknown, unknown>): void {
    super.fail(failure);
    if (this.options?.report !== false) announce(failure.error);
  }
}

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
 * `close` is called, whatever aborts `s.signal`. A nonsense option is thrown as a Panic.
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
  const frame = new OpenFrame(options);
  if (options) frame.open(options);
  let outcome: ResultAsync<unknown, unknown> | undefined;
  const close = (given: unknown): ResultAsync<unknown, unknown> => {
    if (outcome) return outcome;
    let end!: () => void;
    const ended = new Promise<Exit>((resolve, reject) => {
      end = () => endScope(frame, resolve, reject);
    });
    // Set before any listener or cleanup runs, since they may call `close` too.
    outcome = new QuickResultAsync(
      ended.then((result) => (result.isOk() || result === given ? ok(undefined) : result)),
    );
    // With no exit, each Finish is called bare: it rolls back and fails.
    if (isResult(given)) {
      if (given.isOk()) frame.returned(given);
      else if (!frame.exit?.isErr()) frame.fail(given);
    }
    end();
    return outcome;
  };
  return Object.assign(new Members(frame), { close });
}
