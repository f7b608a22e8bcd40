import type { Rule, Rules } from "./rule-type.js";
import { declareCheckedErrors } from "./rules/declare-checked-errors.js";
import { mustCheckErr } from "./rules/must-check-err.js";
import { mustRelease } from "./rules/must-release.js";
import { mustRunGenerator } from "./rules/must-run-generator.js";
import { mustUseResult } from "./rules/must-use-result.js";
import { noMisleadingCatch } from "./rules/no-misleading-catch.js";
import { noResourceEscape } from "./rules/no-resource-escape.js";
import { noUnusedStatus } from "./rules/no-unused-status.js";
import { passParent } from "./rules/pass-parent.js";
import { passSignal } from "./rules/pass-signal.js";
import { serializeActionResult } from "./rules/serialize-action-result.js";

const recommended = {
  "must-use-result": mustUseResult,
  "must-release": mustRelease,
  "must-check-err": mustCheckErr,
  "declare-checked-errors": declareCheckedErrors,
  "no-resource-escape": noResourceEscape,
};
const strict = { ...recommended, "pass-parent": passParent };
const all = {
  ...strict,
  "no-misleading-catch": noMisleadingCatch,
  "must-run-generator": mustRunGenerator,
  "pass-signal": passSignal,
  "no-unused-status": noUnusedStatus,
  "serialize-action-result": serializeActionResult,
};

/** @inline */
interface Plugin {
  readonly meta: { name: string; namespace: string };
  readonly rules: Rules;
}

interface Config<Name extends string> {
  name: string;
  files: string[];
  plugins: { errdefer: Plugin };
  rules: Record<`errdefer/${Name}`, "error">;
}

const base: Plugin = { meta: { name: "errdefer/eslint", namespace: "errdefer" }, rules: all };

function config<Name extends string>(name: string, rules: Record<Name, Rule>): Config<Name> {
  const entries = Object.keys(rules).map((rule) => [`errdefer/${rule}`, "error"]);
  return {
    name: `errdefer/${name}`,
    files: ["**/*.ts", "**/*.tsx", "**/*.mts", "**/*.cts"],
    plugins: { errdefer: base },
    rules: Object.fromEntries(entries),
  };
}

/**
 * The plugin's flat configs: a named export too, so that `require("errdefer/eslint").configs` works.
 * Each makes its rules errors in TypeScript files, and leaves the parser to you. `strict` is
 * `recommended` and `pass-parent`, and neither gains rules. `all` has every rule, so it grows: any
 * release may report code that passed before.
 */
export const configs = {
  recommended: config("recommended", recommended),
  strict: config("strict", strict),
  all: config("all", all),
} as const;

/**
 * The ESLint plugin, for ESLint 9 and 10. Every rule needs type information from typescript-eslint's
 * parser, and throws an error that says so in a file that has none. In CommonJS, the plugin is
 * `require("errdefer/eslint").default`.
 *
 * The rules recognise the library's functions by where they are declared. A renamed or re-exported
 * `check` is followed, and a function of your own that is named `check` is left alone.
 *
 * The rules recognise Results and tuples by their types, so hand-written ones count and `any` does not.
 *
 * - `[T, Error | null]` and `[value: T, err: E | null]` are pairs. The label `err` is needed unless
 *   the error is an Error, a string literal or an object with a `_tag`.
 * - `[T, () => void, Error | null]` and `[value: T, cleanup: () => void]` are an acquirer's tuples.
 * - `[T, (next: T) => void]`, `[boolean, () => void]`, `[number, Error]` and a React hook's
 *   `[data, refetch, error]` are neither.
 *
 * A tuple that comes from a parameter, a field or a `for…of` is not followed, because other code may
 * own it.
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
