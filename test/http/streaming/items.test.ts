import { PassThrough } from "node:stream";
import { fileURLToPath } from "node:url";
import { err, Panic } from "errdefer";
import { ndjson, route, sse } from "errdefer/http";
import { source } from "errdefer/streams";
import { createParser } from "eventsource-parser";
import { build } from "esbuild";
import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { cases } from "../../model/runs.js";
import { deferred, get, hearFaults, ledger, NotFound, turn, whenAborted } from "../fixtures.js";
import { hosts, listening } from "../hosts.js";

const status = { NotFound: 404 };

/** A Source that holds `tx` while `body` gives the items. */
const holding = (tx, body) =>
  source(async function* (s) {
    yield* s.use(tx.open());
    return yield* body(s);
  });

/** A client of an event stream. `until` reads until its condition holds, or else to the end. */
function listenTo(response) {
  const heard = { events: [], comments: 0 };
  const parser = createParser({
    onEvent: (event) => heard.events.push(event),
    onComment: () => heard.comments++,
    onError: (error) => expect.unreachable(error.message),
  });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const until = async (holds = () => false) => {
    for (let step; !holds() && !(step = await reader.read()).done;) parser.feed(step.value);
    return heard.events;
  };
  return { heard, until, leave: () => reader.cancel() };
}

