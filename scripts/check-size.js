// Bundles two typical imports, minified and gzipped with neverthrow left out, and fails if either is
// over its budget. Usage: node scripts/check-size.js [ENTRY], by default on the built package.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const entry = process.argv[2] ?? "./dist/esm/index.js";

const budgets = [
  { names: "check, must, guard", bytes: 2000 },
  { names: "check, must, guard, defineError, acquire, scope", bytes: 4500 },
];

for (const { names, bytes } of budgets) {
  const { outputFiles } = buildSync({
    stdin: { contents: `export { ${names} } from ${JSON.stringify(entry)};`, resolveDir: root },
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    external: ["neverthrow"],
    write: false,
  });
  const size = gzipSync(outputFiles[0].contents, { level: 9 }).length;
  console.log(`${names}: ${size} bytes, ${size > bytes ? "OVER" : "within"} the budget of ${bytes}`);
  if (size > bytes) process.exitCode = 1;
}
