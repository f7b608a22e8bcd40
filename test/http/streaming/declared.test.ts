import { EventEmitter, on } from "node:events";
import { createServer } from "node:http";
import { err, ok, Panic, sleep } from "errdefer";
import { events, ndjson, route, router, rows, sse, stream } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { source, transform } from "errdefer/streams";
import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { deferred, get, hearFaults, ledger, NotFound, turn } from "../fixtures.js";
import { dial, hosts, listening } from "../hosts.js";

const Row = z.object({ id: z.number() });
const secret = (id) => ({ id, margin: 0.4 });
const status = { NotFound: 404 };
const knowing = () => get("/", { headers: { accept: "application/x-ndjson; errdefer=1" } });
const textOf = async (served, request = get()) => (await served(request)).text();
const NOT_FOUND =
  '{"type":"about:blank","title":"Not Found","status":404,"detail":"no user 7","code":"NotFound"}';
const END = 'event: end\ndata: {"version":1}\n\n';
const failsLate = () => [secret(1), err(new NotFound({ id: "7" }))];

/** The text that arrives, and whether the body then ended in order. */
async function readAll(response) {
  let text = "";
  try {
    for await (const chunk of response.body) text += Buffer.from(chunk);
    return { text, isWhole: true };
  } catch {
    return { text, isWhole: false };
  }
}

describe("a rows response", () => {
  it.each([
    ["a list", () => [secret(1), secret(2)]],
    ["a Source", () => transform([1, 2], secret)],
    ["a generator", () => [1, 2].map(secret).values()],
    ["ndjson", () => ndjson([secret(1), secret(2)])],
    [
      "what a generator yields",
      async function* () {
        yield* [secret(1), secret(2)];
      },
    ],
    [
      "what a generator returns",
      async function* () {
        yield* sleep(0);
        return [secret(1), secret(2)];
      },
    ],
  ])("sends the schema's output for each item of %s, and nothing else", async (_, handler) => {
    const response = await route({ response: rows(Row) }, handler)(get());
    expect(response.headers.get("content-type")).toBe("application/x-ndjson");
    expect(response.headers.get("vary")).toBe("accept");
    expect(await response.text()).toBe('{"id":1}\n{"id":2}\n');
  });

  it("keeps the order under an async schema, and takes the success option", async () => {
    const Slow = Row.refine(async ({ id }) => (await sleep(id % 3), true));
    const list = [2, 1, 0, 5, 3];
    const success = { status: 201, headers: () => ({ location: "/1" }) };
    const response = await route({ response: rows(Slow) }, () => list.map(secret), { success })(
      get(),
    );
    expect([response.status, response.headers.get("location")]).toEqual([201, "/1"]);
    expect(await response.text()).toBe(list.map((id) => `{"id":${id}}\n`).join(""));
  });

  it("answers a failure before the first item with its status", async () => {
    const handler = function* () {
      yield* err(new NotFound({ id: "7" }));
    };
    for (const each of [handler, () => failsLate().slice(1)]) {
      const response = await route({ response: rows(Row) }, each, { status })(get());
      expect([response.status, await response.text()]).toEqual([404, NOT_FOUND]);
    }
  });

  it.each(Object.keys(hosts).slice(0, -1))(
    "sends a late failure as a line that is not JSON, and then cuts a plain reader off, on %s",
    async (host) => {
      const faults = hearFaults();
      const served = route({ response: rows(Row) }, failsLate, { status });
      const url = await listening(await hosts[host](served));
      const text = `{"id":1}\nerror: ${NOT_FOUND}\n`;
      expect(await readAll(await fetch(`${url}/1`))).toEqual({ text, isWhole: false });
      const { headers } = knowing();
      expect(await readAll(await fetch(`${url}/1`, { headers }))).toEqual({ text, isWhole: true });
      expect(faults).toEqual([]);
    },
  );

  it("rolls back for an item that does not fit, and sends only the id of the Fault", async () => {
    const [faults, tx] = [hearFaults(), ledger()];
    const served = route({ response: rows(Row) }, async function* (_, s) {
      yield* s.use(tx.open());
      return [{ id: 1 }, { id: "secret" }];
    });
    const [first, last] = (await textOf(served, knowing())).split("\n");
    const problem = JSON.parse(last.replace("error: ", ""));
    expect([first, problem.status, tx.log]).toEqual(['{"id":1}', 500, ["rollback"]]);
    expect(last).not.toContain("secret");
    expect(faults.map(String)).toEqual([
      expect.stringMatching(`${problem.id}.*item 2 does not fit`),
    ]);
  });

  it("sorts a generator's throw by the route's options, whether it is early or late", async () => {
    function* items(count) {
      for (let id = 0; id < count; id++) yield { id };
      throw new Error("gone");
    }
    const options = { status, catch: () => new NotFound({ id: "7" }) };
    const served = (count) => route({ response: rows(Row) }, () => items(count), options);
    expect(await textOf(served(0), knowing())).toBe(NOT_FOUND);
    expect(await textOf(served(1), knowing())).toBe(`{"id":0}\nerror: ${NOT_FOUND}\n`);
  });

  it.each([
    ["a Response", () => new Response(null, { status: 409 })],
    ["more items", () => [2, 3]],
  ])("rolls back for a generator that yields an item and then returns %s", async (_, last) => {
    const faults = hearFaults();
    async function* items() {
      yield 1;
      return last();
    }
    for (const isHandler of [true, false]) {
      const tx = ledger();
      const served = route({ response: rows(z.number()) }, async function* (_, s) {
        yield* s.use(tx.open());
        return isHandler ? yield* items() : items();
      });
      expect(await textOf(served, knowing())).toMatch(/^1\nerror: .*"status":500/);
      expect(tx.log).toEqual(["rollback"]);
    }
    expect(faults.join()).toMatch(/returned more.*returned more/);
  });

  it("refuses what cannot work", async () => {
    const faults = hearFaults();
    expect(() => rows({})).toThrow(Panic);
    expect(() => route({ query: rows(Row) }, () => 1)).toThrow("query cannot be this stream");
    expect(() => route({ body: events(Row) }, () => 1)).toThrow("body cannot be this stream");
    expect(() => route({ response: rows(Row) }, () => [], { success: 204 })).toThrow("no body");
    const body = function* () {
      yield* ok(1);
      return [{ id: 1 }];
    };
    for (const value of [{ id: 1 }, sse([]), body()]) {
      expect((await route({ response: rows(Row) }, () => value)(get())).status).toBe(500);
    }
    expect(faults.join()).toMatch(/must return a Source.*cannot return sse.*returned more/);
  });
});

