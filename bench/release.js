import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The last release, which this build must not fall behind. */
export const RELEASE = { version: "0.1.0", commit: "6031ba1" };

/** The most that this build's time may be, as a ratio of the release's. */
export const MAX_SLOWDOWN = 1.1;

const root = new URL("..", import.meta.url);

/** Where the release is built. It is inside the checkout, so that it finds the same neverthrow. */
export const releaseFolder = new URL(`.cache/release-${RELEASE.commit}/`, root);

/** Builds the release from git, unless that has been done. */
export function buildRelease() {
  if (existsSync(new URL("dist/esm/index.js", releaseFolder))) return;
  const cwd = fileURLToPath(releaseFolder);
  rmSync(cwd, { recursive: true, force: true });
  mkdirSync(cwd, { recursive: true });
  const files = ["src", "package.json", "tsconfig.json"];
  const input = execFileSync("git", ["archive", RELEASE.commit, ...files], {
    cwd: fileURLToPath(root),
    maxBuffer: 2 ** 26,
  });
  execFileSync("tar", ["-x"], { cwd, input });
  const tsc = fileURLToPath(new URL("node_modules/@typescript/native/bin/tsc", root));
  execFileSync(process.execPath, [tsc, "--project", "tsconfig.json"], { cwd, stdio: "inherit" });
}
