import type { Err, ResultAsync } from "neverthrow";
import type { BodyError, BodyValue } from "../boundary/body-types.js";
import { misuse } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { startBody } from "../engine/body.js";
import { deliver, drive } from "../engine/run-scope.js";
import { TaskRun } from "../engine/task-run.js";
import { startWithHandle } from "../engine/scope-handle.js";
import { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import { overdueTimers } from "../engine/settings.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { isResult } from "../platform/values.js";
import type { ScopeError } from "../resources/scope.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { assertInteger } from "../options.js";
import { TaskSource } from "./source.js";
import { Tuples } from "./tuples.js";

/** A body with a child scope. */
export type Task<R = unknown> = (s: Scope) => R;

/** A task of a group that has the option `self`. */
export type TaskOf<Self> = (this: Self, s: Scope) => unknown;

/** A list of tasks, or a source that makes them as they are needed and may fail with an Err. */
export type Tasks<Self = unknown> =
  | readonly []
  | readonly TaskOf<Self>[]
  | Iterable<TaskOf<Self> | Err<unknown, unknown>>
  | AsyncIterable<TaskOf<Self> | Err<unknown, unknown>>;

/** The errors that a source of tasks yields or returns. */
export type SourceError<T> =
  | BodyError<Extract<TaskIn<T>, Err<unknown, unknown>>>
  | (T extends Iterator<unknown, infer R, never> | AsyncIterator<unknown, infer R, never>
      ? BodyError<R>
      : never);

/** The tasks in `T`, as a union. */
export type TaskIn<T> = T extends Iterable<infer Each> | AsyncIterable<infer Each>
  ? Each
  : T[keyof T];

/** The value of a task. */
export type TaskValue<Each> = Each extends Task<infer R> ? BodyValue<R> : never;

/** The errors of a task, with its throws sorted by these options. */
export type TaskError<Each, Errors extends readonly ErrorMatcher[], Caught, Signal, Timeout> =
  Each extends Task<infer R> ? ScopeError<R, Errors, Caught, Signal, Timeout> : never;

/** The errors of a group itself: its options, its source and its signal. */
export type GroupError<
  Errors extends readonly ErrorMatcher[],
  Caught,
  Signal,
  Timeout,
> = ScopeError<Generator<never, void>, Errors, Caught, Signal, Timeout>;

/** Options of `all`, `allSettled` and `any`. Each task's throws are sorted by them. */
export interface GroupOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends ScopeOptions<Errors, Caught, Signal, Timeout> {
  /** How many tasks may run at once. By default, all of them. */
  readonly concurrency?: number | undefined;
}

/** What sets one kind of group apart. */
export interface Policy {
  /** A member's failure fails the group and aborts the rest. An independent task's is for `taskEnded` to judge. */
  readonly role: "member" | "independent";
  /** Called as each task ends, after its cleanups. Says whether its value goes into the result. */
  readonly taskEnded: (result: Exit, task: Run, index: number, group: Run) => boolean;
  /**
   * What the group returns, as a body would, once all its tasks have ended.
   * @param cutShort If an abort kept tasks from starting, the error to fail with.
   */
  readonly conclude: (cutShort: Error | undefined, group: Run) => unknown;
  /** If the group fails with `error` or throws on: the tasks' failures that it leaves out. */
  readonly leftOut?: (error: unknown) => readonly unknown[];
}

/** A scope whose body pulls tasks as there is room for them, and runs each in a child scope. */
export function runGroup(
  tasks: Tasks,
  options: GroupOptions | undefined,
  policy: Policy,
): ResultAsync<unknown, unknown> {
  const group = new Run(options);
  // The source is no task: what it throws is in the type only if `errors` or `catch` declares it.
  group.beStrict();
  const tuples = new Tuples(group);
  // Under every other cleanup, so that it sees the group's final outcome.
  const abandon = (exit: Exit): void => {
    if (exit.isOk() && !group.rethrown) return;
    for (const error of policy.leftOut?.(exit.isErr() && exit.error) ?? []) {
      group.suppressed.report(error);
    }
    tuples.dropAll();
  };
  group.cleanups.push(new Release(abandon));

  const body = (): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const run = (task: unknown, index: number, ended: () => void): void => {
        const child = new TaskRun(group, policy.role);
        const finish = (result: Exit): PromiseLike<never> => {
          tuples.note(child.success?.value, policy.taskEnded(result, child, index, group));
          ended();
          return NEVER;
        };
        // This never calls `resolve`. It is the link that V8 follows from a task to the group's callers.
        void drive(child, startWithHandle, finish, task).then(resolve);
      };
      pump(group, tasks, options?.concurrency ?? Infinity, policy, run).then(resolve, reject);
    });
  const begin = (): unknown => {
    refuseStartedWork(group, tasks);
    return startBody(group, body, undefined, []);
  };
  return new QuickResultAsync(drive(group, begin, deliver));
}

// A thenable that never settles. It keeps no callback, so a promise that follows it is garbage at once.
// The cast is for its `then`, whose result no promise reads.
const NEVER = { then() {} } as unknown as PromiseLike<never>;

// All of it is let go of now, since `pump` would stop at the first.
function refuseStartedWork(group: Run, tasks: Tasks): void {
  if (!Array.isArray(tasks)) return;
  for (const task of tasks) {
    if (typeof task === "function" || isResult(task)) continue;
    const panic = misuse("a task must be a function: write () => work()", task);
    if (!group.outcome) group.record(group.classify(panic));
  }
}

async function pump(
  group: Run,
  tasks: Tasks,
  concurrency: number,
  policy: Policy,
  run: (task: unknown, index: number, ended: () => void) => void,
): Promise<unknown> {
  assertInteger("concurrency", concurrency, 1);
  const { cancellation } = group;
  const source = new TaskSource(tasks, group);
  let running = 0;
  let wake: (() => void) | undefined;
  const taskEnds = (): Promise<void> => new Promise((resolve) => (wake = resolve));
  const ended = (): void => {
    running--;
    wake?.();
    wake = undefined;
  };

  for (let index = 0; !source.exhausted;) {
    while (running >= concurrency) await taskEnds();
    const overdue = overdueTimers(group.settings);
    if (overdue) await overdue;
    if (cancellation.interruption) break;
    const next = source.next();
    const step = next instanceof Promise ? await next : next;
    if (!step) continue;
    running++;
    // If the source itself has aborted the group, the task is skipped as it joins.
    run(step.value, index++, ended);
  }
  while (running) await taskEnds();

  const cutShort = source.exhausted ? undefined : cancellation.interruption?.error;
  // A task that failed, or threw what `rethrow` claims, has settled the group already.
  if (group.outcome) return policy.role === "member" ? cutShort : undefined;
  return policy.conclude(cutShort, group);
}

/** Makes an independent task's throw to throw on, and its failed cleanups, the group's own. */
export function handOver(task: Run, group: Run): void {
  if (task.rethrown) group.record(task.rethrown);
  group.cleanups.fail([...(task.cleanups.failures ?? [])]);
  group.suppressed.add(...task.suppressed.list);
}
