import type { ResultAsync } from "neverthrow";
import type { Exit } from "../errors/cleanup-error.js";
import { describe } from "../errors/describe.js";
import { announce, isFault, reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { errorIs } from "../errors/search.js";
import {
  type GroupError,
  type GroupOptions,
  runGroup,
  type TaskError,
  type TaskIn,
  type Tasks,
  type TaskValue,
} from "./group.js";

/** Every task of {@link any} failed. It is an `AggregateError` with the failures in input order. */
export interface AllFailed<E> extends AggregateError {
  readonly _tag: "AllFailed";
  errors: E[];
}

const SHOWN = 10;

/**
 * Runs tasks side by side, and gives the value of the first to succeed, its cleanups included. The
 * losers are aborted and awaited. If none succeeds, the error holds all the failures.
 *
 * Two tasks that finish together may both commit. If an aborted loser's cleanup fails, the result is
 * a CleanupError whose `exit` holds the winner. A Fault of a task that lost by itself, and a failure
 * that comes after the win, go to `onFault`.
 *
 * @example
 * const page = yield* any(mirrors.map((url) => (s: Scope) => download(url, s.signal)));
 */
export function any<
  T extends Tasks,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  tasks: T,
  options?: GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  TaskValue<TaskIn<T>>,
  | AllFailed<TaskError<TaskIn<T>, Errors, Caught, never, never>>
  | GroupError<Errors, Caught, Signal, Timeout>
>;
export function any(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  let winner: Exit | undefined;
  let interruption: Error | undefined;
  let combined: Error | undefined;
  const failures: [index: number, error: unknown][] = [];
  return runGroup(tasks, options, {
    failFast: false,
    taskEnded: (task, index, group) => {
      const result = task.stack.conclude();
      if (task.standingRethrow) {
        task.handOver();
        group.abort();
      } else if (task.interrupted) {
        interruption = group.interruption?.error;
        task.handOverCleanups();
      } else if (result.isOk()) {
        group.abort();
        if (!winner) return !!(winner = result);
      } else if (winner) reportFault(result.error);
      else failures.push([index, result.error]);
      return false;
    },
    conclude: (cutShort) => {
      const errors = failures.sort(([a], [b]) => a - b).map(([, error]) => error);
      if (winner) errors.filter(isFault).forEach(reportFault);
      return winner ?? cutShort ?? interruption ?? (combined = allFailed(errors));
    },
    abandon: (error) => {
      if (!combined || !errorIs(error, combined))
        for (const [, each] of failures) reportFault(each);
    },
  });
}

function allFailed(errors: unknown[]): AllFailed<unknown> {
  errors.forEach(announce);
  const lines = [`no task succeeded, of ${errors.length}`, ...errors.slice(0, SHOWN).map(describe)];
  return Object.assign(new AggregateError(errors, lines.join("\n")), {
    _tag: "AllFailed" as const,
  });
}
