import type { ErrorMatcher } from "../errors/matcher.js";
import { assertSignal } from "../boundary/options.js";
import { Run } from "../engine/run.js";
import { toCleanup } from "../resources/acquire.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import type { GroupError } from "../tasks/group.js";
import { Reading } from "./reading.js";
import { SourceRun } from "./source-run.js";
import type { ItemOf, ItemsError, Source } from "./types.js";

/**
 * Makes a stream that owns its resources. In `body`, `yield` gives an item and `yield*` works as in any
 * other body. An Err that is yielded or returned ends it, and an Ok that is yielded stands for its value.
 *
 * The body starts at the first read, once for each `s.use`. What it acquires is released with the
 * consumer's scope and sees that scope's exit, unless the source has failed: then it never commits.
 * `timeout` runs from the `s.use` to the last item.
 *
 * @example
 * const lines = (path: string) =>
 *   source(async function* (s) {
 *     const file = yield* s.use(openFile(path));
 *     yield* file.readLines();
 *   });
 */
export function source<
  R extends Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  body: (s: Scope) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): Source<ItemOf<R>, ItemsError<R> | GroupError<Errors, Caught, Signal, Timeout>>;
export function source(body: unknown, options?: ScopeOptions): unknown {
  const open = (signal?: AbortSignal, consumer?: unknown): unknown => {
    assertSignal(signal);
    const run = new SourceRun(options, consumer instanceof Run ? consumer : undefined);
    const reading = new Reading(run, body, signal);
    return [reading.items(), toCleanup(reading.release), undefined];
  };
  return Object.assign(open, { "~source": true });
}
