// Counts the licences in an npm lock file:  npm start -- [FILE] [--out FILE]
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { check } from "errdefer";
import { main } from "errdefer/node";
import { reportLicenses } from "./report.js";

const USAGE = "usage: npm start -- [FILE] [--out FILE]";
const OWN_LOCK_FILE = new URL("../../package-lock.json", import.meta.url);

// npm runs scripts in the package's folder, and keeps the user's own in INIT_CWD.
const fromUser = (path: string) => resolve(process.env.INIT_CWD ?? ".", path);

main(async () => {
  const { positionals, values } = parseArgs({
    options: { out: { type: "string", short: "o" } },
    allowPositionals: true,
    strict: false,
  });
  const [file, ...extra] = positionals;
  const { out, ...unknown } = values;
  const badOut = typeof out === "boolean" || out === "" || out?.startsWith("-");
  if (file === "" || badOut || extra.length || Object.keys(unknown).length) return new Error(USAGE);

  const lockFile = file ? fromUser(file) : OWN_LOCK_FILE;
  console.log(check(await reportLicenses(lockFile, out && fromUser(out))));
});
