import type { Rule } from "./rule-type.js";
import { declareCheckedErrors } from "./rules/declare-checked-errors.js";
import { mustCheckErr } from "./rules/must-check-err.js";
import { mustRelease } from "./rules/must-release.js";
import { mustUseResult } from "./rules/must-use-result.js";
import { noResourceEscape } from "./rules/no-resource-escape.js";
import { passParent } from "./rules/pass-parent.js";

type Recommended =
  | "must-use-result"
  | "must-release"
  | "must-check-err"
  | "declare-checked-errors"
  | "no-resource-escape";

type RuleName = Recommended | "pass-parent";

interface Plugin {
  readonly meta: { name: string; namespace: string };
  readonly rules: Record<RuleName, Rule>;
}

interface Config<Name extends RuleName = Recommended> {
  name: string;
  files: string[];
  plugins: { errdefer: Plugin };
  rules: Record<`errdefer/${Name}`, "error">;
}

const base: Plugin = {
  meta: { name: "errdefer/eslint", namespace: "errdefer" },
  rules: {
    "must-use-result": mustUseResult,
    "must-release": mustRelease,
    "must-check-err": mustCheckErr,
    "declare-checked-errors": declareCheckedErrors,
    "no-resource-escape": noResourceEscape,
    "pass-parent": passParent,
  },
};

const recommended: Config = {
  name: "errdefer/recommended",
  files: ["**/*.ts", "**/*.tsx", "**/*.mts", "**/*.cts"],
  plugins: { errdefer: base },
  rules: {
    "errdefer/must-use-result": "error",
    "errdefer/must-release": "error",
    "errdefer/must-check-err": "error",
    "errdefer/declare-checked-errors": "error",
    "errdefer/no-resource-escape": "error",
  },
};

/**
 * The plugin's flat configs: a named export too, so that `require("errdefer/eslint").configs` works.
 * Each makes its rules errors in TypeScript files, and leaves the parser to you. `strict` is
 * `recommended` and `pass-parent`.
 */
export const configs: { readonly recommended: Config; readonly strict: Config<RuleName> } = {
  recommended,
  strict: {
    ...recommended,
    name: "errdefer/strict",
    rules: { ...recommended.rules, "errdefer/pass-parent": "error" },
  },
};

/**
 * The ESLint plugin, for ESLint 9 and 10. Every rule needs type information from typescript-eslint's
 * parser, and throws an error that says so in a file that has none.
 *
 * @example
 * export default [
 *   tseslint.configs.base,
 *   errdefer.configs.recommended,
 *   { languageOptions: { parserOptions: { projectService: true } } },
 * ];
 */
// The same object as in the config: ESLint refuses two plugins under one name.
const plugin: Plugin & { readonly configs: typeof configs } = Object.assign(base, { configs });

export default plugin;
