import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { root } from "../entries.js";

/** A Rollup plugin that puts the module `specifier` of a scoped package, and its licence, into the bundle. */
export function inlinePackage(specifier) {
  const folder = join(root, "node_modules", ...specifier.split("/").slice(0, 2));
  return {
    name: specifier,
    resolveId: (id) => (id === specifier ? id : null),
    load(id) {
      if (id !== specifier) return null;
      const { outputFiles } = buildSync({
        stdin: { contents: `export * from "${specifier}";`, resolveDir: root },
        bundle: true,
        format: "esm",
        platform: "node",
        write: false,
      });
      return outputFiles[0].text;
    },
    banner({ moduleIds }) {
      if (!moduleIds.includes(specifier)) return "";
      return `/*! Includes ${specifier}.\n\n${readFileSync(join(folder, "LICENSE"), "utf8")}*/`;
    },
  };
}
