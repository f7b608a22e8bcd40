import { start } from "./child.js";
import { requestsPerSecond } from "./load.js";
import { baseline } from "./work.js";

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

/** The requests a second of each server, in each of the interleaved rounds. */
export async function measureHttp(request) {
  const samples = Object.fromEntries(
    ["errdefer", "by hand", ...baseline].map((name) => [name, []]),
  );
  for (let i = 0; i < PROCESSES; i++) {
    const servers = Object.keys(samples).map((name) => ({
      name,
      ...start("http-server.js", [name]),
    }));
    try {
      await Promise.all(servers.map(async (server) => (server.port = await server.next())));
      for (let round = -8; round < ROUNDS; round++) {
        for (const server of servers.reverse()) {
          const rate = await requestsPerSecond(server, request, "closed");
          if (round >= 0) samples[server.name].push(rate);
        }
      }
    } finally {
      for (const server of servers) server.stop();
    }
  }
  return samples;
}
