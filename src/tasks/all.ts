import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import type { Plus } from "../boundary/throws.js";
import { announceOrBuffer } from "../engine/fault-buffer.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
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

/**
 * Runs tasks side by side, each in a child scope, and gives their values in input order. The first
 * failure aborts those still at work, which then do not commit, and all are awaited; those that have
 * not started never do. Later failures are suppressed.
 *
 * An iterable or async iterable is pulled only as `concurrency` makes room. An Err that it yields or
 * returns fails the group. What it throws is a Panic unless `errors` or `catch` declares it.
 *
 * @example
 * const pages = yield* all(
 *   urls.map((url) => (s: Scope) => download(url, s.signal)),
 *   { concurrency: 8, parent: s },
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
  | Plus<
      TaskError<TaskIn<T>, Errors, Caught, Signal, Timeout>,
      GroupError<Errors, Caught, Signal, Timeout>
    >
  | SourceError<T>
>;
export function all(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const values: unknown[] = [];
  return runGroup(tasks, options, {
    role: "member",
    taskEnded: (_, task, index) => {
      const exit = task.outcome?.exit;
      if (exit?.isOk()) place(values, index, exit.value);
      return !!exit?.isOk();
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
  GroupError<Errors, Caught, Signal, Timeout> | SourceError<T>
>;
export function allSettled(tasks: Tasks, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const results: Exit[] = [];
  const failures: unknown[] = [];
  return runGroup(tasks, options, {
    role: "independent",
    taskEnded: (result, task, index, group) => {
      if (task.rethrown) {
        handOver(task, group);
        return false;
      }
      place(results, index, result);
      if (result.isOk()) return true;
      announceOrBuffer(group.settings.faultBuffer, result.error);
      if (task.outcome?.kind === "cancelled" && !task.cleanups.failures) handOver(task, group);
      else failures.push(result.error);
      return false;
    },
    conclude: (cutShort) => {
      if (!cutShort) return results;
      if (!Array.isArray(tasks)) return cutShort;
      while (results.length < tasks.length) results.push(err(cutShort));
      return ok(results);
    },
    leftOut: () => failures,
  });
}

// Tasks end in any order. Filling the gap keeps the array dense, and so small and fast.
function place(list: unknown[], index: number, value: unknown): void {
  while (list.length < index) list.push(undefined);
  list[index] = value;
}
