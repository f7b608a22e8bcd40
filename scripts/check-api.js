// Compares the built package's public API with the report in api/: each entry point's exported
// declarations, and the unexported ones that they mention. `--write` updates the report.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { compiled, entries as entryPoints, root } from "./entries.js";

const entries = entryPoints.map(({ name, path }) => ({
  name,
  file: join(compiled, `${path}.d.ts`),
}));

const program = ts.createProgram(
  entries.map((entry) => entry.file),
  { module: ts.ModuleKind.NodeNext, types: ["node"] },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolved = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

function exportsOf({ file }) {
  const source = program.getSourceFile(file);
  if (!source) throw new Error(`${file} is missing: run npm run build first`);
  return checker.getExportsOfModule(checker.getSymbolAtLocation(source));
}

/** The package's own top-level statements that declare `symbol`. */
function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent))
    .filter((node) => node.parent.fileName.includes("/.cache/tsc/"));
}

const print = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/^(export )?(declare )?/, "")
    .replace(/import\("\.[^"]*"\)\./g, "");

const everyExport = new Set(entries.flatMap(exportsOf).map(resolved));

function reportOf(entry) {
  const mentioned = new Set();
  const visit = (node) => {
    const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = found && resolved(found);
    if (symbol && !everyExport.has(symbol) && !mentioned.has(symbol)) {
      mentioned.add(symbol);
      statementsOf(symbol).forEach(visit);
    }
    ts.forEachChild(node, visit);
  };

  const exported = exportsOf(entry)
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap((symbol) => {
      const statements = statementsOf(resolved(symbol));
      statements.forEach(visit);
      return [`// export ${symbol.name}`, ...statements.map(print)];
    });
  const augmentations = program.getSourceFile(entry.file).statements.filter(ts.isModuleDeclaration);
  augmentations.forEach(visit);
  const unexported = [...mentioned].flatMap(statementsOf).map(print).sort();
  return [...exported, ...augmentations.map(print), "", "// not exported", ...unexported, ""].join(
    "\n",
  );
}

for (const entry of entries) {
  const path = `api/${entry.name.replaceAll("/", "-")}.txt`;
  const report = reportOf(entry);
  if (process.argv.includes("--write")) writeFileSync(join(root, path), report);
  else if (existsSync(join(root, path)) && readFileSync(join(root, path), "utf8") === report) {
    console.log(`${entry.name} matches ${path}`);
  } else {
    console.error(
      `${entry.name} differs from ${path}: run npm run check:api -- --write, and read the diff`,
    );
    process.exitCode = 1;
  }
}
