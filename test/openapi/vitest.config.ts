import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  resolve: { ...base.resolve },
  test: { include: ["test/openapi/*.extra.test.ts"], testTimeout: 180_000, hookTimeout: 120_000 },
});