describe.each([
  ["rows", { response: rows(Row) }, () => [{ id: 1 }], "end: ", "error: "],
  ["events", { response: events(Row) }, () => [{ id: 1 }], "event: end", "event: error"],
  [
    "sse with done and failed",
    {},
    () =>
      sse([{ data: 1 }], {
        done: () => ({ event: "done", data: "" }),
        failed: ({ status }) => ({ event: "failed", data: status }),
      }),
    "event: done",
    "event: failed\ndata: 500",
  ],
])("the end of %s", (_, schemas, items, done, failed) => {
  const servedWith = (tx) =>
    route(schemas, async function* (_, s) {
      yield* s.use(tx.open());
      return items();
    });

  it("is sent only after the commit", async () => {
    const [began, commit] = [deferred(), deferred()];
    const tx = ledger(() => (began.resolve(), commit.promise));
    let text = "";
    const { body } = await servedWith(tx)(knowing());
    const reading = body.pipeTo(
      new WritableStream({ write: (c) => void (text += Buffer.from(c)) }),
    );
    await began.promise.then(turn);
    expect(text).toContain("1");
    expect(text).not.toContain(done);
    commit.resolve();
    await reading;
    expect(text).toContain(done);
  });

  it("is the problem if the commit fails", async () => {
    const faults = hearFaults();
    const text = await textOf(servedWith(ledger(() => Promise.reject(new Error("no")))), knowing());
    expect(text).toContain(failed);
    expect(text).not.toContain(done);
    expect(faults).toHaveLength(1);
  });
});

