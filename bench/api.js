// A whole request: authentication in a middleware, a path parameter, a JSON body and a response schema.
// Its peers are installed by `npm ci --prefix bench/api`.
import assert from "node:assert/strict";
import { start } from "./child.js";
import { requestsPerSecond } from "./load.js";

/** The least that errdefer's rate may be, as a share of each peer's. */
const TARGETS = { oRPC: 1, "zod-openapi": 0.9 };

const order = JSON.stringify({ item: "pencil", count: 3 });
const reply = '{"id":7,"count":3,"owner":"ann"}';
const request = `POST /orders/7 HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer t\r\nContent-Type: application/json\r\nContent-Length: ${order.length}\r\n\r\n${order}`;

async function checkAnswers({ name, port }) {
  const post = async (id, token, body) => {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const init = { method: "POST", headers, body };
    const response = await fetch(`http://127.0.0.1:${port}/orders/${id}`, init);
    const text = await response.text();
    // The peers call invalid input a 400.
    return response.ok ? text : response.status === 422 ? 400 : response.status;
  };
  const answers = [
    post(7, "t", order),
    post(7, "x", "{}"),
    post("x", "t", order),
    post(7, "t", "{}"),
  ];
  assert.deepEqual([name, ...(await Promise.all(answers))], [name, reply, 401, 400, 400]);
}

/**
 * The requests a second of each server, in each of the interleaved rounds, and the target for each
 * peer. It first checks that all give the same answers, and with no rounds it does only that.
 */
export async function measureApi({ processes = 3, warmUps = 8, rounds = 20 } = {}) {
  const samples = { errdefer: [], oRPC: [], "zod-openapi": [] };
  for (let i = 0; i < processes; i++) {
    const servers = Object.keys(samples).map((name) => ({
      name,
      ...start("api/server.js", [name]),
    }));
    try {
      await Promise.all(servers.map(async (server) => (server.port = await server.next())));
      for (const server of servers) await checkAnswers(server);
      for (let round = -warmUps; round < rounds; round++) {
        servers.push(servers.shift());
        for (const server of servers) {
          const rate = await requestsPerSecond(server, { request, reply }, "steps");
          if (round >= 0) samples[server.name].push(rate);
        }
      }
    } finally {
      for (const server of servers) server.stop();
    }
  }
  return { samples, targets: TARGETS };
}
