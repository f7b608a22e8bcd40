import { readdirSync } from "node:fs";
import { Agent, request } from "node:http";
import { promisify } from "node:util";
import { begin, onFault } from "errdefer";
import { ndjson, route, router, sse, stream } from "errdefer/http";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { NotFound, turn, whenAborted } from "./fixtures.js";
import { heapInUse } from "./heap.js";
import { hosts, listening } from "./hosts.js";

const REQUESTS = 20_000 / Object.keys(hosts).length;
const WARM_UP = 1_000;
const CLIENTS = 32;
// Caches settle at about 1 MB. One kind of request that is kept, at 16 kB each, adds 4 MB.
const HEAP_SLACK = 2 * 2 ** 20;

const SMALL = new TextEncoder().encode("chunk");
const LARGE = new Uint8Array(2 ** 20);
const TEXT = "x".repeat(2 ** 18);

function* repeat(item) {
  for (;;) yield item;
}
async function* thenFail(item) {
  yield item;
  await turn();
  throw new Error("the source broke");
}
async function* thenWait(item, signal) {
  yield item;
  await whenAborted(signal);
}
const bodyOf = (chunks) => new Response(ReadableStream.from(chunks));
const impatient = { idleTimeout: 20 };

// Each kind of request: its handler, what the client does, what must come of it, and the route's options.
const KINDS = {
  json: [() => ({ a: 1 }), "read", 200],
  empty: [() => {}, "read", 204],
  text: [() => new Response("text"), "read", 200],
  chunks: [() => bodyOf([SMALL, SMALL]), "read", 200],
  stream: [() => stream(bodyOf([SMALL, SMALL])), "read", 200],
  ndjson: [() => ndjson([1, 2]), "read", 200],
  sse: [() => sse([{ data: 1 }, { data: 2 }]), "read", 200],
  head: [() => ndjson(repeat(1)), "head", 200],
  echo: [({ request }) => stream(new Response(request.body)), "post", 200],
  validated: [({ body }) => body, "post", 200, {}, { body: z.array(z.number()) }],
  invalid: [() => 1, "post", 422, {}, { body: z.string() }],
  missing: [() => new NotFound({ id: "7" }), "read", 404, { status: { NotFound: 404 } }],
  panic: [() => Promise.reject(new Error("the source broke")), "read", 500],
  broken: [() => ndjson(thenFail(1)), "read", "cut"],
  leftUploading: [({ request }) => request.text(), "leave uploading", "left"],
  leftWaiting: [(_, s) => whenAborted(s.signal), "leave waiting", "left"],
  leftChunks: [() => bodyOf(repeat(LARGE.subarray(0, 2 ** 16))), "leave reading", "left"],
  leftStream: [(_, s) => stream(bodyOf(thenWait(SMALL, s.signal))), "leave reading", "left"],
  leftNdjson: [(_, s) => ndjson(thenWait(1, s.signal)), "leave reading", "left"],
  leftSse: [(_, s) => sse(thenWait({ data: 1 }, s.signal)), "leave reading", "left"],
  stalledStream: [() => stream(bodyOf(repeat(LARGE)), impatient), "stall", "cut"],
  stalledNdjson: [() => ndjson(repeat(TEXT), impatient), "stall", "cut"],
  stalledSse: [() => sse(repeat({ data: TEXT }), impatient), "stall", "cut"],
  stalledTimeout: [() => stream(bodyOf(repeat(LARGE))), "stall", "cut", { timeout: 20 }],
};
// A stalled client must first be sent the megabytes that fill its socket, so there are fewer of those.
const MIX = Object.keys(KINDS).flatMap((kind) =>
  Array(kind.startsWith("stalled") ? 1 : 8).fill(kind),
);

