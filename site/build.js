// Builds the manual and the reference into site/dist, and fails if a check does.
import { join } from "node:path";
import { groups } from "./sidebar.js";
import { buildSite } from "./site.js";

const problems = await buildSite({
  root: join(import.meta.dirname, ".."),
  groups,
  work: join(import.meta.dirname, ".cache/pages"),
  outDir: join(import.meta.dirname, "dist"),
});
for (const problem of problems) console.error(problem);
if (problems.length > 0) process.exitCode = 1;
