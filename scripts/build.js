// Builds dist/esm and dist/cjs, each with its own declarations.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);
const tsc = fileURLToPath(new URL("node_modules/@typescript/native/bin/tsc", root));

rmSync(new URL("dist", root), { recursive: true, force: true });
for (const project of ["tsconfig.json", "tsconfig.cjs.json"]) {
  execFileSync(process.execPath, [tsc, "--project", project], { cwd: root, stdio: "inherit" });
}
writeFileSync(
  new URL("dist/cjs/package.json", root),
  '{ "type": "commonjs", "sideEffects": false }\n',
);
