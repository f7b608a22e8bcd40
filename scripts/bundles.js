import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

/** Two typical imports, and their budgets. While one is over its budget, its limit keeps it from growing. */
export const bundles = [
  { names: "check, must, guard", target: 2400, limit: 3400 },
  { names: "check, must, guard, defineError, acquire, scope", target: 7800, limit: 11300 },
];

/** The bytes of a module bundled, minified and gzipped, with neverthrow left out. */
export function sizeOf(contents, resolveDir) {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    external: ["neverthrow"],
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length;
}

/** The size of some names from the built core. */
export const coreSize = (names) =>
  sizeOf(`export { ${names} } from "../dist/esm/index.js";`, import.meta.dirname);
