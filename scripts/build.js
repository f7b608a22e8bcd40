// Builds dist/esm and dist/cjs. Each has one file for each entry point, chunks for the code that
// entries share, and declarations that are bundled in the same way.
import { execFileSync } from "node:child_process";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";
import { inlinePackage } from "./build/inline-package.js";
import { markPure } from "./build/mark-pure.js";
import { restoreDeclarations } from "./build/restore-declarations.js";
import { compiled, entries, root } from "./entries.js";

// The whole core is one chunk, so that `import "errdefer"` loads two files and there is one engine.
const CORE =
  /^(platform|errors|boundary|engine|resources|diagnostics|tasks|wire)[\\/]|^(options|neverthrow)\./;

// An unused import is dropped. A helper type is shared by entries on purpose, with no public name.
const EXPECTED = /^(CIRCULAR_DEPENDENCY|UNUSED_EXTERNAL_IMPORT)|private shared type exports/;

const dist = join(root, "dist");

async function bundle(extension, plugins, output) {
  const build = await rollup({
    input: Object.fromEntries(entries.map(({ path }) => [path, join(compiled, path + extension)])),
    external: (id) => !id.startsWith(".") && !isAbsolute(id) && !plugins.some((p) => p.name === id),
    plugins,
    treeshake: { moduleSideEffects: extension === ".d.ts" },
    onwarn(warning) {
      if (!EXPECTED.test(`${warning.code} ${warning.message}`)) throw warning;
    },
  });
  return build.write({
    entryFileNames: `[name]${extension}`,
    chunkFileNames: ({ name }) => `chunks/${name.replace(/\.d$/, "")}${extension}`,
    manualChunks: (id) => (CORE.test(relative(compiled, id)) ? "errdefer-core" : undefined),
    // An entry imports only what it uses itself, so that a bundler can drop a chunk whole.
    hoistTransitiveImports: false,
    minifyInternalExports: false,
    generatedCode: { preset: "es2015", symbols: false },
    ...output,
  });
}

// esbuild drops an unused re-export of another package only by dropping the file that holds it.
const keepReexports = () => ({
  name: "keep-reexports",
  resolveId: (id) => (id === "./reexports.js" ? false : null),
  writeBundle: ({ dir }) => cpSync(join(compiled, "reexports.js"), join(dir, "reexports.js")),
});

for (const folder of [dist, compiled]) rmSync(folder, { recursive: true, force: true });
const tsc = join(root, "node_modules/@typescript/native/bin/tsc");
execFileSync(process.execPath, [tsc, "--project", "tsconfig.build.json"], {
  cwd: root,
  stdio: "inherit",
});

const { output } = await bundle(".js", [markPure(), keepReexports()], { dir: join(dist, "esm") });
// The decoder is published as ES modules only, which `require` cannot load on every Node 20.
await bundle(".js", [inlinePackage("@exodus/bytes/encoding-browser.js")], {
  dir: join(dist, "cjs"),
  format: "cjs",
  exports: "named",
  esModule: true,
  interop: "auto",
});
const { output: declarations } = await bundle(".d.ts", [dts(), restoreDeclarations(output)], {
  dir: join(dist, "esm"),
});
for (const { fileName } of declarations) {
  cpSync(join(dist, "esm", fileName), join(dist, "cjs", fileName));
}
writeFileSync(join(dist, "cjs/package.json"), '{ "type": "commonjs", "sideEffects": false }\n');
