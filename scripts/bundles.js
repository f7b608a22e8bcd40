import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildSync, transformSync } from "esbuild";
import { rollup } from "rollup";
import { root } from "./entries.js";

/** Typical imports in a browser, and the most gzipped bytes that each may cost. */
export const bundles = [
  { entry: "index", names: "check, must, guard", target: 2900 },
  { entry: "index", names: "check, must, guard, defineError, acquire, scope", target: 10500 },
  { entry: "http/index", names: "fetchJson", target: 14000 },
  { entry: "http/index", names: "client", target: 17000 },
  { entry: "validate/index", names: "fieldErrors", target: 999 },
];

const gzipped = (code) => gzipSync(code, { level: 9 }).length;

/** A module as esbuild bundles and minifies it for a browser, with neverthrow left out. */
export function bundled(contents, resolveDir, options) {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    external: ["neverthrow"],
    write: false,
    ...options,
  });
  return outputFiles[0].text;
}

export const sizeOf = (contents, resolveDir) => gzipped(bundled(contents, resolveDir));

const moduleFor = ({ entry, names }) =>
  `export { ${names} } from ${JSON.stringify(join(root, "dist/esm", `${entry}.js`))};`;

/** The gzipped bytes of some names from the built package, by esbuild. */
export const esbuildSize = (bundle) => sizeOf(moduleFor(bundle), root);

/** The same, when Rollup does the tree-shaking and esbuild only minifies. */
export async function rollupSize(bundle) {
  const build = await rollup({
    input: "main",
    external: ["neverthrow", /^@exodus\/bytes/],
    plugins: [
      {
        name: "main",
        resolveId: (id) => (id === "main" ? id : null),
        load: (id) => (id === "main" ? moduleFor(bundle) : null),
      },
    ],
    onwarn() {},
  });
  const { output } = await build.generate({});
  return gzipped(transformSync(output[0].code, { minify: true, format: "esm" }).code);
}
