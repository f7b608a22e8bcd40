import type { ResultAsync } from "neverthrow";
import { announceOrBuffer } from "../engine/fault-buffer.js";
import type { WithSelf } from "../boundary/body-types.js";
import type { Exit } from "../errors/cleanup-error.js";
import { describe } from "../errors/describe.js";
import { isFault, reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { causesOf } from "../platform/causes.js";
import {
  type GroupError,
  type GroupOptions,
  handOver,
  runGroup,
  type SourceError,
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
  T extends Tasks<Self>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  tasks: T,
  options?: WithSelf<Self> & GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  TaskValue<TaskIn<T>>,
  | AllFailed<TaskError<TaskIn<T>, Errors, Caught, never, never>>
  | GroupError<Errors, Caught, Signal, Timeout>
  | SourceError<T>
>;
export function any(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  let winner: Exit | undefined;
  let interruption: Error | undefined;
  let combined: Error | undefined;
  const failures: [index: number, error: unknown][] = [];
  return runGroup(tasks, options, {
    role: "independent",
    taskEnded: (result, task, index, group) => {
      if (task.rethrown) {
        handOver(task, group);
        group.cancel();
      } else if (task.outcome?.kind === "cancelled") {
        interruption = group.interruption?.error;
        handOver(task, group);
      } else if (result.isOk()) {
        group.cancel();
        if (winner) return false;
        winner = result;
        return true;
      } else if (winner) group.suppressed.report(result.error);
      else failures.push([index, result.error]);
      return false;
    },
    conclude: (cutShort, group) => {
      const errors = failures.sort(([a], [b]) => a - b).map(([, error]) => error);
      if (winner) errors.filter(isFault).forEach(reportFault);
      const outcome = winner ?? cutShort ?? interruption;
      if (outcome) return outcome;
      for (const error of errors) announceOrBuffer(group.settings.faultBuffer, error);
      return (combined = allFailed(errors));
    },
    leftOut: (error) =>
      combined && causesOf(error).includes(combined) ? [] : failures.map(([, each]) => each),
  });
}

function allFailed(errors: unknown[]): AllFailed<unknown> {
  const lines = [`no task succeeded, of ${errors.length}`, ...errors.slice(0, SHOWN).map(describe)];
  return Object.assign(new AggregateError(errors, lines.join("\n")), {
    _tag: "AllFailed" as const,
  });
}
