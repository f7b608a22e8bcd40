import { type Exit, ok, type Result } from "../../index.js";
import type { Source } from "../../streams/index.js";
import { asSource } from "../../streams/unread.js";

type Step = IteratorResult<Exit>;

/**
 * The items of each array that `batches` gives. One that is at hand costs a single promise, where a
 * generator's `yield` costs several. `batches` must empty its array when it is closed.
 */
export function flatten<T, E>(batches: Source<T[], E>): Source<T, E>;
export function flatten(batches: Source<unknown[], unknown>): unknown {
  // The stream functions pass their scope too, for a Source to inherit from.
  const openBatches: (signal?: AbortSignal, consumer?: unknown) => ReturnType<typeof batches> =
    batches;
  const open = (signal?: AbortSignal, consumer?: unknown): unknown => {
    const [results, cleanup] = openBatches(signal, consumer);
    let items: unknown[] = [];
    let at = 0;
    let fetching: Promise<Step> | undefined;

    const iterate = (): AsyncIterator<Exit> => {
      const inner = results[Symbol.asyncIterator]();
      const fetched = (step: IteratorResult<Result<unknown[], unknown>>): Step | Promise<Step> => {
        fetching = undefined;
        if (step.done || step.value.isErr()) return step;
        items = step.value.value;
        at = 0;
        return next();
      };
      const failed = (thrown: unknown): never => {
        fetching = undefined;
        throw thrown;
      };
      const next = (): Promise<Step> => {
        if (fetching) return fetching.then(next, next);
        // After an abort, the read is for `batches` to refuse.
        if (at < items.length && !signal?.aborted) {
          return Promise.resolve({ done: false, value: ok(items[at++]) });
        }
        return (fetching = inner.next().then(fetched, failed));
      };
      return {
        next,
        return: async () => (await inner.return?.()) ?? { done: true, value: undefined },
      };
    };
    return [{ [Symbol.asyncIterator]: iterate }, cleanup, undefined];
  };
  return asSource(open, batches, flatten);
}
