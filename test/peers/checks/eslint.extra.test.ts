import { readFileSync, writeFileSync } from "node:fs";
import { configs } from "errdefer/eslint";
import { ESLint } from "eslint";
import { expect, test } from "vitest";

const marked = (file) =>
  readFileSync(file, "utf8")
    .split("\n")
    .flatMap((text, i) => text.match(/errdefer\/[\w-]+$/)?.map((rule) => [i + 1, rule]) ?? []);

test.each([
  ["recommended", ["mistakes.ts"]],
  ["all", ["mistakes.ts", "more-mistakes.ts"]],
])("the manual's config loads with %s, and each rule finds its mistake", async (name, names) => {
  const manual = readFileSync("node_modules/errdefer/docs/lint.md", "utf8");
  const [config] = /\/\/ eslint\.config\.mjs\n[^`]+/.exec(manual)!;
  const overrideConfigFile = `eslint.${name}.config.mjs`;
  writeFileSync(overrideConfigFile, config.replace("configs.recommended", `configs.${name}`));
  const files = names.map((file) => `test/peers/checks/${file}`);
  const rules = files.flatMap(marked).map(([, rule]) => rule);
  expect(rules.sort()).toEqual(Object.keys(configs[name].rules).sort());

  for (const file of files) {
    const [{ messages }] = await new ESLint({ overrideConfigFile }).lintFiles(file);
    const found = messages.map(({ line, ruleId, message }) => [line, ruleId ?? message]);
    expect(found).toEqual(marked(file));
  }
});
