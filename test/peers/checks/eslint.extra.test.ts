import { readFileSync, writeFileSync } from "node:fs";
import { ESLint } from "eslint";
import { expect, test } from "vitest";

const MISTAKES = "test/peers/checks/mistakes.ts";

test("the manual's config loads, and each rule finds its mistake", async () => {
  const manual = readFileSync("node_modules/errdefer/docs/lint.md", "utf8");
  writeFileSync("eslint.config.mjs", /\/\/ eslint\.config\.mjs\n[^`]+/.exec(manual)![0]);
  const expected = readFileSync(MISTAKES, "utf8")
    .split("\n")
    .flatMap((text, i) => text.match(/errdefer\/[\w-]+$/)?.map((rule) => [i + 1, rule]) ?? []);
  expect(expected).toHaveLength(5);

  const [{ messages }] = await new ESLint().lintFiles(MISTAKES);
  expect(messages.map(({ line, ruleId, message }) => [line, ruleId ?? message])).toEqual(expected);
});
