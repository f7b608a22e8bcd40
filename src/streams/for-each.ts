import type { ResultAsync } from "neverthrow";
import { assertFunction } from "../boundary/misuse.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Plus } from "../boundary/throws.js";
import { startBody } from "../engine/body.js";
import { deliver, drive } from "../engine/run-scope.js";
import { TaskRun } from "../engine/task-run.js";
import { Run } from "../engine/run.js";
import type { Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import type { ScopeError } from "../resources/scope.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { assertInteger } from "../options.js";
import type { GroupError } from "../tasks/group.js";
import { Tuples } from "../tasks/tuples.js";
import { bodyFor } from "./item-body.js";
import { Progress } from "./progress.js";
import { Reader } from "./reader.js";
import type { ItemOf, Items, ItemsError } from "./types.js";

/** Options of `forEach`. Each item's throws are sorted by them, and `timeout` covers the whole call. */
export interface ForEachOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends ScopeOptions<Errors, Caught, Signal, Timeout> {
  /** How many items may be at work at once. By default, one. */
  readonly concurrency?: number | undefined;
  /**
   * Is told how many items from the start are all done, cleanups and commits included, whenever that number
   * grows. Over a `batch` it counts batches. With a `concurrency` above 1, items past the count may have
   * finished too, so a job that resumes from the count must be able to repeat them.
   *
   * If it is async it is awaited, and its calls do not overlap. Its failure is sorted as a throw.
   */
  readonly onProgress?: ((count: number) => unknown) | undefined;
}

/**
 * Runs `body` for each item, in a scope of its own, and keeps nothing of an item that has finished.
 * The first failure stops the reading, and aborts and awaits the items at work. Its trace has the item's
 * index, and later failures are among its `suppressedErrors`.
 *
 * What a plain iterable or stream throws is a Panic unless `errors` or `catch` declares it.
 *
 * @example
 * yield* forEach(orders(pool), (order, s) => ship(order, s.signal), { concurrency: 8, parent: s });
 */
export function forEach<
  I extends Items,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  items: I,
  body: (item: ItemOf<I>, s: Scope) => R,
  options?: ForEachOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  void,
  | Plus<
      ScopeError<R, Errors, Caught, Signal, Timeout>,
      GroupError<Errors, Caught, Signal, Timeout>
    >
  | ItemsError<I>
>;
export function forEach(
  items: unknown,
  body: unknown,
  options?: ForEachOptions,
): ResultAsync<unknown, unknown> {
  const group = new Run(options);
  // The items are no body: what they throw is in the type only if `errors` or `catch` declares it.
  group.beStrict();
  const begin = (): unknown => {
    // First, so that a stream is closed even if the work never starts.
    const reader = new Reader(items, group);
    return startBody(group, () => runWorkers(group, reader, body, options), undefined, []);
  };
  return new QuickResultAsync(drive(group, begin, deliver));
}

/**
 * Each worker reads an item and runs it, again and again, so that an item costs the one promise of
 * its scope. They are started as there is work for them, and only one reads at a time.
 */
function runWorkers(
  group: Run,
  reader: Reader,
  body: unknown,
  { concurrency = 1, onProgress }: ForEachOptions = {},
): Promise<unknown> {
  assertFunction(body);
  assertInteger("concurrency", concurrency, 1);
  const progress = onProgress === undefined ? undefined : new Progress(group, onProgress);
  // Nobody gets an item's value, so an acquirer's tuple would leak.
  const tuples = new Tuples(group);
  const idle: (() => void)[] = [];
  let workers = 0;
  let isReading = false;
  let isOver = false;
  let isStarting = false;
  const park = (wake: () => void): unknown => idle.push(wake);
  let watch: (worker: Promise<unknown>) => void;

  const work = async (): Promise<unknown> => {
    while (!isOver) {
      if (isReading) {
        await new Promise<void>(park);
        continue;
      }
      let item = group.outcome ? undefined : reader.pull();
      if (item instanceof Promise) {
        isReading = true;
        try {
          item = reader.fulfilled(await item);
        } catch (thrown) {
          item = reader.rejected(thrown);
        }
        // `onAbort` has counted this worker as ended.
        if (!isReading) return NEVER;
        isReading = false;
      }
      if (!item || group.outcome) return stop();
      const index = progress?.start() ?? 0;
      const child = new TaskRun(group, "member");
      const ended = drive(child, bodyFor(child, body, item.value), succeeded);
      if (idle.length) idle.pop()?.();
      else if (workers < concurrency) startWorkers();
      const isDone = await ended;
      tuples.note(child.success?.value, false);
      if (isDone && progress) await progress.finish(index);
    }
    return undefined;
  };

  const stop = (): void => {
    isOver = true;
    if (reader.failure) group.record(reader.failure);
    for (const wake of idle.splice(0)) wake();
  };

  // The worker that is reading may wait for ever, so a promise that ends now takes its place.
  reader.onAbort = () => {
    if (!isReading) return;
    isReading = false;
    isOver = true;
    watch(Promise.resolve().then(stop));
  };

  // By a loop, since workers that each started the next would overflow the stack.
  const startWorkers = (): void => {
    if (isStarting) return;
    isStarting = true;
    while (workers < concurrency && !isReading && !isOver) {
      workers++;
      watch(work());
    }
    isStarting = false;
  };

  return new Promise((resolve, reject) => {
    // Only the last to end calls `resolve`. It is the link that V8 follows to the callers.
    watch = (worker) =>
      void worker.then(() => (--workers ? NEVER : undefined)).then(resolve, reject);
    startWorkers();
  });
}

function succeeded(result: Exit, run: Run): boolean {
  return result.isOk() && !run.rethrown;
}

// A thenable that never settles. It keeps no callback, so a promise that follows it is garbage at once.
const NEVER: unknown = { then(): void {} };
