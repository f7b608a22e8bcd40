import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// With no alias: these tests are of the packed package, which install.js puts beside them.
export default defineConfig({
  root: fileURLToPath(new URL(".", import.meta.url)),
  cacheDir: "../node_modules/.vite",
  test: {
    include: ["*.test.js"],
    // They mostly wait, each on a server of its own.
    maxWorkers: 2,
    maxConcurrency: 16,
    testTimeout: 90_000,
    hookTimeout: 120_000,
  },
});
