import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";
import { gate } from "./outcomes.js";

/** The bytes that open PostgreSQL's CancelRequest. */
export const CANCEL_REQUEST = Buffer.from([0, 0, 0, 16, 4, 210, 22, 46]);

/**
 * A proxy to the server at `url`, for one test. After `stallAt(mark)`, the first request that holds
 * `mark` is kept back, with all that follows on its connection, until `resume` is called.
 * `refuse` makes it take no new connection.
 */
export async function stallingProxy(url) {
  const target = new URL(url);
  const sockets = new Set();
  const stalls = new Set();
  const proxy = createServer({ allowHalfOpen: true }, (near) => {
    const far = connect(Number(target.port), target.hostname);
    const closed = new Promise((resolve) => far.on("close", resolve));
    let turn = Promise.resolve();
    const inTurn = (step) => (turn = turn.then(step));
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
    near.on("data", (chunk) => {
      const text = Buffer.from(chunk.toString("latin1").replace(/[a-z]+/g, upper), "latin1");
      const stall = [...stalls].find(({ mark }) => text.includes(mark));
      if (stalls.delete(stall)) inTurn(() => (stall.reach({ closed }), stall.resumed));
      inTurn(() => far.write(chunk));
    });
    near.on("end", () => inTurn(() => far.end())).on("close", () => inTurn(() => far.end()));
    far.pipe(near);
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  });

  const stallAt = (mark) => {
    const [reached, resumed] = [gate(), gate()];
    stalls.add({ mark, reach: reached.open, resumed: resumed.opened });
    return { reached: reached.opened, resume: resumed.open };
  };
  const proxied = Object.assign(new URL(url), { port: String(proxy.address().port) });
  return { url: proxied.href, stallAt, refuse: () => proxy.close() };
}

const upper = (word) => word.toUpperCase();
