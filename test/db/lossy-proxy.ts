import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/**
 * A proxy to the server at `url`, for one test. The first request that holds `word` reaches the
 * server, and the connection is cut in place of the answer, which is known by `answer`.
 * `refuse` makes it take no new connection.
 */
export async function losingAnswerTo(word, url, answer = /./) {
  const target = new URL(url);
  const sockets = new Set();
  let used = false;
  const proxy = createServer((near) => {
    const far = connect(Number(target.port), target.hostname);
    let cutting = false;
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket.on("error", () => {}).on("close", () => (near.destroy(), far.destroy()));
    }
    near.on("data", (chunk) => {
      if (!used && chunk.toString().toUpperCase().includes(word)) used = cutting = true;
      far.write(chunk);
    });
    far.on("data", (chunk) => {
      if (!cutting) near.write(chunk);
      else if (answer.test(chunk.toString())) near.destroy();
    });
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    proxy.close();
  });
  const proxied = new URL(url);
  proxied.port = String(proxy.address().port);
  return { url: proxied.href, refuse: () => proxy.close() };
}
