import type { ResultAsync } from "neverthrow";
import type { BodyValue } from "../boundary/body-types.js";
import { misuse } from "../boundary/misuse.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Frame } from "../resources/frame.js";
import { runTask } from "../resources/members.js";
import { Release } from "../resources/release.js";
import { runScope, type ScopeError } from "../resources/scope.js";
import { TaskFrame } from "../resources/task-frame.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { Callable } from "../platform/values.js";
import { assertCount } from "./count.js";
import { TaskSource } from "./source.js";
import { Tuples } from "./tuples.js";

/** A body with a child scope. */
export type Task<R = unknown> = (s: Scope) => R;

/** A list of tasks, or a source that makes them as they are needed. */
export type Tasks = readonly [] | readonly Task[] | Iterable<Task> | AsyncIterable<Task>;

/** The tasks in `T`, as a union. */
export type TaskIn<T> = T extends Iterable<infer Each> | AsyncIterable<infer Each> ? Each : never;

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
  /** Whether the first task to fail fails the group and aborts the rest. */
  readonly failFast: boolean;
  /** Called as each task ends, after its cleanups. Says whether its value goes into the result. */
  readonly taskEnded: (task: TaskFrame, index: number, group: Frame) => boolean;
  /**
   * What the group returns, as a body would, once all its tasks have ended.
   * @param cutShort If an abort kept tasks from starting, the error to fail with.
   */
  readonly conclude: (cutShort: Error | undefined) => unknown;
  /** Called if the group fails with `error` or throws on, to report the tasks' failures that it leaves out. */
  readonly abandon?: (error: unknown) => void;
}

/** A scope whose body pulls tasks as there is room for them, and runs each in a child scope. */
export function runGroup(
  tasks: Tasks,
  options: GroupOptions | undefined,
  policy: Policy,
): ResultAsync<unknown, unknown> {
  const group = new Frame(options);
  // The source is no task: what it throws is in the type only if `errors` or `catch` declares it.
  group.strict = true;
  const tuples = new Tuples(group.stack);
  // Under every other cleanup, so that it sees the group's final outcome.
  const abandon = (exit: Exit): void => {
    if (exit.isOk() && !group.rethrow) return;
    policy.abandon?.(exit.isErr() && exit.error);
    tuples.dropAll();
  };
  group.stack.push(new Release(abandon, undefined), false);
  // Work that was started too soon is let go of now, since the loop would stop at the first of it.
  if (Array.isArray(tasks)) {
    for (const task of tasks) {
      if (typeof task === "function") continue;
      const panic = misuse("a task must be a function: write () => work()", task);
      if (!group.exit) group.threw(panic);
    }
  }
  const concurrency = options?.concurrency ?? Infinity;
  return runScope(group, pump, undefined, [group, tasks, concurrency, policy, tuples]);
}

async function pump(
  group: Frame,
  tasks: Tasks,
  concurrency: number,
  policy: Policy,
  tuples: Tuples,
): Promise<unknown> {
  assertCount("concurrency", concurrency);
  const { lifetime } = group;
  const taskEnds = (): Promise<void> => new Promise((resolve) => (group.wake = resolve));
  const source = new TaskSource(tasks, group);
  for (let index = 0; !source.exhausted && !lifetime.interruption;) {
    if ((lifetime.tasks?.size ?? 0) >= concurrency) {
      await taskEnds();
      continue;
    }
    const next = source.next();
    const step = next instanceof Promise ? await next : next;
    // If the source itself has aborted the group, the task is skipped as it joins.
    if (step && !step.done) start(group, step.value, index++, policy, tuples);
  }
  while (lifetime.tasks?.size) await taskEnds();
  const cutShort = source.exhausted ? undefined : lifetime.interruption?.error;
  // A task that failed, or threw what `rethrow` claims, may have settled the group already.
  return group.exit ? policy.failFast && cutShort : policy.conclude(cutShort);
}

function start(group: Frame, body: Callable, index: number, policy: Policy, tuples: Tuples): void {
  const task = new TaskFrame(group, false, policy.failFast);
  group.lifetime.add(task);
  runTask(task, body, () => {
    tuples.note(task.success?.value, policy.taskEnded(task, index, group));
    task.part();
  });
}
