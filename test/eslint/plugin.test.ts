import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import errdefer from "errdefer/eslint";
import { Linter } from "eslint";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";
import { afterAll, describe, expect, it } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const names = Object.keys(errdefer.rules);

describe("the recommended config", () => {
  const lint = (filename: string, ...more: Linter.Config[]) =>
    new Linter().verify(
      "f();",
      defineConfig(tseslint.configs.base, errdefer.configs.recommended, more),
      filename,
    );

  it("has five rules, to which strict adds pass-parent, and all adds the rest", () => {
    const errors = (list: string[]) =>
      Object.fromEntries(list.map((name) => [`errdefer/${name}`, "error"]));
    const five = [
      "must-use-result",
      "must-release",
      "must-check-err",
      "declare-checked-errors",
      "no-resource-escape",
    ];
    const { recommended, strict, all } = errdefer.configs;
    expect(recommended.rules).toEqual(errors(five));
    expect(strict).toEqual({
      ...recommended,
      name: "errdefer/strict",
      rules: errors([...five, "pass-parent"]),
    });
    expect(all).toEqual({ ...recommended, name: "errdefer/all", rules: errors(names) });
  });

  it("says how to get type information where there is none", () => {
    expect(() => lint("a.ts")).toThrow(/needs type information, and a\.ts .*projectService/);
  });

  it("leaves JavaScript files alone, and goes together with the plugin listed by hand", () => {
    expect(lint("eslint.config.js", { plugins: { errdefer } })).toEqual([]);
  });

  it("refuses an option that a rule does not have", () => {
    const rules: Linter.RulesRecord = { "errdefer/must-release": ["error", { checkAwaits: true }] };
    expect(() => lint("a.ts", { rules })).toThrow(/checkAwaits/);
  });
});

it("has a section in the manual for each rule", () => {
  const manual = fs.readFileSync(join(root, "docs/lint.md"), "utf8");
  expect(names.filter((name) => !manual.includes(`\n## ${name}\n`))).toEqual([]);
});

const MISTAKES = `
import { acquire, check as verify, err, scope } from "errdefer";
import { check } from "./own.cjs";
const open = () => acquire(() => new Date(), () => {});
export const result = scope(async ({ use, defer }) => {
  open();
  const [a, closeA] = await open();
  defer(closeA);
  const [b, closeB, failed] = await open();
  verify(failed);
  check(err(new Error()));
  defer(closeB);
  const [c, , unusable] = await open();
  check(unusable);
  return use(open());
}, { errors: [] });
`;

const LINT = `
const results = new ESLint({
  overrideConfigFile: true,
  overrideConfig: [
    tseslint.configs.base,
    errdefer.configs.recommended,
    { languageOptions: { parserOptions: { projectService: true } } },
  ],
}).lintFiles(process.argv[2]);
results.then(([{ messages }]) => messages.forEach((m) => console.log(m.line, m.ruleId ?? m.message)));
`;

describe("an installed package", () => {
  const app = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "errdefer-lint-")));
  afterAll(() => fs.rmSync(app, { recursive: true }));
  const write = (name: string, content: unknown) =>
    fs.writeFileSync(
      join(app, name),
      typeof content === "string" ? content : JSON.stringify(content),
    );
  const node = (...args: string[]) =>
    execFileSync(process.execPath, args, { cwd: app, encoding: "utf8" });

  const installed = "node_modules/errdefer";
  fs.mkdirSync(join(app, installed), { recursive: true });
  fs.copyFileSync(join(root, "package.json"), join(app, installed, "package.json"));
  for (const name of ["eslint", "neverthrow", "typescript", "typescript-eslint"]) {
    fs.symlinkSync(join(root, "node_modules", name), join(app, "node_modules", name), "junction");
  }
  write("package.json", { name: "app" });
  write("tsconfig.json", {
    compilerOptions: { strict: true, module: "nodenext", lib: ["es2022"], types: [] },
  });
  write("own.cts", "export function check(value: unknown): void {}");

  const build = (format: string, options = {}) => {
    write("build.json", {
      extends: join(root, "tsconfig.build.json"),
      compilerOptions: {
        outDir: join(app, installed, "dist", format),
        typeRoots: [join(root, "node_modules/@types")],
        noCheck: true,
        ...options,
      },
      files: [join(root, "src/index.ts"), join(root, "src/eslint/index.ts")],
      include: [],
    });
    node(join(root, "node_modules/@typescript/native/bin/tsc"), "--project", "build.json");
  };
  const found = [
    "6 errdefer/must-use-result",
    "7 errdefer/must-check-err",
    "10 errdefer/declare-checked-errors",
    "13 errdefer/must-release",
    "15 errdefer/no-resource-escape",
    "",
  ].join("\n");

  it("loads by import, and finds a mistake of each kind through the ESM declarations", () => {
    build("esm");
    write("job.mts", MISTAKES);
    write(
      "lint.mjs",
      `import errdefer from "errdefer/eslint"; import { ESLint } from "eslint";
       import tseslint from "typescript-eslint"; ${LINT}`,
    );
    expect(node("lint.mjs", "job.mts")).toBe(found);
  });

  it("loads by require, and finds a mistake of each kind through the CommonJS declarations", () => {
    build("cjs", { module: "commonjs", moduleResolution: "bundler" });
    write(`${installed}/dist/cjs/package.json`, { type: "commonjs" });
    write("job.cts", MISTAKES);
    write(
      "lint.cjs",
      `const errdefer = require("errdefer/eslint"), { ESLint } = require("eslint");
       const tseslint = require("typescript-eslint"); ${LINT}`,
    );
    expect(node("lint.cjs", "job.cts")).toBe(found);
  });
});
