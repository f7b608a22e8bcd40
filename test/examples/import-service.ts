import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, symlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { scope } from "errdefer";
import { client } from "errdefer/http";
import { build } from "esbuild";
import { onTestFinished } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

// The example, which also tells its parent how much memory it holds. It measures in the same turn as
// it collects, because the service goes on making garbage.
const ENTRY = `
  process.on("message", () => {
    for (let round = 0; round < 3; round++) gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    process.send(heapUsed + arrayBuffers);
  });
  process.channel.unref();
  await import("./examples/import/main.ts");`;

/** Compiles the import example into a folder that lasts for the test. */
export async function compile() {
  const folder = await mkdtemp(join(tmpdir(), "errdefer-import-"));
  onTestFinished(() => rm(folder, { recursive: true, maxRetries: 10 }));
  await symlink(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  await build({
    stdin: { contents: ENTRY, resolveDir: root },
    outfile: join(folder, "main.mjs"),
    tsconfig: join(root, "tsconfig.json"),
    bundle: true,
    format: "esm",
    platform: "node",
    external: ["@electric-sql/*", "pg"],
  });
  return folder;
}

/** Runs the example until the test ends, on an embedded database unless it is given a URL. */
export async function start(folder, DATABASE_URL?) {
  // Optimising the embedded database's WebAssembly would take longer than all the rest of a run.
  const args = ["--liftoff-only", "--expose-gc", join(folder, "main.mjs")];
  const env = { ...process.env, DATA_DIR: folder, DATABASE_URL, PORT: "0" };
  const child = spawn(process.execPath, args, {
    cwd: root,
    env,
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  const exited = once(child, "close");
  onTestFinished(async () => void (child.kill("SIGKILL"), await exited));
  let stderr = "";
  child.stderr.on("data", (chunk) => (stderr += chunk));
  const failed = exited.then(() => Promise.reject(new Error(`it did not start: ${stderr}`)));
  const [line] = await Promise.race([once(createInterface(child.stdout), "line"), failed]);
  const url = line.split(" ")[1];
  const api = client(url);
  /** All the items of a call, and its error. `each` hears every item. */
  const read = async (key, name, call = {}, each = () => {}) => {
    const items = [];
    const result = await scope(async function* (s) {
      for await (const item of yield* s.use(api.stream(key, { params: { name }, ...call }))) {
        items.push(yield* item);
        each();
      }
    });
    return { items, error: result.isErr() ? result.error : undefined };
  };
  const stop = async (signal) => (child.kill(signal), { code: (await exited)[0], stderr });
  const heap = async () => (child.send("heap"), (await once(child, "message"))[0]);
  return { url, read, stop, heap };
}

export const reading = (id) => ({ id, sensor: `s${id % 50}`, celsius: id / 4 });

/** An upload of `count` lines, in which every 3,000th is bad. */
export function* readings(count) {
  for (let id = 1; id <= count; id++) yield id % 3000 ? reading(id) : { id, celsius: "cold" };
}
