import type { Step } from "./findings.js";
import type { Entry, Ledger, Visit } from "./ledger.js";

/** A step to fail, and how to get there. */
export interface Trial {
  readonly step: Step;
  /** The steps to fail, in order. The last is `step`. */
  readonly failures: readonly Failure[];
  /** Trials with one key find the same mistakes, so a sweep runs only the first. */
  readonly key: string;
  /** For a step on a failure path: the trial that found it. */
  readonly first?: Trial;
  /** The steps of the run in which nothing failed. */
  readonly usual: readonly Failure[];
}

/** A step as it was in the run that found it. */
export interface Failure extends Visit {
  /** The commits that succeeded when it was left alone. */
  readonly commits: readonly Entry[];
}

/** A trial for each step of the run in which nothing failed. */
export function firstTrials(clean: Ledger): Trial[] {
  const usual = failuresOf(clean);
  return usual.map((failure) => ({
    step: failure.step,
    failures: [failure],
    key: failure.step.id,
    usual,
  }));
}

/**
 * A trial for each step that only came up once `first` had failed: a rollback, a fallback, a retry.
 * These give no trials in their turn, or a job that retries for ever would be swept for ever.
 */
export function laterTrials(first: Trial, failed: Ledger, clean: Ledger): Trial[] {
  const [cause] = first.failures;
  if (!cause || first.first) return [];
  return failuresOf(failed)
    .filter(({ step }) => !clean.visits.has(step.id))
    .map((failure) => {
      const id = `${failure.step.id} after ${first.step.id}`;
      // Each kind of first failure may take its own path, as does a rollback after its own commit.
      const own = failure.entry.key === cause.entry.key;
      return {
        step: { ...failure.step, id, after: first.step },
        failures: [cause, failure],
        first,
        usual: first.usual,
        key: own ? id : `${failure.step.id} after any ${first.step.kind}`,
      };
    });
}

/** Whether the run of `ledger` rolled back in place of this commit, and made no retry that committed. */
export function isLostCommit({ step, entry, commits }: Failure, ledger: Ledger): boolean {
  // A commit that fails is rolled back too.
  const undone = step.kind === "commit" && ledger.visits.get(`rollback ${entry.key}`);
  if (!undone) return false;
  const fallsShort = (isAlike: (other: Entry) => boolean): boolean =>
    ledger.commits.filter(isAlike).length < Math.max(commits.filter(isAlike).length, 1);
  // Behind a shared wrapper, only names tell transactions apart. One that changes from run to run,
  // as with a temp path, tells nothing.
  const nameIsStable = undone.step.name === step.name;
  return (
    fallsShort(({ site }) => site === entry.site) ||
    (nameIsStable && fallsShort(({ site, leak }) => site === entry.site && leak.name === step.name))
  );
}

function failuresOf(ledger: Ledger): Failure[] {
  return [...ledger.visits.values()].map((visit) => ({ ...visit, commits: ledger.commits }));
}
