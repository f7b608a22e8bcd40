import { execFileSync } from "node:child_process";

const ROUNDS = 31;

/** The most that importing errdefer and neverthrow may take, as a ratio of neverthrow alone. */
export const MAX_IMPORT_RATIO = 3;

/** The milliseconds that each import takes in a fresh process, in interleaved rounds. */
export function measureImports() {
  const samples = { errdefer: [], neverthrow: [] };
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of Object.keys(samples)) {
      const code = `const start = performance.now();
        await import("${name}");
        console.log(performance.now() - start);`;
      // In the package's own folder, its name resolves through its exports map.
      const options = { cwd: new URL("..", import.meta.url), encoding: "utf8" };
      const printed = execFileSync(process.execPath, ["--input-type=module", "-e", code], options);
      samples[name].push(Number(printed));
    }
  }
  return samples;
}
