// Installs what the example needs: Temporal's SDK, its server, and errdefer as it would be published.
// A link to the repository would not do: errdefer would find the repository's own @temporalio/workflow,
// and a workflow bundle must have one copy of that.
import { execFileSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { tarball } from "../../scripts/tarball.js";
import { installServer } from "./server.js";

const here = fileURLToPath(new URL(".", import.meta.url));
const run = (command, args, cwd = here) =>
  execFileSync(command, args, { cwd, stdio: ["ignore", "ignore", "inherit"] });

if (!process.argv.includes("--no-server")) installServer();
run("npm", ["ci", "--ignore-scripts", "--no-audit", "--no-fund", "--prefer-offline"]);

const target = join(here, "node_modules", "errdefer");
mkdirSync(target);
run("tar", ["-xzf", tarball(), "--strip-components=1"], target);
