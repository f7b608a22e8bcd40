import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

// For `npm run test:servers`. The files share the two servers, so they run one at a time.
export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  resolve: { ...base.resolve },
  test: {
    include: ["test/**/*.servers.test.ts"],
    fileParallelism: false,
    allowOnly: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
