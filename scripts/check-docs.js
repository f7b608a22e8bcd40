// Compiles every TypeScript block in the README and the docs as a module of its own, and runs each
// one that is followed by a `text` block, which must be what it prints. In that block, `…` stands for
// any text. Usage: node scripts/check-docs.js [PAGE...]
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const BLOCK = /^```ts\n([^]*?)^```\n(?:\n```text\n([^]*?)^```$)?/gm;

const named = process.argv.slice(2);
const pages = named.length
  ? named
  : ["README.md", ...readdirSync(join(root, "docs")).map((name) => `docs/${name}`)].filter((name) =>
      name.endsWith(".md"),
    );

const blocks = pages.flatMap((page) => {
  const text = readFileSync(join(root, page), "utf8");
  return [...text.matchAll(BLOCK)].map((match) => {
    const line = text.slice(0, match.index).split("\n").length;
    const file = `${basename(page, ".md")}-line-${line}.ts`;
    return { place: `${page}:${line}`, file, code: match[1], output: match[2] };
  });
});

mkdirSync(join(root, ".cache"), { recursive: true });
const folder = mkdtempSync(join(root, ".cache", "docs-"));
const node = (...args) =>
  spawnSync(process.execPath, args, { cwd: root, encoding: "utf8", timeout: 120_000 });

function compileProblems() {
  for (const { file, code } of blocks) writeFileSync(join(folder, file), `${code}export {};\n`);
  const compilerOptions = { noEmit: true, declaration: false, rootDir: root };
  const config = { extends: "../../tsconfig.json", compilerOptions, include: ["*.ts"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = node("node_modules/@typescript/native/bin/tsc", "--project", folder);
  return tsc.status === 0 ? [] : [tsc.stdout + tsc.stderr];
}

function runProblems({ place, file, output }) {
  const run = node("--import", "tsx", join(folder, file));
  const parts = output.split("…").map((part) => part.replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  if (run.status === 0 && new RegExp(`^${parts.join("[^]*?")}$`).test(run.stdout)) return [];
  return [`${place} exited with ${run.status} and printed:\n${run.stdout}${run.stderr}`];
}

try {
  const runnable = blocks.filter((block) => block.output !== undefined);
  const problems = [...compileProblems(), ...runnable.flatMap(runProblems)];
  for (const problem of problems) console.error(problem);
  console.log(
    `${blocks.length} blocks compiled, ${runnable.length} run, ${problems.length} problems`,
  );
  process.exitCode = problems.length ? 1 : 0;
} finally {
  rmSync(folder, { recursive: true });
}
