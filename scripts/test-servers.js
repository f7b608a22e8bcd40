// Runs the tests that need a real PostgreSQL and Redis, on servers that last for this run only. It
// fails unless every test ran and passed. Usage: node scripts/test-servers.js [VITEST ARGUMENT...]
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { findPrograms, startPostgres, startRedis, stopperOf } from "./throwaway-servers.js";

const root = fileURLToPath(new URL("..", import.meta.url));

async function runTests(folder, run) {
  const programs = findPrograms();
  const env = {
    ...process.env,
    TEST_POSTGRES_URL: await startPostgres(programs, folder, run),
    TEST_REDIS_URL: await startRedis(programs, folder, run),
  };
  const report = join(folder, "report.json");
  const given = process.argv.slice(2);
  const args = [
    "node_modules/vitest/vitest.mjs",
    "run",
    ...(given.some((arg) => arg.startsWith("--config"))
      ? []
      : ["--config=test/db/vitest.config.ts"]),
    "--reporter=default",
    "--reporter=json",
    `--outputFile.json=${report}`,
    ...given,
  ];
  const vitest = spawn(process.execPath, args, { cwd: root, env, stdio: "inherit" });
  run.stops.push(stopperOf(vitest, "SIGTERM"));
  const [status] = await once(vitest, "exit", { signal: run.signal });
  if (status !== 0) throw new Error("The tests failed.");

  const { numTotalTests: total, numPassedTests: passed } = JSON.parse(readFileSync(report, "utf8"));
  if (total === 0) throw new Error("No test ran.");
  if (passed !== total) throw new Error(`${total - passed} of ${total} tests were skipped.`);
}

const interrupted = new AbortController();
for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => interrupted.abort(name));
// A reader that has gone, as in `| head`, must not end this process before it stops the servers.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

const { signal } = interrupted;
const stops = [];
const folder = mkdtempSync(join(tmpdir(), "errdefer-servers-"));
try {
  await runTests(folder, { stops, signal });
} catch (error) {
  console.error(signal.aborted ? `Stopped by ${signal.reason}.` : error.message);
  process.exitCode = signal.aborted ? 128 + constants.signals[signal.reason] : 1;
} finally {
  for (const stop of stops.reverse()) await stop();
  rmSync(folder, { recursive: true, force: true });
}
