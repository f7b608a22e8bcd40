import { assertFunction } from "../boundary/misuse.js";
import type { Thrown } from "../boundary/throws.js";
import { describe } from "../errors/describe.js";
import {
  attempt,
  type BodyError,
  type BodyValue,
  Panic,
  type Result,
  type ResultAsync,
} from "../index.js";
import { assertType } from "../options.js";
import { describeStep, report, type Step, SweepFailed } from "./findings.js";
import { timeoutOf } from "./real-time.js";
import { causeOf, type Run, runJob } from "./run.js";
import type { TrackLeaksOptions } from "./track-leaks.js";
import { firstTrials, isLostCommit, laterTrials, type Trial } from "./trials.js";

/** One run of a sweep, as `options.check` is given it. */
export interface SweepRun<T = unknown, E = unknown> {
  /** The step that was made to fail. Undefined in the first run, where none is. */
  readonly step: Step | undefined;
  /** The Error that the step threw, for `errorIs(result.error, injected)`. */
  readonly injected: Error | undefined;
  /** How the job ended. */
  readonly result: Result<T, E>;
}

/** Options of {@link sweep}. */
export interface SweepOptions<T = unknown, E = unknown> extends TrackLeaksOptions {
  /**
   * The job's own invariant, asked after each run that passes the built-in checks, the first run
   * included. It follows the rule for bodies, and returning `false` fails too.
   */
  readonly check?: ((run: SweepRun<T, E>) => unknown) | undefined;
  /** The id of the one step to try, as a failed sweep's message gives it. Ids change when lines move. */
  readonly only?: string | undefined;
  /** Picks the commits that the job may lose and still succeed, such as a write to a cache. */
  readonly optional?: ((commit: Step) => boolean) | undefined;
}

/**
 * Runs `job` once to find each open, release, commit and rollback that goes through the library, then
 * once for each with that step failing. Gives the steps tried, or a {@link SweepFailed} for the first run
 * in which something leaked, a failed or undone commit ended as a success, or `options.check` failed.
 * What a run leaks is released afterwards, last first.
 *
 * **The job** follows the rule for bodies. It must succeed when nothing is injected, and take the same
 * steps each time. Its tasks may run in any order, but those that share a call site are numbered as they
 * arrive. A job with n steps runs at least n + 1 times, so give its loops a small input. The sweep sees
 * what {@link trackLeaks} sees.
 *
 * **The steps** come from `acquire`, `acquireSync` and `begin`, and so from `unnest`, locks and the
 * adapters. `s.defer`, `s.onExit`, and a Disposable or a hand-written tuple in `s.use` each add a release.
 * A query, a write, a task or an `s.errdefer` is not a step. A sync step stays sync.
 *
 * **The failure** is a thrown Error with `code: "EIO"`, so it goes through the acquirer's own `errors` or
 * `catch`. It takes the place of an open or a commit, and follows a real release or rollback. A Fault that
 * comes of it reaches the `onFault` listeners, but is not printed.
 *
 * **A step that follows a failure,** such as a rollback or a retry, is tried with both failures, once for
 * each kind of step that leads to it. No run has more than two failures. If racing tasks keep that run
 * from reaching the step, the step is left out.
 *
 * **A retried commit** is not lost if the same call site then commits as many times, and under the same
 * `name`, as it does when left alone. A name that varies between runs is ignored. A loop's next item, or a
 * commit from another line, is not a retry. Transactions from one wrapper share a call site, so a fallback
 * can pass for a retry: give them names, or use `options.check`.
 *
 * @example
 * must(await sweep(() => placeOrder(order)));
 */
export function sweep<R>(
  job: () => R,
  options?: SweepOptions<BodyValue<R>, BodyError<R> | Thrown<R, never, never>>,
): ResultAsync<Step[], SweepFailed | Panic>;
export function sweep(job: () => unknown, options?: object): ResultAsync<unknown, unknown> {
  return attempt(() => tryAll(job, options ?? {}), { errors: [SweepFailed] });
}

