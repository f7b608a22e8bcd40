import { EventEmitter, on } from "node:events";
import { createServer } from "node:http";
import { err, scope, sleep } from "errdefer";
import { events, ndjson, route, rows, sse } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { source } from "errdefer/streams";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { deferred, get, hearFaults, ledger, NotFound, turn, whenAborted } from "../fixtures.js";
import { dial, listening } from "../hosts.js";

const END = 'event: end\ndata: {"version":1}\n\n';
const missing = new NotFound({ id: "7" });

/** Serves a handler that yields an item and then does `step`, and shuts down during that step. */
async function shutDownDuring(step, close = (_log): unknown => undefined) {
  const [tx, shutdown] = [ledger(), new AbortController()];
  const response = events(z.number(), { until: shutdown.signal });
  const served = route({ response }, async function* (_, s) {
    yield* s.use(tx.open());
    try {
      yield 1;
      setImmediate(() => shutdown.abort());
      return yield* step(s, whenAborted(shutdown.signal).catch(turn));
    } finally {
      await close(tx.log);
    }
  });
  return { text: await (await served(get())).text(), log: tx.log };
}

const steps = {
  "gives an item": async function* (_, stopped) {
    yield await stopped.then(() => 2);
  },
  "sleeps on s.signal": async function* (s) {
    yield* sleep(Infinity, s.signal);
  },
  "throws for s.signal": async function* (s) {
    yield* on(new EventEmitter(), "never", { signal: s.signal });
  },
};

describe.each(Object.keys(steps))("until, during a step that %s,", (name) => {
  it("closes the generator, then commits, and has no Fault", async () => {
    const faults = hearFaults();
    const ended = await shutDownDuring(steps[name], (log) => turn().then(() => log.push("closed")));
    expect(ended).toEqual({ text: `data: 1\n\n${END}`, log: ["closed", "commit"] });
    expect(faults).toEqual([]);
  });

  it("rolls back if the generator's finally throws", async () => {
    const faults = hearFaults();
    const { text, log } = await shutDownDuring(steps[name], () => Promise.reject(missing));
    expect(text).toMatch(/^data: 1\n\nevent: error\n.*\n\n$/);
    expect([log, faults.length]).toEqual([["rollback"], 1]);
  });
});

it.each([
  ["throws", () => Promise.reject(missing)],
  ["returns an error", () => missing],
  ["returns an Err", () => err(missing)],
])("until rolls back if the step under way %s", async (_, fail) => {
  const faults = hearFaults();
  const { text, log } = await shutDownDuring(async function* (_, stopped) {
    return await stopped.then(fail);
  });
  expect(text).toMatch(/^data: 1\n\nevent: error\n.*\n\n$/);
  expect([log, faults.length]).toEqual([["rollback"], 1]);
});

it("until closes a listener at once, and leaves s.signal alone until the commit", async () => {
  const [shutdown, emitter, seen] = [new AbortController(), new EventEmitter(), []];
  const response = events(z.unknown(), { until: shutdown.signal, headersAfter: 0 });
  const served = route({ response }, (_, s) => {
    s.defer(() => void seen.push(s.signal.aborted, emitter.listenerCount("never")));
    return on(emitter, "never");
  });
  const text = (await served(get())).text();
  shutdown.abort();
  expect([await text, seen]).toEqual([`:\n\n${END}`, [false, 0]]);
});

describe.each(["parent", "signal"])("until, with the same signal as the route's %s,", (option) => {
  const waiting = async function* (s) {
    yield 1;
    yield* sleep(Infinity, s.signal);
  };
  it.each([
    ["a generator", waiting],
    ["a Source", () => source(waiting)],
    ["a Source that waits on the request's signal", (s) => source(() => waiting(s))],
  ])("ends %s cleanly", async (_, feed) => {
    const [faults, tx, shutdown] = [hearFaults(), ledger(), new AbortController()];
    const program = async (p) => {
      const handler = async function* (_, s) {
        yield* s.use(tx.open());
        return feed(s);
      };
      const response = events(z.number(), { until: p.signal });
      const options = option === "parent" ? { parent: p } : { signal: p.signal };
      const text = (await route({ response }, handler, options)(get())).text();
      await turn();
      shutdown.abort();
      return text;
    };
    const { value } = await scope(program, { signal: shutdown.signal });
    expect([value, tx.log, faults]).toEqual([`data: 1\n\n${END}`, ["commit"], []]);
  });
});

describe.each([
  ["rows", (items, options) => [{ response: rows(z.unknown(), options) }, items]],
  ["events", (items, options) => [{ response: events(z.unknown(), options) }, items]],
  ["ndjson", (items, options) => [{}, ndjson(items, options)]],
  ["sse", (items, options) => [{}, sse(items, { ...options, failed: () => ({ data: 0 }) })]],
])("a client that has stopped reading %s", (_, declare) => {
  it.each(["until", "signal", "timeout"])("is cut off soon after the %s", async (option) => {
    const [faults, tx, stop, closed] = [hearFaults(), ledger(), new AbortController(), deferred()];
    const endless = function* () {
      for (;;) yield { data: "x".repeat(2 ** 16) };
    };
    const until = option === "until" ? stop.signal : undefined;
    const [schemas, items] = declare(endless(), { until, idleTimeout: Infinity });
    const handler = async function* (_, s) {
      yield* s.use(tx.open());
      setTimeout(() => stop.abort(), 400);
      return items;
    };
    const options = { signal: { signal: stop.signal }, timeout: { timeout: 400 } }[option];
    const server = createServer(toNode(route(schemas, handler, options)));
    server.on("connection", (socket) => socket.on("close", closed.resolve));
    dial(await listening(server), "GET / HTTP/1.1\r\nHost: x\r\n\r\n").socket.pause();
    await closed.promise;
    expect([await tx.ended, faults.length]).toEqual(until ? ["commit", 0] : ["rollback", 1]);
  });
});
