import { readdirSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import { check, ok, onFault, openScope } from "errdefer";
import { tempDir } from "errdefer/node";
import { expect, onTestFinished, test, vi } from "vitest";
import { startService } from "../../examples/orders/service.js";
import { heapInUse } from "../http/heap.js";

const REQUESTS = 20_000;
const WARM_UP = 4_000;
const CLIENTS = 16;
const CORRUPT = 1_000_000;

const item = (sku, quantity) => ({ sku, quantity });
const post = (body) => ({ method: "POST", path: "/acme/orders", body });
const order = (...items) => post(JSON.stringify({ items }));

// Each kind of request: how many of every twenty, what must come of it, and what to send.
const MIX = [
  [2, 201, order(item("mug", 1))],
  [1, 200, { path: "/acme/orders/1" }],
  [3, 200, { path: "/files/small.txt" }],
  [1, 409, order(item("mug", 1), item("pen", 4))],
  [2, 422, order(item("mug", 0))],
  [1, 403, { ...order(item("mug", 1)), path: "/globex/orders" }],
  [2, 400, post('{"items":')],
  [2, 404, { path: "/files/missing.txt" }],
  [1, 422, { path: "/files/..%2Fsecret" }],
  [2, 500, { path: `/acme/orders/${CORRUPT}` }],
  [1, "left", { ...order(item("mug", 1)), leave: "uploading" }],
  [1, "left", { path: "/acme/orders/1", leave: "waiting" }],
  [1, "left", { path: "/files/large.bin", leave: "downloading" }],
].flatMap(([count, outcome, options]) => Array(count).fill({ outcome, ...options }));

function send(url, agent, { method, path, body, leave }) {
  return new Promise((resolve, reject) => {
    const headers = { "content-type": "application/json", authorization: "Bearer t" };
    const req = request(url + path, { method, agent, headers }).on("error", reject);
    const go = () => {
      resolve("left");
      req.destroy();
    };
    req.on("response", (res) => {
      if (leave === "downloading") res.once("data", go);
      else res.on("end", () => resolve(res.statusCode)).resume();
    });
    if (leave === "uploading") req.write(body.slice(0, 5), go);
    else req.end(body, leave === "waiting" ? go : undefined);
  });
}

async function sendMany(url, count) {
  const agent = new Agent({ keepAlive: true });
  const wrong = [];
  let next = 0;
  const client = async () => {
    while (next < count) {
      // A step that shares no factor with the length, so that the kinds are spread out.
      const kind = MIX[(next++ * 7) % MIX.length];
      const outcome = await send(url, agent, kind);
      if (outcome !== kind.outcome) wrong.push(`${kind.path} gave ${outcome}`);
    }
  };
  await Promise.all(Array.from({ length: CLIENTS }, client)).finally(() => agent.destroy());
  return wrong;
}

const listenersOf = (emitter) =>
  Object.fromEntries(emitter.eventNames().map((name) => [name, emitter.listenerCount(name)]));
const descriptors = () => readdirSync("/dev/fd").length;

test(
  "20,000 mixed requests leave no memory, connection, file descriptor or listener behind",
  { timeout: 600_000 },
  async () => {
    const [faults, warnings] = [[], []];
    onTestFinished(onFault((fault) => faults.push(fault.message)));
    // Node warns of too many listeners, and of a file that the garbage collector had to close.
    const warned = (warning) => warnings.push(warning.message);
    process.on("warning", warned);
    onTestFinished(() => void process.off("warning", warned));

    const lifetime = openScope();
    onTestFinished(async () => check(await lifetime.close(ok())));
    const folder = check(await lifetime.use(tempDir()));
    writeFileSync(join(folder, "small.txt"), "small");
    writeFileSync(join(folder, "large.bin"), Buffer.alloc(32 * 2 ** 20));
    const service = startService({ PORT: 0, FILES_DIR: folder, TOKENS: { acme: "t" } });
    const { url, server, pool } = check(await lifetime.use(service));
    await pool.query("update stock set count = $1 where sku = 'mug'", [REQUESTS]);
    await pool.query("insert into orders values ($1, '{}', 'acme')", [CORRUPT]);

    const connections = promisify(server.getConnections.bind(server));
    const held = async () => {
      const client = await pool.connect();
      const idle = client.getTransactionStatus() === "I";
      const listeners = [process, server, pool, client].map(listenersOf);
      client.release();
      return {
        connections: await connections(),
        descriptors: descriptors(),
        pool: [pool.totalCount, pool.idleCount, pool.waitingCount],
        idle,
        listeners,
      };
    };
    const eventually = (assertion) => vi.waitFor(assertion, { timeout: 30_000 });

    // One order first: the reads need it, and Node opens a few descriptors of its own on first use.
    expect(await sendMany(url, 1)).toEqual([]);
    await eventually(async () => expect(await connections()).toBe(0));
    const before = await held();
    expect(before).toMatchObject({ connections: 0, pool: [1, 1, 0], idle: true });

    // The heap is first weighed once the code has been compiled.
    expect(await sendMany(url, WARM_UP)).toEqual([]);
    const heap = await heapInUse();
    expect(await sendMany(url, REQUESTS - WARM_UP)).toEqual([]);

    await eventually(async () => expect(await held()).toEqual(before));
    // The embedded database is in this process too, and grows with the orders.
    expect((await heapInUse()) - heap).toBeLessThan(8 * 2 ** 20);
    expect(warnings).toEqual([]);
    const share = (outcome) => (MIX.filter((k) => k.outcome === outcome).length * REQUESTS) / 20;
    expect(faults.filter((message) => !message.includes("does not fit"))).toEqual([]);
    expect(faults).toHaveLength(share(500));
    const { rows } = await pool.query(
      "select count, (select count(*)::int from orders) as orders from stock where sku = 'mug'",
    );
    const placed = share(201) + 1;
    expect(rows).toEqual([{ count: REQUESTS - placed, orders: placed + 1 }]);
  },
);
