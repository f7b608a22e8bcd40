import { defineConfig } from "vitest/config";

// No alias here: these tests see only what a user installs.
export default defineConfig({
  test: {
    root: import.meta.dirname,
    include: ["*.test.ts"],
    testTimeout: 300_000,
    hookTimeout: 900_000,
  },
});
