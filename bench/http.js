import assert from "node:assert/strict";
import { connect } from "node:net";
import { start } from "./child.js";
import { RELEASE } from "./release.js";

const CONNECTIONS = 32;
const REQUESTS_EACH = 100;
const PROCESSES = 3;
const ROUNDS = 20;

const order = JSON.stringify({ item: "pencil", count: 3 });
const head = "/7 HTTP/1.1\r\nHost: 127.0.0.1\r\n";

export const httpCases = {
  "GET, with a path parameter": { request: `GET /orders${head}\r\n`, reply: '{"id":7,"count":1}' },
  "POST, with a JSON body too": {
    request: `POST /orders${head}Content-Type: application/json\r\nContent-Length: ${order.length}\r\n\r\n${order}`,
    reply: '{"id":7,"count":3}',
  },
  "GET, and the handler reads its signal": {
    request: `GET /signalled${head}\r\n`,
    reply: '{"id":7,"count":1}',
  },
};

// On a bare socket, so that the server is the bottleneck and not the client.
function converse(port, { request, reply }) {
  return new Promise((resolve, reject) => {
    const socket = connect(port, "127.0.0.1").setEncoding("latin1").setNoDelay();
    let [left, received] = [REQUESTS_EACH, ""];
    socket.setTimeout(10_000, () => socket.destroy(new Error(`no good reply: ${received}`)));
    socket.on("close", () => (left ? reject(new Error("the server hung up")) : resolve()));
    socket.on("error", reject).write(request);
    socket.on("data", (chunk) => {
      received += chunk;
      if (!received.startsWith("HTTP/1.1 200") || !received.includes(reply)) return;
      received = "";
      if (--left) socket.write(request);
      else socket.end();
    });
  });
}

async function requestsPerSecond(server, request) {
  const before = await server.ask("tally");
  const start = performance.now();
  await Promise.all(Array.from({ length: CONNECTIONS }, () => converse(server.port, request)));
  const seconds = (performance.now() - start) / 1000;
  const requests = CONNECTIONS * REQUESTS_EACH;
  assert.equal((await server.ask("tally")).closed - before.closed, requests);
  return requests / seconds;
}

/** The requests a second of each server, in each of the interleaved rounds. */
export async function measureHttp(request) {
  const samples = { errdefer: [], "by hand": [], [RELEASE.version]: [] };
  for (let i = 0; i < PROCESSES; i++) {
    const servers = Object.keys(samples).map((name) => ({
      name,
      ...start("http-server.js", [name]),
    }));
    try {
      await Promise.all(servers.map(async (server) => (server.port = await server.next())));
      for (let round = -8; round < ROUNDS; round++) {
        for (const server of servers.reverse()) {
          const rate = await requestsPerSecond(server, request);
          if (round >= 0) samples[server.name].push(rate);
        }
      }
    } finally {
      for (const server of servers) server.stop();
    }
  }
  return {
    errdefer: samples.errdefer,
    byHand: samples["by hand"],
    released: samples[RELEASE.version],
  };
}
