// Bundles two typical imports, minified and gzipped with neverthrow left out, and fails if either is
// over its limit. Usage: node scripts/check-size.js [ENTRY], by default on the built package.
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const root = fileURLToPath(new URL("..", import.meta.url));
const entry = process.argv[2] ?? "./dist/esm/index.js";

// The second target is not met. Its limit keeps the bundle from growing, and the miss is printed.
const bundles = [
  { names: "check, must, guard", target: 2000, limit: 2000 },
  { names: "check, must, guard, defineError, acquire, scope", target: 4500, limit: 6850 },
];

for (const { names, target, limit } of bundles) {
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
  const verdict = size > target ? "MISSED" : "met";
  console.log(`${names}: ${size} bytes (target ${target}: ${verdict}; CI fails over ${limit})`);
  if (size > limit) process.exitCode = 1;
}
