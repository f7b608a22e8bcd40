import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import { tsImport } from "tsx/esm/api";
import tseslint from "typescript-eslint";

// From the source, so that linting needs no build.
const { default: errdefer } = await tsImport("./src/eslint/index.ts", import.meta.url);

export default defineConfig(
  { ignores: ["**/dist/", "**/node_modules/", "**/.cache/"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    // Node's globals in plain scripts; in TypeScript files the compiler checks names.
    files: ["**/*.{js,mjs,cjs}"],
    languageOptions: {
      globals: Object.fromEntries(
        Object.getOwnPropertyNames(globalThis).map((n) => [n, "readonly"]),
      ),
    },
  },
  {
    files: ["**/*.cjs"],
    languageOptions: { sourceType: "commonjs" },
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
  {
    rules: {
      "@typescript-eslint/no-unused-vars": [
        "error",
        { argsIgnorePattern: "^_", varsIgnorePattern: "^_" },
      ],
      // A generator is a body like any other, whether or not it has a Result to unwrap.
      "require-yield": "off",
    },
  },
  {
    files: ["src/**/*.ts", "examples/**/*.ts"],
    extends: [errdefer.configs.recommended],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/no-non-null-assertion": "error",
    },
  },
  {
    files: ["src/**/*.ts"],
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
    },
  },
  {
    files: ["src/**/*.ts"],
    ignores: ["src/platform/symbols.ts"],
    rules: {
      "no-restricted-syntax": [
        "error",
        {
          // Node's own keys, such as "nodejs.util.inspect.custom", are not the package's to list.
          selector:
            "CallExpression[callee.object.name='Symbol'][callee.property.name='for']:not([arguments.0.value=/^nodejs\\./])",
          message:
            "Declare a global symbol in src/platform/symbols.ts, with a line on what it holds.",
        },
      ],
    },
  },
  {
    files: [
      "src/options.ts",
      "src/{platform,errors,boundary,engine,resources,diagnostics,tasks,wire,streams,validate,db,http,otel,temporal}/**/*.ts",
    ],
    ignores: ["src/http/node/**"],
    rules: { "no-restricted-imports": ["error", { patterns: ["node:*"] }] },
  },
  {
    // Adapters are written with the core's public API, as a user's own would be.
    files: ["src/{validate,node,db,http,otel,temporal,vitest}/**/*.ts"],
    rules: {
      "@typescript-eslint/no-restricted-imports": [
        "error",
        {
          patterns: ["errors", "boundary", "engine", "resources", "diagnostics", "tasks"].map(
            (folder) => `**/${folder}/*`,
          ),
        },
      ],
    },
  },
);
