/**
 * fast-check's parameters: a fixed seed and a quick number of cases. For a longer search:
 *
 *     MODEL_SEED=7 MODEL_RUNS=100000 npx vitest run test/model --testTimeout=0
 */
export function runs(quick: number) {
  return {
    seed: Number(process.env.MODEL_SEED ?? 1),
    numRuns: Number(process.env.MODEL_RUNS ?? quick),
  };
}
