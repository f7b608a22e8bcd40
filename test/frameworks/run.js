// Installs the packed package in each recipe as a user would, and runs that recipe's tests.
// Usage: node test/frameworks/run.js [RECIPE...]
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { root } from "../../scripts/entries.js";
import { tarball } from "../../scripts/tarball.js";

const packed = tarball();
const recipes = process.argv.length > 2 ? process.argv.slice(2) : ["express", "nest", "next"];
const env = { ...process.env, NEXT_TELEMETRY_DISABLED: "1" };
const QUICK = ["--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"];

for (const recipe of recipes) {
  const cwd = join(root, "test/frameworks", recipe);
  const npm = (...args) => execFileSync("npm", args, { cwd, env, stdio: "inherit" });
  // It installs the rest from the lock file.
  npm("install", "--no-save", ...QUICK, packed);
  npm("test");
}
