// Tries the packed package with the oldest and the newest release of each peer. Needs Node 22 or
// later. To try one end alone: node test/peers/run.js oldest
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/entries.js";
import { tarball } from "../../scripts/tarball.js";

const packed = tarball();
const ends = process.argv.length > 2 ? process.argv.slice(2) : ["oldest", "newest"];

// The project's own tests of the matchers and of testScope, and those that are written for this run.
const TESTS = ["test/vitest", "test/harness.ts", "test/type-fixtures.ts", "test/peers/checks"];

const VITEST_CONFIG = `export default {
  test: { include: ["test/**/*.test.ts"], testTimeout: 120_000, hookTimeout: 120_000 },
};`;

const TSCONFIG = {
  compilerOptions: { strict: true, module: "nodenext", types: ["node"], skipLibCheck: true },
  include: ["test/**/*.test-d.ts", "test/peers/checks/*mistakes.ts"],
};

for (const end of ends) {
  const project = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), `errdefer-${end}-`)));
  const run = (program, ...args) => execFileSync(program, args, { cwd: project, stdio: "inherit" });
  const copy = (from, to) => fs.cpSync(from, join(project, to), { recursive: true });
  try {
    console.log(`\n== the ${end} peers`);
    for (const name of ["package.json", "package-lock.json"]) {
      copy(join(import.meta.dirname, end, name), name);
    }
    // The lock file pins the peers, and npm refuses any that is outside the package's range.
    run(
      "npm",
      "install",
      "--prefer-offline",
      "--ignore-scripts",
      "--no-audit",
      "--no-fund",
      packed,
    );
    for (const name of TESTS) copy(join(root, name), name);
    fs.writeFileSync(join(project, "vitest.config.js"), VITEST_CONFIG);
    fs.writeFileSync(join(project, "tsconfig.json"), JSON.stringify(TSCONFIG));

    run(process.execPath, "node_modules/typescript/bin/tsc", "--noEmit");
    run(process.execPath, "node_modules/vitest/vitest.mjs", "run");
  } finally {
    fs.rmSync(project, { recursive: true });
  }
}
