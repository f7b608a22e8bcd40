import { readFileSync } from "node:fs";
import { join } from "node:path";

export const root = join(import.meta.dirname, "..");

/** Where the build puts the compiler's output, one file for each source file, before it bundles that. */
export const compiled = join(root, ".cache/tsc");

const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** Each entry point: what users import ("errdefer/http"), and its path with no extension ("http/index"). */
export const entries = Object.keys(manifest.exports)
  .filter((key) => key !== "./package.json")
  .map((key) => ({ name: manifest.name + key.slice(1), path: `${key}/index`.slice(2) }));
