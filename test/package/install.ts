// Packs the committed HEAD and installs it as a user would. Nothing is written in the checkout.
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

const checkout = fileURLToPath(new URL("../..", import.meta.url));

export interface Packed {
  /** A clone of HEAD, with its dev dependencies installed. */
  readonly clone: string;
  /** The path of what `npm pack` made. */
  readonly tarball: string;
  /** The same commit as a git dependency. */
  readonly gitUrl: string;
  /** Each entry point of the exports map, as it is imported: "errdefer", "errdefer/node". */
  readonly entries: readonly string[];
  readonly devDependencies: Readonly<Record<string, string>>;
}

/** Runs a program in `cwd` and gives its stdout. If it fails, the error holds all that it printed. */
export function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  // NODE_PATH would let a consumer find packages that it did not install.
  const env = { ...process.env, NODE_PATH: "", NO_COLOR: "1" };
  return new Promise((resolve, reject) => {
    execFile(program, args, { cwd, env, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

/** Clones HEAD into `folder`, which must be empty, then runs `npm ci` and `npm pack` there. */
export async function pack(folder: string): Promise<Packed> {
  const clone = join(folder, "clone");
  await run(folder, "git", "clone", "--quiet", checkout, clone);
  await run(clone, "npm", "ci", "--no-audit", "--no-fund", "--prefer-offline");
  await run(clone, "npm", "pack", "--pack-destination", folder);
  const tarball = readdirSync(folder).find((name) => name.endsWith(".tgz"));
  if (!tarball) throw new Error(`npm pack left no tarball in ${folder}`);

  const commit = (await run(clone, "git", "rev-parse", "HEAD")).trim();
  const manifest = JSON.parse(readFileSync(join(clone, "package.json"), "utf8"));
  return {
    clone,
    tarball: join(folder, tarball),
    gitUrl: `git+${pathToFileURL(clone)}#${commit}`,
    entries: Object.keys(manifest.exports)
      .filter((key) => key !== "./package.json")
      .map((key) => manifest.name + key.slice(1)),
    devDependencies: manifest.devDependencies,
  };
}

/** Makes a new project in `folder` with `packages` (anything that `npm install` takes) installed. */
export async function install(folder: string, ...packages: string[]): Promise<string> {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "name": "consumer", "private": true }\n');
  await run(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...packages);
  return folder;
}
