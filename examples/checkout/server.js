// A throwaway Temporal server, on loopback and in memory.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

const prefix = join(
  process.env.XDG_CACHE_HOME || join(homedir(), ".cache"),
  "errdefer",
  "temporal",
);
const cli = process.env.TEMPORAL_CLI || join(prefix, "bin", "temporal");

export function installServer() {
  if (process.env.TEMPORAL_CLI || existsSync(cli)) return;
  const args = ["create", "-qy", "--prefix", prefix, "--channel", "conda-forge", "temporalio-cli"];
  if (spawnSync("micromamba", args, { stdio: "inherit" }).status === 0) return;
  throw new Error("could not fetch Temporal: install micromamba, or set TEMPORAL_CLI to its CLI");
}

/** Starts a server that ends with the scope `s`, and gives its address and a client. */
export async function startServer(s) {
  // Not at the top: `installServer` runs before the package is there.
  const { Client, Connection } = await import("@temporalio/client");
  const port = await freePort();
  const args = ["server", "start-dev", "--headless", "--ip", "127.0.0.1", "--port", port];
  const server = spawn(cli, [...args, "--log-level", "never"], {
    env: { ...process.env, TEMPORAL_VERSION_CHECK_DISABLED: "1" },
    stdio: ["ignore", "ignore", "inherit"],
  });
  await once(server, "spawn");
  s.defer(kill, server);

  const address = `127.0.0.1:${port}`;
  const deadline = Date.now() + 60_000;
  for (;;) {
    const connection = Connection.lazy({ address });
    try {
      await connection.workflowService.describeNamespace({ namespace: "default" });
      s.defer(() => connection.close());
      return { address, client: new Client({ connection, identity: "caller" }) };
    } catch (error) {
      await connection.close();
      if (server.exitCode !== null || Date.now() > deadline) throw error;
      await setTimeout(200);
    }
  }
}

/** `kill -9`, and waits for the end. */
export async function kill(child) {
  if (child.kill("SIGKILL")) await once(child, "exit");
}

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return String(port);
}
