import type { TSESLint } from "@typescript-eslint/utils";
import errdefer, { configs } from "errdefer/eslint";
import type { ESLint, Linter } from "eslint";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";
import { expectTypeOf, it } from "vitest";

it("fits ESLint's config types", () => {
  expectTypeOf(errdefer).toExtend<ESLint.Plugin>();
  expectTypeOf(errdefer.configs.recommended).toExtend<Linter.Config>();
  defineConfig(configs.recommended, { plugins: { errdefer }, extends: [configs.recommended] });
});

it("fits typescript-eslint's config types", () => {
  expectTypeOf(errdefer).toExtend<TSESLint.FlatConfig.Plugin>();
  expectTypeOf(errdefer.configs.recommended).toExtend<TSESLint.FlatConfig.Config>();
  tseslint.config(configs.recommended, { plugins: { errdefer }, extends: [configs.recommended] });
});

it("names its rules and its configs", () => {
  expectTypeOf<keyof typeof errdefer.rules>().toEqualTypeOf<
    | "must-use-result"
    | "must-release"
    | "must-check-err"
    | "declare-checked-errors"
    | "no-resource-escape"
    | "pass-parent"
    | "no-misleading-catch"
    | "must-run-generator"
    | "pass-signal"
    | "no-unused-status"
    | "serialize-action-result"
  >();
  expectTypeOf<keyof typeof errdefer.configs>().toEqualTypeOf<"recommended" | "strict" | "all">();
});
