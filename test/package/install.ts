// Installs the package as a user would.
import { execFile } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/entries.js";

export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** A package at the version that this project is developed with: "zod@4.6.7". */
export const pinned = (name: string) => `${name}@${manifest.devDependencies[name]}`;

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

/** Makes a new project in `folder` with `packages` (anything that `npm install` takes) installed. */
export async function install(folder: string, ...packages: string[]): Promise<string> {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "name": "consumer", "private": true }\n');
  await run(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...packages);
  return folder;
}
