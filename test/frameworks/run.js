// Packs errdefer once, installs it in each recipe as a user would, and runs that recipe's tests.
// Usage: node test/frameworks/run.js [RECIPE...]
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const here = fileURLToPath(new URL(".", import.meta.url));
const named = process.argv.slice(2);
const env = { ...process.env, NEXT_TELEMETRY_DISABLED: "1" };
const npm = (folder, ...args) =>
  execFileSync("npm", args, { cwd: join(here, folder), env, stdio: "inherit" });
const QUICK = ["--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"];

const packed = mkdtempSync(join(tmpdir(), "errdefer-pack-"));
try {
  npm("../..", "pack", "--loglevel=error", "--pack-destination", packed);
  const tarball = join(packed, readdirSync(packed)[0]);
  for (const recipe of named.length ? named : ["express", "nest", "next"]) {
    // It installs the rest from the lock file.
    npm(recipe, "install", "--no-save", ...QUICK, tarball);
    npm(recipe, "test");
  }
} finally {
  rmSync(packed, { recursive: true });
}
