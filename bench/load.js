import assert from "node:assert/strict";
import { connect } from "node:net";

const CONNECTIONS = 32;
const REQUESTS_EACH = 100;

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
      // A reply in chunks is not over until the empty one.
      if (!received.endsWith(reply) && !received.endsWith("\r\n0\r\n\r\n")) return;
      received = "";
      if (--left) socket.write(request);
      else socket.end();
    });
  });
}

/** One round of `exchange` on `server`, whose tally of `counter` must grow by one for each request. */
export async function requestsPerSecond(server, exchange, counter) {
  const before = await server.ask("tally");
  const start = performance.now();
  await Promise.all(Array.from({ length: CONNECTIONS }, () => converse(server.port, exchange)));
  const seconds = (performance.now() - start) / 1000;
  const requests = CONNECTIONS * REQUESTS_EACH;
  assert.equal((await server.ask("tally"))[counter] - before[counter], requests);
  return requests / seconds;
}
