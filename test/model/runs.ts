const { MODEL_SEED = 1, MODEL_RUNS, FULL_RUNS } = process.env;

/** A plain `npm test` runs a quarter of the cases. .ci/run sets FULL_RUNS, and runs them all. */
export const isQuick = !FULL_RUNS && !MODEL_RUNS;

/** How many of a seeded test's cases to run. */
export const cases = (full: number) => (isQuick ? Math.ceil(full / 4) : full);

/**
 * fast-check's parameters: a fixed seed and the number of cases. For a longer search:
 *
 *     MODEL_SEED=7 MODEL_RUNS=100000 npx vitest run test/model --testTimeout=0
 */
export function runs(full: number) {
  return {
    seed: Number(MODEL_SEED),
    numRuns: Number(MODEL_RUNS ?? cases(full)),
  };
}
