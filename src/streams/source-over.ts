import { assertSignal } from "../options.js";
import { runOf } from "../engine/protocol.js";
import { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import { INPUT, WITH_INPUT } from "../platform/symbols.js";
import { toCleanup } from "../resources/acquire.js";
import type { Scope, ScopeOptions } from "../resources/types.js";
import { Reader } from "./reader.js";
import { Reading } from "./reading.js";
import { SourceRun } from "./source-run.js";
import { attach, closeUnread } from "./unread.js";

/**
 * A Source whose `body` reads and closes the input that it is given, which is `input` attached at the
 * `s.use`. If the body never starts, the input is closed all the same.
 */
export function sourceOver(
  input: unknown,
  body: (s: Scope, input: unknown) => unknown,
  options?: ScopeOptions,
): unknown {
  const open = (signal?: AbortSignal, consumer?: unknown): unknown => {
    assertSignal(signal);
    const run = new SourceRun(options, consumer instanceof Run ? consumer : undefined);
    const attached = attach(input);
    const reading = new Reading(run, body, signal, input === undefined ? [] : [attached]);
    const closeInput = async (): Promise<void> => {
      try {
        if (!reading.hasStarted) await closeUnread(attached);
      } catch (thrown) {
        // A stream that the same abort has broken refuses to be cancelled.
        if (!run.cancelledBy(thrown)) throw thrown;
      }
    };
    if (input !== undefined) run.cleanups.push(new Release(closeInput, "items"));
    return [reading.items(), toCleanup(reading.release), undefined];
  };
  const withInput = (other: unknown): unknown => sourceOver(other, body, options);
  return Object.assign(open, { "~source": true, [INPUT]: input, [WITH_INPUT]: withInput });
}

/** A Source of what `body` yields as it reads `items`. */
export function sourceReading(
  items: unknown,
  options: ScopeOptions | undefined,
  body: (reader: Reader, run: Run) => AsyncGenerator<unknown>,
): unknown {
  return sourceOver(
    items,
    (s, input) => body(new Reader(input, runOf(s, "s")), runOf(s, "s")),
    options,
  );
}
