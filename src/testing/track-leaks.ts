import { assertFunction } from "../boundary/misuse.js";
import type { Thrown } from "../boundary/throws.js";
import { attempt, type BodyError, type BodyValue, type Panic, type ResultAsync } from "../index.js";
import { Leaked, report } from "./findings.js";
import { timeoutOf } from "./real-time.js";
import { causeOf, runJob } from "./run.js";

/** Options of {@link trackLeaks}. */
export interface TrackLeaksOptions {
  /** Real milliseconds that a run may take before it counts as hung. Default 30,000. */
  readonly timeout?: number | undefined;
}

/**
 * Runs `job` once, and fails with {@link Leaked} if it leaves anything unreleased; otherwise gives the
 * job's own Result. `job` follows the rule for bodies.
 *
 * It waits for the opens and releases that the job began, then releases what leaked, last first, with
 * a failed exit. It sees only what `job` itself acquires, so concurrent tests do not disturb it.
 *
 * @example
 * must(await trackLeaks(() => exportReport(path)));
 */
export function trackLeaks<R>(
  job: () => R,
  options?: TrackLeaksOptions,
): ResultAsync<BodyValue<R>, BodyError<R> | Thrown<R, never, never> | Leaked | Panic>;
export function trackLeaks(
  job: () => unknown,
  options?: TrackLeaksOptions,
): ResultAsync<unknown, unknown> {
  return attempt(async () => {
    assertFunction(job);
    const run = await runJob(job, [], timeoutOf(options?.timeout));
    if (!run.problems.length) return run.result;
    const message = report("the job did not clean up:", run.problems);
    return new Leaked({ leaks: run.leaks, message }, causeOf(run));
  });
}
