import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const src = fileURLToPath(new URL("src", import.meta.url));

export default defineConfig({
  resolve: { alias: [{ find: /^errdefer(\/.*)?$/, replacement: `${src}$1/index.ts` }] },
  test: {
    include: ["test/**/*.test.ts"],
    // These have commands of their own: they install the package, start servers, or take long.
    exclude: [
      "**/node_modules/**",
      "test/package/**",
      "test/runtimes/**",
      "test/**/*.{servers,soak,extra}.test.ts",
    ],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    typecheck: {
      enabled: true,
      include: ["test/**/*.test-d.ts"],
      tsconfig: "test/tsconfig.types.json",
    },
  },
});
