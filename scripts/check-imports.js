// Fails if files of src import each other in a cycle, or if an import points against the order of the
// folders in docs/architecture.md.
import { readdirSync, readFileSync } from "node:fs";
import { join, posix, sep } from "node:path";
import ts from "typescript";
import { root } from "./entries.js";

// Each part of src may import those before it.
const ORDER = [
  ...[
    "neverthrow.ts",
    "platform",
    "errors",
    "options.ts",
    "boundary",
    "engine",
    "resources",
    "diagnostics",
  ],
  ...["tasks", "wire", "reexports.ts", "index.ts", "streams"],
  ...["validate", "node", "db", "http", "otel", "temporal", "testing", "vitest", "eslint"],
];

const src = join(root, "src");
const files = readdirSync(src, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => file.replaceAll(sep, "/"));

/** The files of src that `file` imports, and whether the compiler erases each import. */
function importsOf(file) {
  const text = readFileSync(join(src, file), "utf8");
  return ts
    .createSourceFile(file, text, ts.ScriptTarget.Latest)
    .statements.filter((node) => node.moduleSpecifier?.text.startsWith("."))
    .map((node) => ({
      target: posix.join(posix.dirname(file), node.moduleSpecifier.text.replace(/\.js$/, ".ts")),
      isTypeOnly: (node.importClause ?? node).isTypeOnly,
    }));
}

const imports = new Map(files.map((file) => [file, importsOf(file)]));
const partOf = (file) => file.split("/")[0];
const rankOf = (file) => ORDER.indexOf(partOf(file));
const problems = [];

for (const [file, list] of imports) {
  if (rankOf(file) < 0) problems.push(`${file}: add ${partOf(file)} to ORDER in this script`);
  for (const { target } of list) {
    if (rankOf(target) > rankOf(file)) problems.push(`${file} may not import ${target}`);
  }
}

const checked = new Set();
function findCycles(file, path) {
  if (path.includes(file)) {
    problems.push(`a cycle: ${[...path.slice(path.indexOf(file)), file].join(" -> ")}`);
  } else if (!checked.has(file)) {
    checked.add(file);
    for (const { target, isTypeOnly } of imports.get(file) ?? []) {
      // The parts of the engine are the parts of one object, and may name each other's types.
      const isAllowed = isTypeOnly && partOf(file) === "engine" && partOf(target) === "engine";
      if (!isAllowed) findCycles(target, [...path, file]);
    }
  }
}
for (const file of files) findCycles(file, []);

for (const problem of problems) console.error(problem);
process.exitCode = problems.length ? 1 : 0;
