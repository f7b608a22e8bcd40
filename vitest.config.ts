import { availableParallelism } from "node:os";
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
    isolate: false,
    setupFiles: ["test/setup.ts"],
    // Vitest would leave a core free, and so use one of two.
    maxWorkers: Math.min(availableParallelism(), 4),
    execArgv: [
      // Optimising the embedded database's WebAssembly would take longer than its tests do.
      "--liftoff-only",
      // The tests of 100,000 errors or scopes would spend half their time collecting garbage.
      "--max-semi-space-size=64",
    ],
    // Loading these would double the time that each child process takes to start.
    env: { NODE_EXTRA_CA_CERTS: "" },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    typecheck: {
      enabled: true,
      include: ["test/**/*.test-d.ts"],
      tsconfig: "test/tsconfig.types.json",
    },
  },
});
