import type { ResultAsync } from "neverthrow";
import type { BodyValue } from "../boundary/body-types.js";
import { misuse } from "../boundary/misuse.js";
import { type Callable, isThenable } from "../boundary/shapes.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { Panic } from "../errors/panic.js";
import { read } from "../errors/tree.js";
import { Frame } from "../resources/frame.js";
import { runTask } from "../resources/members.js";
import { Release } from "../resources/release.js";
import { runScope, type ScopeError } from "../resources/scope.js";
import { watchSignal } from "../resources/signal.js";
import { TaskFrame } from "../resources/task-frame.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { assertCount } from "./count.js";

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
  /** Called as each task ends, after its cleanups. */
  readonly taskEnded: (task: TaskFrame, index: number, group: Frame) => void;
  /**
   * What the group returns, as a body would, once all its tasks have ended.
   * @param cutShort If an abort kept tasks from starting, the error to fail with.
   */
  readonly conclude: (cutShort: Error | undefined) => unknown;
  /** Called if the group fails with `error`, to report the tasks' failures that it leaves out. */
  readonly abandon?: (error: unknown) => void;
}

type Source = Iterator<Callable> | AsyncIterator<Callable>;

/** A scope whose body pulls tasks as there is room for them, and runs each in a child scope. */
export function runGroup(
  tasks: Tasks,
  options: GroupOptions | undefined,
  policy: Policy,
): ResultAsync<unknown, unknown> {
  const group = new Frame(options);
  // The source is no task: what it throws is in the type only if `errors` or `catch` declares it.
  group.strict = true;
  // Under every other cleanup, so that it sees the group's final outcome.
  const abandon = (exit: Exit): void => void (exit.isErr() && policy.abandon?.(exit.error));
  group.stack.push(new Release(abandon, undefined), false);
  // Work that was started too soon is let go of now, since the loop would stop at the first of it.
  if (Array.isArray(tasks)) {
    for (const task of tasks) {
      if (typeof task === "function") continue;
      const panic = misuse("a task must be a function: write () => work()", task);
      if (!group.exit) group.threw(panic);
    }
  }
  return runScope(group, pump, undefined, [group, tasks, options?.concurrency ?? Infinity, policy]);
}

async function pump(
  group: Frame,
  tasks: Tasks,
  concurrency: number,
  policy: Policy,
): Promise<unknown> {
  assertCount("concurrency", concurrency);
  const { lifetime } = group;
  const taskEnds = (): Promise<void> => new Promise((resolve) => (group.wake = resolve));
  const source = iterate(tasks);
  let exhausted = false;
  // As a cleanup, so that closing the source is awaited, and its failure is kept.
  const close = async (): Promise<void> => void (exhausted || (await source.return?.()));
  group.stack.push(new Release(close, "task source"), false);

  for (let index = 0; !lifetime.interruption;) {
    if ((lifetime.tasks?.size ?? 0) >= concurrency) {
      await taskEnds();
      continue;
    }
    const next = source.next();
    const step = isThenable(next) ? await unlessAborted(next, group) : next;
    exhausted = !!step?.done;
    if (!step || step.done) break;
    // If the source itself has aborted the group, the task is skipped as it joins.
    start(group, step.value, index++, policy);
  }
  while (lifetime.tasks?.size) await taskEnds();
  // A task that failed, or threw what `rethrow` claims, has settled the group already.
  if (group.exit) return undefined;
  return policy.conclude(exhausted ? undefined : lifetime.interruption?.error);
}

function iterate(tasks: Tasks): Source {
  const iterator = read(tasks, Symbol.asyncIterator) ?? read(tasks, Symbol.iterator);
  if (typeof iterator === "function") return iterator.call(tasks);
  throw new Panic("expected a list of tasks: write all([(s) => first(s), (s) => second(s)])");
}

// A source may wait for ever, as a queue does: it is closing the source that wakes it.
function unlessAborted<T>(next: PromiseLike<T>, group: Frame): Promise<T | undefined> {
  return new Promise((resolve) => {
    const unwatch = watchSignal(group.lifetime.signal, () => resolve(undefined));
    const failed = (thrown: unknown): undefined => void group.threw(thrown);
    void Promise.resolve(next).then(resolve, failed).then(unwatch);
  });
}

function start(group: Frame, body: Callable, index: number, policy: Policy): void {
  const task = new TaskFrame(group, false, policy.failFast);
  group.lifetime.add(task);
  runTask(task, body, () => {
    policy.taskEnded(task, index, group);
    task.part();
  });
}
