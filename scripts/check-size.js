// Fails if a bundle of the built package is over its limit.
import { bundles, coreSize } from "./bundles.js";

for (const { names, target, limit } of bundles) {
  const size = coreSize(names);
  const verdict = size > target ? "MISSED" : "met";
  console.log(`${names}: ${size} bytes (target ${target}: ${verdict}; CI fails over ${limit})`);
  if (size > limit) process.exitCode = 1;
}
