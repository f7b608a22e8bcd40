import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// For `npm run test:soak`.
export default defineConfig({
  resolve: { ...base.resolve },
  test: {
    include: ["test/**/*.soak.test.ts"],
    // Side by side, even on two cores.
    maxWorkers: 2,
    execArgv: ["--expose-gc"],
    testTimeout: 600_000,
    hookTimeout: 120_000,
  },
});