/** Sends one request. `closedByServer` waits until the server has closed a client's connection. */
function send(url, agent, kind, closedByServer) {
  const action = KINDS[kind][1];
  const method = { head: "HEAD", post: "POST", "leave uploading": "POST" }[action] ?? "GET";
  return new Promise((resolve) => {
    const headers = { "content-type": "application/json" };
    const req = request(`${url}/${kind}`, { method, agent, headers });
    const end = (outcome) => (resolve(outcome), req.destroy());
    const leave = () => end("left");
    req.on("error", () => resolve("cut"));
    req.on("response", (res) => {
      res.on("error", () => resolve("cut"));
      if (action === "stall") void closedByServer(res.socket).then(end);
      else if (action === "leave reading") res.once("data", leave);
      else res.on("end", () => resolve(res.statusCode)).resume();
    });
    if (action === "leave uploading") req.write("[1,", leave);
    else if (action === "leave waiting") req.end(leave);
    else req.end(method === "POST" ? "[1]" : undefined);
  });
}

test.each(Object.keys(hosts))("on %s, no kind of response leaves anything behind", async (host) => {
  const surprises = new Set();
  const note = ({ message }) =>
    /the source broke|stalledTimeout/.test(message) || surprises.add(message);
  onTestFinished(onFault(note));
  process.on("warning", note);
  // Hono's server prints each body that is cut short. A spy would keep them all.
  const { error } = console;
  console.error = () => {};
  onTestFinished(() => void (process.off("warning", note), (console.error = error)));

  const pool = { inUse: 0, lent: 0 };
  const giveBack = () => void pool.inUse--;
  const borrow = () =>
    begin(() => (pool.lent++, ++pool.inUse), { commit: giveBack, rollback: giveBack });
  const routes = Object.entries(KINDS).map(([kind, [handler, , , options, schemas = {}]]) => [
    `${/post|uploading/.test(KINDS[kind][1]) ? "POST" : "GET"} /${kind}`,
    route(
      schemas,
      async function* (input, s) {
        yield* s.use(borrow());
        return await handler(input, s);
      },
      options,
    ),
  ]);
  let uncollected = 0;
  const requests = new FinalizationRegistry(() => uncollected--);
  const onFinish = ({ request }) => (uncollected++, requests.register(request, undefined));
  const server = await hosts[host](router(Object.fromEntries(routes), { onFinish }));
  const url = await listening(server);

  // A client that does not read cannot see its connection close, so the server's side is watched.
  const sockets = new Map();
  server.on("connection", (socket) => {
    const { remotePort } = socket;
    sockets.set(remotePort, socket);
    socket.once("close", () => sockets.get(remotePort) === socket && sockets.delete(remotePort));
  });
  const closedByServer = ({ localPort }) =>
    vi
      .waitUntil(() => !sockets.has(localPort), { timeout: 5_000, interval: 20 })
      .then(
        () => "cut",
        () => "still open",
      );

  const sendMany = async (count) => {
    const agent = new Agent({ keepAlive: true });
    let next = 0;
    const client = async () => {
      while (next < count) {
        // A step that shares no factor with the length, so that the kinds are spread out.
        const kind = MIX[(next++ * 13) % MIX.length];
        const outcome = await send(url, agent, kind, closedByServer);
        if (outcome !== KINDS[kind][2]) surprises.add(`${kind} gave ${outcome}`);
      }
    };
    await Promise.all(Array.from({ length: CLIENTS }, client));
    agent.destroy();
    const connections = promisify(server.getConnections.bind(server));
    await vi.waitFor(async () => expect([await connections(), pool.inUse]).toEqual([0, 0]), 10_000);
    return { heap: await heapInUse(), descriptors: readdirSync("/dev/fd").length };
  };

  const before = await sendMany(WARM_UP);
  const after = await sendMany(REQUESTS);
  console.log(`${host}: the heap grew by ${(after.heap - before.heap) >> 10} kB`);
  expect.soft(after.heap - before.heap).toBeLessThan(HEAP_SLACK);
  // A host may remember its last request.
  expect.soft(uncollected).toBeLessThanOrEqual(2);
  expect.soft(after.descriptors).toBe(before.descriptors);
  expect.soft([...surprises]).toEqual([]);
  expect(pool.lent).toBeGreaterThan(REQUESTS);
});
