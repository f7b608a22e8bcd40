import { assertFunction } from "../boundary/misuse.js";
import type { Thrown } from "../boundary/throws.js";
import { attempt, type BodyError, type BodyValue, type Panic, type ResultAsync } from "../index.js";
import { Leaked, report } from "./findings.js";
import { timeoutOf } from "./real-time.js";
import { causeOf, runJob } from "./run.js";

/** Options of {@link trackLeaks}. */
export interface TrackLeaksOptions {
  /**
   * Real milliseconds, under fake timers too, that a run may take before it counts as hung. Default
   * 30,000. Keep it below the test runner's own timeout, to see which step hung.
   */
  readonly timeout?: number | undefined;
}

/**
 * Runs `job` once, and fails with {@link Leaked} if it leaves anything unreleased or does not end;
 * otherwise gives the job's own Result. `job` follows the rule for bodies.
 *
 * It waits for the opens and releases that the job began, then releases what leaked, last first, with
 * a failed exit.
 *
 * It follows the job's async context until the run ends, so concurrent tests do not see each other. To
 * have a server's requests seen, start the server inside the job. What the job keeps on purpose, such as a
 * pool that opens on first use, counts as a leak and is released, so open that beforehand.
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
