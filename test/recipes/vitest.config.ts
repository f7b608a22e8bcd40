import { defineConfig } from "vitest/config";
import base from "../db/vitest.config.js";

export default defineConfig({
  ...base,
  test: { ...base.test, include: ["test/recipes/*.extra.test.ts"] },
});