describe("an events response", () => {
  it("sends each item as JSON, even a string, and then its end", async () => {
    const served = route({ response: events(z.string()) }, () => ["a\n\nevent: end"]);
    expect(await textOf(served)).toBe(`data: "a\\n\\nevent: end"\n\n${END}`);
  });

  it("sends a late failure as an error event, which the access log has too", async () => {
    const finished = deferred();
    const routes = { "GET /": route({ response: events(Row) }, failsLate, { status }) };
    const text = await textOf(router(routes, { onFinish: finished.resolve }));
    expect(text).toBe(`data: {"id":1}\n\nevent: error\ndata: ${NOT_FOUND}\n\n`);
    expect((await finished.promise).error).toBeInstanceOf(NotFound);
  });

  it("takes ids and names from sse, but not the names of its own ends", async () => {
    hearFaults();
    const named = (event) =>
      route({ response: events(Row) }, () => sse([{ event, id: 4, data: secret(1) }]));
    expect(await textOf(named("row"))).toBe(`event: row\nid: 4\ndata: {"id":1}\n\n${END}`);
    expect((await named("end")(get())).status).toBe(500);
  });

  it("gives the success option to the handler's sse", async () => {
    const success = { status: 201, headers: () => ({ location: "/1" }) };
    const handler = () => sse([{ data: 1 }], { headers: { etag: "a" } });
    const response = await route({ response: events(z.number()) }, handler, { success })(get());
    const { status, headers } = response;
    expect([status, headers.get("location"), headers.get("etag")]).toEqual([201, "/1", "a"]);
    expect(await response.text()).toBe(`data: 1\n\n${END}`);
  });

  it("ends with a 504 at the route's timeout", async () => {
    hearFaults();
    const quiet = () => on(new EventEmitter(), "never");
    const served = route({ response: events(Row, { headersAfter: 0 }) }, quiet, { timeout: 100 });
    expect(await textOf(served)).toMatch(/event: error\ndata: .*"status":504/);
  });

  it("cuts off a client that does not read its failure", async () => {
    hearFaults();
    const endless = function* () {
      for (;;) yield "x".repeat(2 ** 16);
    };
    const response = events(z.string(), { idleTimeout: 400 });
    const server = createServer(toNode(route({ response }, endless, { timeout: 200 })));
    const closed = deferred();
    server.on("connection", (socket) => socket.on("close", () => closed.resolve(socket)));
    dial(await listening(server), "GET / HTTP/1.1\r\nHost: x\r\n\r\n").socket.pause();
    expect((await closed.promise).destroyed).toBe(true);
  });
});

describe("until", () => {
  const feeds = {
    "a Source that has the same signal": (signal) =>
      source(
        async function* (s) {
          yield { data: 1 };
          yield* sleep(Infinity, s.signal);
        },
        { signal },
      ),
    "a Source that throws for the same signal": (signal) =>
      source(async function* () {
        yield { data: 1 };
        yield* on(new EventEmitter(), "never", { signal });
      }),
    "a generator that throws for the same signal": async function* (signal) {
      yield { data: 1 };
      yield* on(new EventEmitter(), "never", { signal });
    },
    "a generator that knows no signal": async function* () {
      yield { data: 1 };
      await new Promise(() => {});
    },
  };

  describe.each(Object.keys(feeds))("ends %s with a commit and no Fault", (name) => {
    it.each(["before the request", "between reads", "during a read"])("%s", async (when) => {
      const [faults, tx, shutdown] = [hearFaults(), ledger(), new AbortController()];
      const until = shutdown.signal;
      const served = route({}, async function* (_, s) {
        yield* s.use(tx.open());
        return sse(feeds[name](until), { until, done: () => ({ data: "bye" }) });
      });
      if (when === "before the request") shutdown.abort();
      const response = await served(get());
      if (when === "between reads") await (shutdown.abort(), turn());
      const text = response.text();
      await turn();
      shutdown.abort();
      expect(await text).toBe(`${when === "before the request" ? "" : "data: 1\n\n"}data: bye\n\n`);
      await turn();
      expect([tx.log, faults]).toEqual([["commit"], []]);
    });
  });

  it("ends a declared stream with its clean end", async () => {
    const shutdown = new AbortController();
    const response = events(z.unknown(), { until: shutdown.signal, headersAfter: 0 });
    const served = await route({ response }, () => on(new EventEmitter(), "never"))(get());
    shutdown.abort();
    expect(await served.text()).toBe(`:\n\n${END}`);
  });
});

it.each(["GET", "HEAD"])("a streamed 401 to a %s has the route's challenge", async (method) => {
  const secured = route.use(() => {}, { security: { token: { type: "http", scheme: "bearer" } } });
  const served = secured({}, () => stream(new Response("no", { status: 401 })));
  const response = await served(get("/", { method }));
  expect(response.headers.get("www-authenticate")).toBe("Bearer");
  expect(await response.text()).toBe(method === "GET" ? "no" : "");
});

describe("a plain response schema", () => {
  it.each([
    ["an item's", Row],
    ["a list's", z.array(Row).min(2)],
    ["an optional list's", z.array(Row).optional()],
    ["a valibot list's", v.array(v.object({ id: v.number() }))],
  ])("is applied to each item of ndjson and sse when it is %s", async (_, response) => {
    hearFaults();
    const sent = (make) => route({ response }, make)(get());
    expect(await (await sent(() => ndjson([secret(1)]))).text()).toBe('{"id":1}\n');
    expect(await (await sent(() => sse([{ data: secret(1) }]))).text()).toBe('data: {"id":1}\n\n');
    expect((await sent(() => ndjson([{ id: "1" }]))).status).toBe(500);
  });
});
