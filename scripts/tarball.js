import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { root } from "./entries.js";

/**
 * The path of the package as it would be published. It builds and packs the checkout, unless
 * ERRDEFER_TARBALL names a tarball of the build in dist, as it does under .ci/run.
 */
export function tarball() {
  if (process.env.ERRDEFER_TARBALL) return process.env.ERRDEFER_TARBALL;
  const folder = join(root, ".cache/pack");
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  execFileSync("npm", ["pack", "--loglevel=error", "--pack-destination", folder], { cwd: root });
  return join(folder, readdirSync(folder)[0]);
}
