import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import { announced } from "../boundary/guarded.js";
import type { Plus } from "../boundary/throws.js";
import type { Exit } from "../errors/cleanup-error.js";
import { reportFault } from "../errors/fault.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import {
  type GroupError,
  type GroupOptions,
  runGroup,
  type TaskError,
  type TaskIn,
  type Tasks,
  type TaskValue,
} from "./group.js";

/**
 * Runs tasks side by side, each in a child scope, and gives their values in input order. The first
 * failure aborts those still at work, which then do not commit, and all are awaited; those that have
 * not started never do. Later failures go to `onFault`.
 *
 * An iterable or async iterable is pulled only as `concurrency` makes room. What it throws is a Panic
 * unless `errors` or `catch` declares it.
 *
 * @example
 * const pages = yield* all(
 *   urls.map((url) => (s: Scope) => download(url, s.signal)),
 *   { concurrency: 8, signal: s.signal },
 * );
 */
export function all<
  T extends Tasks,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  tasks: T,
  options?: GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  T extends readonly unknown[]
    ? { -readonly [I in keyof T]: TaskValue<T[I]> }
    : TaskValue<TaskIn<T>>[],
  Plus<
    TaskError<TaskIn<T>, Errors, Caught, Signal, Timeout>,
    GroupError<Errors, Caught, Signal, Timeout>
  >
>;
export function all(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const values: unknown[] = [];
  return runGroup(tasks, options, {
    failFast: true,
    taskEnded: (task, index) => {
      task.handOver();
      if (task.exit?.isOk()) place(values, index, task.exit.value);
      return !!task.exit?.isOk();
    },
    conclude: (cutShort) => cutShort ?? values,
  });
}

/**
 * As {@link all}, but no failure stops the others: gives every task's Result, in input order.
 *
 * After an abort or a timeout, the tasks of an array that it cut off or kept from starting have
 * `Aborted` or `TimedOut` as their Result. A lazy source that was not read to its end has no full
 * list to give, so the whole call fails with that error, as it does if `signal` is aborted already.
 */
export function allSettled<
  T extends Tasks,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  tasks: T,
  options?: GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  T extends readonly unknown[]
    ? {
        -readonly [I in keyof T]: Result<
          TaskValue<T[I]>,
          TaskError<T[I], Errors, Caught, Signal, Timeout>
        >;
      }
    : Result<TaskValue<TaskIn<T>>, TaskError<TaskIn<T>, Errors, Caught, Signal, Timeout>>[],
  GroupError<Errors, Caught, Signal, Timeout>
>;
export function allSettled(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const results: Exit[] = [];
  const failures: unknown[] = [];
  return runGroup(tasks, options, {
    failFast: false,
    taskEnded: (task, index) => {
      if (task.standingRethrow) return (task.handOver(), false);
      const result = announced(task.stack.conclude());
      place(results, index, result);
      if (result.isErr() && !task.onlyInterrupted) failures.push(result.error);
      return result.isOk();
    },
    conclude: (cutShort) => {
      if (!cutShort) return results;
      if (!Array.isArray(tasks)) return cutShort;
      while (results.length < tasks.length) results.push(err(cutShort));
      return ok(results);
    },
    abandon: () => failures.forEach(reportFault),
  });
}

// Tasks end in any order. Filling the gap keeps the array dense, and so small and fast.
function place(list: unknown[], index: number, value: unknown): void {
  while (list.length < index) list.push(undefined);
  list[index] = value;
}
