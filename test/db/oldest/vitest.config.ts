import { createRequire } from "node:module";
import { defineConfig } from "vitest/config";
import base from "../vitest.config.js";

const { resolve } = createRequire(import.meta.url);
const drivers = ["pg", "redis", "ioredis"].map((name) => ({
  find: new RegExp(`^${name}$`),
  replacement: resolve(name),
}));

// The same tests, on the oldest drivers that the manual promises.
export default defineConfig({
  ...base,
  resolve: { alias: [...base.resolve.alias, ...drivers] },
  test: { ...base.test, include: ["test/db/**/*.servers.test.ts"] },
});
