import type { Step } from "./findings.js";
import type { Ledger, Visit } from "./ledger.js";

/** A step to fail, and how to get there. */
export interface Trial {
  readonly step: Step;
  /** The steps to fail, in order. The last is `step`. */
  readonly failures: readonly Failure[];
  /** Trials with one key find the same mistakes, so a sweep runs only the first. */
  readonly key: string;
}

/** A step as it was in the run that found it. */
export interface Failure extends Visit {
  /** How many commits succeeded at its call site when it was left alone. */
  readonly commits: number;
}

/** A trial for each step of the run in which nothing failed. */
export function firstTrials(clean: Ledger): Trial[] {
  return failuresOf(clean).map((failure) => ({
    step: failure.step,
    failures: [failure],
    key: failure.step.id,
  }));
}

/**
 * A trial for each step that only came up once `first` had failed: a rollback, a fallback, a retry.
 * These give no trials in their turn, or a job that retries for ever would be swept for ever.
 */
export function laterTrials(first: Trial, failed: Ledger, clean: Ledger): Trial[] {
  const [cause] = first.failures;
  if (!cause || first.step.after) return [];
  return failuresOf(failed)
    .filter(({ step }) => !clean.visits.has(step.id))
    .map((failure) => {
      const id = `${failure.step.id} after ${first.step.id}`;
      // Each kind of first failure may take its own path, as does a rollback after its own commit.
      const own = failure.entry.key === cause.entry.key;
      return {
        step: { ...failure.step, id, after: first.step },
        failures: [cause, failure],
        key: own ? id : `${failure.step.id} after any ${first.step.kind}`,
      };
    });
}

function failuresOf(ledger: Ledger): Failure[] {
  return [...ledger.visits.values()].map((visit) => ({
    ...visit,
    commits: ledger.commits.get(visit.entry.site) ?? 0,
  }));
}
