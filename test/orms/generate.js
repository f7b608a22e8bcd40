// Writes Prisma's client into node_modules, with no use of the network.
import { execFileSync } from "node:child_process";

const env = {
  ...process.env,
  CHECKPOINT_DISABLE: "1",
  // Only migrations run the schema engine, but the CLI downloads it unless it is given a path.
  PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
};
execFileSync(process.execPath, ["node_modules/prisma/build/index.js", "generate", "--no-hints"], {
  cwd: import.meta.dirname,
  env,
  stdio: "inherit",
});
