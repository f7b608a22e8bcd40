import { assertSignal } from "../options.js";
import { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import { toCleanup } from "../resources/acquire.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { Reading } from "./reading.js";
import { SourceRun } from "./source-run.js";
import { closeUnread, INPUT } from "./unread.js";

/**
 * A Source whose `body` takes charge of `input` as soon as it starts. If it is used and never starts,
 * `input` is closed all the same.
 */
export function sourceOver(
  input: unknown,
  body: (s: Scope) => unknown,
  options?: ScopeOptions,
): unknown {
  const open = (signal?: AbortSignal, consumer?: unknown): unknown => {
    assertSignal(signal);
    const run = new SourceRun(options, consumer instanceof Run ? consumer : undefined);
    const reading = new Reading(run, body, signal);
    const closeInput = async (): Promise<void> => {
      try {
        if (!reading.hasStarted) await closeUnread(input);
      } catch (thrown) {
        // A stream that the same abort has broken refuses to be cancelled.
        if (!run.cancelledBy(thrown)) throw thrown;
      }
    };
    if (input !== undefined) run.cleanups.push(new Release(closeInput, "items"));
    return [reading.items(), toCleanup(reading.release), undefined];
  };
  return Object.assign(open, { "~source": true, [INPUT]: input });
}
