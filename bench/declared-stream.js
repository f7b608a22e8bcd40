// A declared stream against the same written by hand, each on its own Hono server.
import assert from "node:assert/strict";
import { once } from "node:events";
import { get } from "node:http";
import { start } from "./child.js";

/** The most that a declared stream may take, as a ratio of the time by hand. */
export const MAX_STREAM_RATIO = 1.2;

const FULL = { processes: 3, rounds: 10, items: 20_000 };
const WARM_UP = 5;

/** For `rows` and for `events`: the nanoseconds for one item in each round, by server. */
export async function measureDeclaredStream({ processes, rounds, items } = FULL) {
  const samples = ["rows", "events"].map((kind) => [kind, { errdefer: [], "by hand": [] }]);
  for (let i = 0; i < processes; i++) {
    const servers = ["errdefer", "by hand"].map((name) => ({
      name,
      ...start("declared-stream-server.js", [name]),
    }));
    try {
      await Promise.all(servers.map(async (server) => (server.port = await server.next())));
      for (const [kind, times] of samples) {
        for (let round = -WARM_UP; round < rounds; round++) {
          const bodies = [];
          for (const { name, port } of servers.reverse()) {
            const { ms, body } = await download(`http://127.0.0.1:${port}/${kind}/${items}`);
            if (round >= 0) times[name].push((ms * 1e6) / items);
            bodies.push(body);
          }
          assert(bodies[0].equals(bodies[1]), `the servers sent different ${kind}`);
          assert(bodies[0].includes(`{"id":${items - 1},`), `the ${kind} stopped short`);
        }
      }
    } finally {
      for (const server of servers) server.stop();
    }
  }
  return samples;
}

async function download(url) {
  const began = performance.now();
  const [response] = await once(get(url, { signal: AbortSignal.timeout(60_000) }), "response");
  const chunks = [];
  response.on("data", (chunk) => chunks.push(chunk));
  await once(response, "end");
  return { ms: performance.now() - began, body: Buffer.concat(chunks) };
}
