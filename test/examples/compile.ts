import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Bundles an example once and gives the file to run, which starts in a fraction of tsx's time. */
export function compile(example: string): string {
  const main = join(root, "examples", example, "main.ts");
  // The tests may be running on another Node at the same time.
  const outfile = join(root, ".cache/examples", process.version, `${example}.mjs`);
  buildSync({
    entryPoints: [main],
    outfile,
    tsconfig: join(root, "tsconfig.json"),
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    // An example finds its own files from here.
    define: { "import.meta.url": JSON.stringify(pathToFileURL(main)) },
  });
  return outfile;
}
