// Fails if a bundle of the built package is too large, or if tree-shaking has stopped working.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { bundled, bundles, esbuildSize, rollupSize } from "./bundles.js";
import { root } from "./entries.js";

function report(isMet, text) {
  console.log(`${isMet ? "ok  " : "FAIL"} ${text}`);
  if (!isMet) process.exitCode = 1;
}

for (const bundle of bundles) {
  const sizes = [esbuildSize(bundle), await rollupSize(bundle)];
  const text = `${sizes[0]} bytes by esbuild and ${sizes[1]} by Rollup, of at most ${bundle.target}`;
  report(Math.max(...sizes) <= bundle.target, `${bundle.names}: ${text}`);
}

const esm = join(root, "dist/esm");
const hasRecorder = (names) =>
  bundled(`export { ${names} } from "./index.js";`, esm).includes("errdefer.traces");
report(!hasRecorder("scope, guard, all, retry, wrapError"), "no reader of traces, so no recorder");
for (const reader of ["traceOf", "suppressedErrors", "formatError", "errorRecord"]) {
  report(hasRecorder(reader), `${reader} brings the recorder`);
}

// With its exports cut off, nothing but imports may be left of any file.
const kept = readdirSync(esm, { recursive: true })
  .filter((file) => file.endsWith(".js"))
  .filter((file) => {
    const code = readFileSync(join(esm, file), "utf8").replace(/^export .*;$/gm, "");
    const left = transformSync(code, { minify: true, format: "esm", treeShaking: true }).code;
    return left.replace(/import[^"]*"[^"]*";/g, "").trim() !== "";
  });
report(
  !kept.length,
  `every unused declaration can be dropped${kept.map((f) => `, but not in ${f}`)}`,
);
