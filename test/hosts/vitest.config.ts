import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// Runs the tests of the hosts on their oldest versions. `npm test` runs them on the newest.

const here = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

function project(name: string, entries: Record<string, string>) {
  const alias = Object.entries(entries).map(([host, entry]) => ({
    find: new RegExp(`^${host}$`),
    replacement: here(`node_modules/${entry}`),
  }));
  alias.push({ find: /^errdefer(\/.*)?$/, replacement: `${here("../../src")}$1/index.ts` });
  const include = ["test/http/**/{items,hosts,stopping}.test.ts", "test/http/node/*.test.ts"];
  return { resolve: { alias }, test: { name, root: here("../.."), include, testTimeout: 60_000 } };
}

const oldest = {
  fastify: "fastify-5.0/fastify.js",
  express: "express-5.0/index.js",
  hono: "hono/dist/index.js",
  "@hono/node-server": "@hono/node-server/dist/index.mjs",
};

export default defineConfig({
  test: {
    projects: [
      project("oldest", oldest),
      // The last that reads the method from the raw request.
      project("Fastify 5.4", { fastify: "fastify-5.4/fastify.js" }),
    ],
  },
});
