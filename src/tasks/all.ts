import { err, ok, type Result, type ResultAsync } from "../neverthrow.js";
import type { Plus } from "../boundary/throws.js";
import { announceOrBuffer } from "../engine/fault-buffer.js";
import type { WithSelf } from "../boundary/body-types.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { isPlain } from "../platform/values.js";
import {
  type GroupError,
  type GroupOptions,
  handOver,
  runGroup,
  type SourceError,
  type Task,
  type TaskError,
  type TaskIn,
  type TaskOf,
  type Tasks,
  type TaskValue,
} from "./group.js";

type TaskRecord<Self> = { readonly [name: string]: TaskOf<Self> };

/**
 * Runs tasks side by side, each in a child scope, and gives their values in input order. The first
 * failure aborts those still at work, which then do not commit, and all are awaited; those that have
 * not started never do. Later failures are suppressed.
 *
 * A record of tasks gives a record of values with the same keys.
 *
 * An iterable or async iterable is pulled only as `concurrency` makes room. An Err that it yields or
 * returns fails the group. What it throws is a Panic unless `errors` or `catch` declares it. It is
 * closed at the end. If it is waiting for an item then, it is closed but not awaited.
 *
 * A group is not atomic: a task whose cleanups have begun can no longer be aborted, and may commit.
 * A failed cleanup in any task makes the result a CleanupError.
 *
 * An acquirer's tuple that a task returns is a value like any other, so a failed tuple does not fail
 * the group, can win an `any`, and is not retried by `retry`. Write `() => s.use(connect())`, with the
 * outer `s`. A group releases any tuple that its caller is not going to get.
 *
 * @example
 * const pages = yield* all(
 *   urls.map((url) => (s: Scope) => download(url, s.signal)),
 *   { concurrency: 8, parent: s },
 * );
 * const { user, cart } = yield* all({ user: () => findUser(id), cart: () => loadCart(id) });
 */
export function all<
  T extends Tasks<Self> | TaskRecord<Self>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  tasks: T,
  options?: WithSelf<Self> & GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  T extends readonly unknown[] | TaskRecord<Self>
    ? { -readonly [I in keyof T]: TaskValue<T[I]> }
    : TaskValue<TaskIn<T>>[],
  | Plus<
      TaskError<TaskIn<T>, Errors, Caught, Signal, Timeout>,
      GroupError<Errors, Caught, Signal, Timeout>
    >
  | SourceError<T>
>;
export function all(given: unknown, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const [tasks, shape] = listOf(given);
  const values: unknown[] = [];
  return runGroup(tasks, options, {
    role: "member",
    taskEnded: (_, task, index) => {
      const exit = task.outcome?.exit;
      if (exit?.isOk()) place(values, index, exit.value);
      return !!exit?.isOk();
    },
    conclude: (cutShort) => cutShort ?? shape(values),
  });
}

/**
 * As {@link all}, but no failure stops the others: gives every task's Result, in input order
 * or under the task's key.
 *
 * After an abort or a timeout, the tasks of an array that it cut off or kept from starting have
 * `Aborted` or `TimedOut` as their Result. A lazy source that was not read to its end has no full
 * list to give, so the whole call fails with that error, as it does if `signal` is aborted already.
 */
export function allSettled<
  T extends Tasks<Self> | TaskRecord<Self>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  tasks: T,
  options?: WithSelf<Self> & GroupOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  T extends readonly unknown[] | TaskRecord<Self>
    ? {
        -readonly [I in keyof T]: Result<
          TaskValue<T[I]>,
          TaskError<T[I], Errors, Caught, Signal, Timeout>
        >;
      }
    : Result<TaskValue<TaskIn<T>>, TaskError<TaskIn<T>, Errors, Caught, Signal, Timeout>>[],
  GroupError<Errors, Caught, Signal, Timeout> | SourceError<T>
>;
export function allSettled(given: unknown, options?: GroupOptions): ResultAsync<unknown, unknown> {
  const [tasks, shape] = listOf(given);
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
      if (!cutShort) return shape(results);
      if (!Array.isArray(tasks)) return cutShort;
      while (results.length < tasks.length) results.push(err(cutShort));
      return shape(results);
    },
    leftOut: () => failures,
  });
}

/** The tasks as a list or a source, and a function that gives what they gave in the shape they came in. */
function listOf(given: unknown): [tasks: Tasks, shape: (outputs: unknown[]) => Exit] {
  const isRecord = isPlain(given) && !(Symbol.iterator in given || Symbol.asyncIterator in given);
  // `runGroup` refuses what is no task, or no source of tasks.
  if (!isRecord) return [given as Tasks, ok];
  const record: Record<PropertyKey, unknown> = { ...given };
  const keys = Reflect.ownKeys(record);
  const shape = (outputs: unknown[]): Exit =>
    ok(Object.fromEntries(keys.map((key, i) => [key, outputs[i]])));
  return [keys.map((key) => record[key]) as Task[], shape];
}

// Tasks end in any order. Filling the gap keeps the array dense, and so small and fast.
function place(list: unknown[], index: number, value: unknown): void {
  while (list.length < index) list.push(undefined);
  list[index] = value;
}