describe("a feed", () => {
  it("reads only a bounded way ahead of its client", async () => {
    let made = 0;
    function* endless() {
      for (;;) yield { data: String(made++).padEnd(1000) };
    }
    for (const feed of [ndjson, sse]) {
      made = 0;
      const reader = (await route({}, () => feed(endless()))(get())).body.getReader();
      await reader.read();
      await reader.read();
      for (let i = 0; i < 20; i++) await turn();
      expect(made).toBeLessThan(40);
      await reader.cancel();
    }
  });

  it("sends the rows that are ready as one chunk", async () => {
    const response = await route({}, () => ndjson(Array(1000).fill(1)))(get());
    const chunks = [];
    for await (const chunk of response.body) chunks.push(chunk);
    expect(Buffer.concat(chunks).toString()).toBe("1\n".repeat(1000));
    expect(chunks.length).toBeLessThan(3);
  });

  it("goes on after a row that came while its client was not reading", async () => {
    const [second, third] = [deferred(), deferred()];
    async function* items() {
      yield* [0, 1];
      yield await second.promise;
      yield await third.promise;
    }
    const reader = (await route({}, () => ndjson(items()))(get())).body.getReader();
    const read = async () => new TextDecoder().decode((await reader.read()).value);
    expect([await read(), await read()]).toEqual(["0\n", "1\n"]);
    second.resolve(2);
    await new Promise(setImmediate);
    expect(await read()).toBe("2\n");
    setTimeout(third.resolve, 5, 3);
    expect(await read()).toBe("3\n");
    expect(await read()).toBe("");
  });

  it("is an empty 200 for no items, with the headers that were given", async () => {
    const headers = { "Content-Type": "application/jsonl", "x-a": "1" };
    const response = await route({}, () => ndjson([], { headers }))(get());
    expect([response.status, await response.text()]).toEqual([200, ""]);
    expect([...response.headers.values()]).toEqual(["application/jsonl", "1"]);
  });

  it("closes a plain generator before the route's cleanups, however it stops", async () => {
    hearFaults();
    for (const [first, method] of [
      [1, "GET"],
      [NaN, "GET"],
      [1, "HEAD"],
    ]) {
      const tx = ledger();
      async function* items() {
        try {
          for (;;) yield first;
        } finally {
          await turn();
          tx.log.push("closed");
        }
      }
      const serve = route({}, async function* (_, s) {
        yield* s.use(tx.open());
        return ndjson(items());
      });
      await (await serve(get("/", { method }))).body?.cancel();
      await tx.ended;
      expect(tx.log).toEqual(["closed", "rollback"]);
    }
  });

  it("closes a stalled stream at the timeout, and answers 504", async () => {
    hearFaults();
    const cancel = vi.fn();
    const node = new PassThrough({ objectMode: true });
    for (const items of [new ReadableStream({ cancel }), node]) {
      expect((await route({}, () => ndjson(items), { timeout: 5 })(get())).status).toBe(504);
    }
    expect([cancel.mock.calls.length, node.destroyed]).toEqual([1, true]);
  });

  it("closes a stream that it never reads, since the client has left", async () => {
    const cancel = vi.fn();
    const node = new PassThrough();
    for (const items of [new ReadableStream({ cancel }), node]) {
      const client = new AbortController();
      const serve = route({}, () => (client.abort(), ndjson(items)));
      expect((await serve(get("/", { signal: client.signal }))).status).toBe(499);
    }
    expect([cancel.mock.calls.length, node.destroyed]).toEqual([1, true]);
  });

  it("sorts a plain generator's first throw by the route's options", async () => {
    async function* items() {
      throw new NotFound({ id: "1" });
    }
    const serve = route({}, () => ndjson(items()), { errors: [NotFound], status });
    expect((await serve(get())).status).toBe(404);
  });

  it.each([
    [/item 1 cannot be sent as JSON: value.a is NaN/, () => ndjson([{ a: NaN }])],
    [/its type is undefined/, () => ndjson([undefined])],
    [/BigInt/, () => ndjson([1n])],
    [/ndjson takes a Source/, () => ndjson("text")],
    [/sse takes a Source/, () => sse(async function* () {})],
    [/give it as \{ data/, () => sse(["text"])],
    [/its name/, () => sse([{ data: "", event: "a\ndata: b" }])],
    [/its name/, () => sse([{ data: "", event: "a\rdata: b" }])],
    [/its id/, () => sse([{ data: "", id: "1\n\ndata: b" }])],
    [/its id/, () => sse([{ data: "", id: "1\r" }])],
    [/its id/, () => sse([{ data: "", id: "\0" }])],
    [/its retry/, () => sse([{ data: "", retry: "1\ndata: b" }])],
    [/heartbeat must be/, () => sse([], { heartbeat: 0 })],
  ])("answers 500 for a bug: %s", async (message, handler) => {
    const faults = hearFaults();
    expect((await route({}, handler)(get())).status).toBe(500);
    expect(faults.map((fault) => fault.cause)).toEqual([expect.any(Panic)]);
    expect(faults[0].message).toMatch(message);
  });

  it("says so when it is read outside a route", async () => {
    await expect(ndjson([1])._unsafeUnwrap().body.getReader().read()).rejects.toThrow(/a route/);
  });

  it("gives a parser exactly the events that were sent, whatever their data", async () => {
    const unit = fc.constantFrom("\n", "\r", " ", ":", "data:", "id: 9", "event: x", "é", "\u2028");
    const property = fc.asyncProperty(fc.array(fc.string({ unit })), async (texts) => {
      const response = await route({}, () => sse(texts.map((data) => ({ data }))))(get());
      expect(await listenTo(response).until()).toEqual(
        texts.map((text) => ({ data: text.replace(/\r\n?/g, "\n") })),
      );
    });
    await fc.assert(property, { seed: 13, numRuns: cases(200) });
  });

  it("stays out of the bundle of a program that does not use it", async () => {
    const resolveDir = fileURLToPath(new URL("../../../src", import.meta.url));
    const filesOf = async (name) => {
      const stdin = { contents: `export { ${name} } from "./http/index.ts"`, resolveDir };
      const options = { stdin, bundle: true, format: "esm", metafile: true, write: false } as const;
      const [output] = Object.values((await build(options)).metafile.outputs);
      return Object.keys(output.inputs).filter((file) =>
        /src\/(streams|http\/streaming\/item-)/.test(file),
      );
    };
    expect(await filesOf("route")).toEqual([]);
    expect(await filesOf("ndjson")).not.toEqual([]);
  });

  it("leaves no timer behind", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const quiet = source(async function* (s) {
      await whenAborted(s.signal);
    });
    const responding = route({}, () => sse(quiet))(get());
    await vi.advanceTimersByTimeAsync(250);
    const reader = (await responding).body.getReader();
    await reader.read();
    const waiting = reader.read();
    await vi.advanceTimersByTimeAsync(100);
    await reader.cancel();
    await waiting;
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe.each(Object.keys(hosts))("a feed on %s", (name) => {
  const call = async (handler, init?) =>
    fetch(`${await listening(await hosts[name](route({}, handler, { status })))}/7`, init);
  const patientSse = (events) => sse(events, { headersAfter: Infinity });

  it("sends lines, and commits before the client sees the end", async () => {
    const tx = ledger(turn);
    const response = await call(() => ndjson(holding(tx, () => [{ a: "x\ny" }, 2])));
    expect(response.headers.get("content-type")).toBe("application/x-ndjson");
    expect([await response.text(), tx.log]).toEqual(['{"a":"x\\ny"}\n2\n', ["commit"]]);
  });

  it("sends events that a parser reads", async () => {
    const events = [
      { data: "a\r\n\nevent: forged", event: "note", id: 1 },
      { data: { n: 1 }, retry: 10 },
    ];
    const response = await call(() => sse(events));
    expect(response.headers.get("content-type")).toBe("text/event-stream");
    expect(await listenTo(response).until()).toEqual([
      { data: "a\n\nevent: forged", event: "note", id: "1" },
      { data: '{"n":1}' },
    ]);
  });

  describe.each([
    ["ndjson", ndjson],
    ["sse", patientSse],
  ])("by %s", (_, feed) => {
    it("answers a failure before the first item with its status", async () => {
      const [tx, faults] = [ledger(), hearFaults()];
      const response = await call(() => feed(holding(tx, () => err(new NotFound({ id: "7" })))));
      expect([response.status, (await response.json()).code]).toEqual([404, "NotFound"]);
      expect([tx.log, faults]).toEqual([["rollback"], []]);
    });

    it.each(["at once", "later"])(
      "breaks and rolls back on a failure %s after it",
      async (when) => {
        // Hono's server prints the error of a body that it cuts.
        const printed = vi.spyOn(console, "error").mockImplementation(() => {});
        onTestFinished(() => printed.mockRestore());
        const [tx, faults, seen] = [ledger(), hearFaults(), deferred()];
        const items = holding(tx, async function* () {
          yield { data: 1 };
          if (when === "later") await seen.promise;
          yield* err(new NotFound({ id: "7" }));
        });
        const reading = call(() => feed(items)).then(async (response) => {
          for await (const _ of response.body) seen.resolve();
        });
        await expect(reading).rejects.toThrow(TypeError);
        expect(tx.log).toEqual(["rollback"]);
        expect(faults.map((fault) => fault.cause)).toEqual([expect.any(NotFound)]);
      },
    );

    it.each(["before", "after"])(
      "rolls back if the client leaves %s the first item",
      async (when) => {
        const [tx, faults, client] = [ledger(), hearFaults(), new AbortController()];
        const items = holding(tx, async function* (s) {
          if (when === "after") yield { data: 1 };
          else client.abort();
          await whenAborted(s.signal);
        });
        await call(() => feed(items), { signal: client.signal }).then(
          () => client.abort(),
          () => {},
        );
        expect(await tx.ended).toBe("rollback");
        await turn();
        expect(faults).toEqual([]);
      },
    );
  });

  it("sends a quiet stream's headers and heartbeats, and then its events as they come", async () => {
    const [tx, news] = [ledger(), deferred()];
    const events = holding(tx, async function* (s) {
      yield { data: await news.promise };
      await whenAborted(s.signal);
    });
    const { heard, until, leave } = listenTo(await call(() => sse(events, { heartbeat: 5 })));
    expect(await until(() => heard.comments >= 3)).toEqual([]);
    news.resolve("hello");
    expect(await until(() => heard.events.length > 0)).toEqual([{ data: "hello" }]);
    await leave();
    expect(await tx.ended).toBe("rollback");
  });
});