async function tryAll(job: () => unknown, options: SweepOptions): Promise<Step[]> {
  assertFunction(job);
  assertOptions(options);
  const { only } = options;
  const timeout = timeoutOf(options.timeout);
  const untried = new Set<Trial>();
  const run = async (trial?: Trial): Promise<Run> => {
    const failing = trial?.failures.map(({ step }) => step.id) ?? [];
    const ran = await runJob(job, failing, timeout);
    // How far the other tasks get after a failure is a matter of timing, so a step that was seen on a
    // failure path may not come again. The run is then one more of the first failure alone.
    const missed = trial?.first && only === undefined && ran.ledger.injected.size < failing.length;
    if (missed) untried.add(trial);
    await judge(ran, missed ? trial.first : trial, options);
    return ran;
  };

  const clean = (await run()).ledger;
  const first = firstTrials(clean);
  if (only !== undefined) {
    const cause = first.find(({ step }) => only.endsWith(` after ${step.id}`));
    const known = cause ? laterTrials(cause, (await run(cause)).ledger, clean) : first;
    const trial = known.find(({ step }) => step.id === only);
    if (!trial) throw unknownStep(only, known.length ? known : first);
    await run(trial);
    return [trial.step];
  }

  // Iterating a Map takes in what is added on the way.
  const trials = new Map(first.map((trial) => [trial.key, trial]));
  for (const trial of trials.values()) {
    for (const later of laterTrials(trial, (await run(trial)).ledger, clean)) {
      if (!trials.has(later.key)) trials.set(later.key, later);
    }
  }
  return [...trials.values()].filter((trial) => !untried.has(trial)).map((trial) => trial.step);
}

/** Throws a SweepFailed if `run` went wrong. */
async function judge(run: Run, trial: Trial | undefined, options: SweepOptions): Promise<void> {
  const { ledger, result, leaks } = run;
  const step = trial?.step;
  const finding = (
    reason: SweepFailed["reason"],
    lines: readonly string[],
    cause = causeOf(run),
  ): SweepFailed => {
    const replay = step ? [`replay it with { only: ${JSON.stringify(step.id)} }`] : [];
    const message = report(headline(step), [...lines, ...replay]);
    return new SweepFailed({ reason, step, leaks, message }, cause);
  };

  if (!result || run.problems.length) {
    throw finding(run.timedOut ? "timeout" : "leak", run.problems);
  }
  if (!trial && result.isErr()) {
    throw finding("job-failed", [`the job failed, and must succeed: ${describe(result.error)}`]);
  }
  if (!ledger.visits.size && !trial) {
    throw finding("no-steps", [
      "the job has no steps: it must acquire or defer through errdefer, inside the call that is swept",
    ]);
  }
  for (const { step: failed } of trial?.failures ?? []) {
    if (!ledger.injected.has(failed.id)) {
      throw finding("not-reached", [
        `the run never came to ${describeStep(failed)}`,
        "the job must take the same steps each time: make its state inside it",
      ]);
    }
  }
  for (const commit of trial && result.isOk() ? [...trial.failures, ...trial.usual] : []) {
    if (isLostCommit(commit, ledger) && !options.optional?.(commit.step)) {
      throw finding("lost-commit", [
        `the job succeeded without ${describeStep(commit.step)}`,
        "return the failure, retry the commit, or pick it in options.optional",
      ]);
    }
  }

  const last = trial?.failures.at(-1);
  const injected = last && ledger.injected.get(last.step.id);
  const verdict = await attempt(() => options.check?.({ step, injected, result }), {
    // As it was thrown, so that a test runner can show an assertion's diff.
    catch: (thrown) => thrown,
  });
  if (verdict.isErr()) {
    const { error } = verdict;
    throw finding("check", [`the check failed: ${describe(error)}`], { cause: error });
  }
  if (verdict.value === false) throw finding("check", ["the check returned false"]);
}

function headline(step: Step | undefined): string {
  if (!step) return "with no failure injected:";
  const before = step.after ? `${describeStep(step.after)} and then ` : "";
  return `when ${before}${describeStep(step)} failed:`;
}

function unknownStep(only: string, known: readonly Trial[]): SweepFailed {
  const ids = known.map(({ step }) => step.id);
  const message = report(`the job has no step ${JSON.stringify(only)}. It has:`, ids);
  return new SweepFailed({ reason: "unknown-step", step: undefined, leaks: [], message });
}

function assertOptions(options: SweepOptions): void {
  if (typeof options !== "object") throw new Panic("sweep's options must be an object: { check }");
  assertType("check", options.check, "function");
  assertType("optional", options.optional, "function");
  assertType("only", options.only, "string");
}
