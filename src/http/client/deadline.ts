import { Aborted, attempt, err, type Exit, type ResultAsync, TimedOut } from "../../index.js";
import { assertSignal, assertTime } from "../../options.js";
import { causesOf } from "../../platform/causes.js";
import { watchSignal } from "../../platform/signal.js";
import { startTimer } from "../../platform/timer.js";
import { read } from "../../platform/values.js";

/**
 * Runs `call` with a controller that aborts with `outer`, at the `timeout`, or when the call ends. A
 * failure that the abort caused becomes Aborted or TimedOut, and any other throw is a Panic.
 *
 * `scope` would do the same, but would add the whole engine to a browser's bundle.
 */
export function withDeadline(
  outer: AbortSignal | undefined,
  timeout: number | undefined,
  call: (controller: AbortController) => Promise<Exit>,
): ResultAsync<unknown, unknown> {
  const run = async (): Promise<Exit> => {
    assertTime("timeout", timeout);
    assertSignal(outer || undefined);
    const controller = new AbortController();
    const { signal } = controller;
    let stopped: Aborted | TimedOut | undefined;
    const stop = (error: Aborted | TimedOut, reason: unknown = error): void => {
      stopped ??= error;
      controller.abort(reason);
    };
    const unwatch = !outer
      ? undefined
      : watchSignal(outer, () => stop(new Aborted({ cause: outer.reason }), outer.reason));
    const stopTimer =
      timeout === undefined
        ? undefined
        : startTimer(timeout, () => stop(new TimedOut({ timeout })));
    try {
      const result = stopped ? err(stopped) : await call(controller);
      return stopped && result.isErr() && isAbort(result.error, signal) ? err(stopped) : result;
    } catch (thrown) {
      if (stopped && isAbort(thrown, signal)) return err(stopped);
      throw thrown;
    } finally {
      unwatch?.();
      stopTimer?.();
      stop(new Aborted());
    }
  };
  return attempt(run, { errors: [] });
}

// An async schema or a headers function may be waiting on the caller's signal too.
function isAbort(error: unknown, { reason }: AbortSignal): boolean {
  return causesOf(error).some((link) => link === reason || read(link, "name") === "AbortError");
}
