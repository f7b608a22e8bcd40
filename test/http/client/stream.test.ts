import { createServer } from "node:http";
import { err, scope, sleep } from "errdefer";
import { client, events, route, router, rows } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { forEach, source, transform } from "errdefer/streams";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { deferred, hearFaults, ledger, NotFound } from "../fixtures.js";
import { listening } from "../hosts.js";

const Row = z.object({ id: z.number(), text: z.string().optional() });
const status = { NotFound: { status: 404, fields: ({ id }) => ({ id }) } };

const connect = async (served) =>
  client(await listening(createServer(toNode(router({ "GET /": served, "POST /": served })))));

async function collect(items, each = (_value): unknown => undefined) {
  const values = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) {
      values.push(yield* item);
      if ((await each(values.at(-1))) === "break") break;
    }
  });
  return { values, error: result.isErr() ? result.error : undefined };
}

describe.each([
  ["rows", rows],
  ["events", events],
])("api.stream of %s", (_, declare) => {
  const response = declare(Row);
  /** A route that sends one item and then waits, and how its transaction ends. */
  const quiet = async () => {
    const tx = ledger();
    const items = source(async function* (s) {
      yield* s.use(tx.open());
      yield { id: 1 };
      yield* sleep(Infinity, s.signal);
    });
    return { api: await connect(route({ response }, () => items)), ended: tx.ended };
  };

  it("gives the items, afresh for each use", async () => {
    const values = [{ id: 1, text: "é\n\nend: 😀" }, { id: 2 }];
    const items = (await connect(route({ response }, () => values))).stream("GET /");
    expect([await collect(items), await collect(items)]).toEqual([{ values }, { values }]);
  });

  it.each([0, 1, 5000])("fails with the route's own error after %i items", async (count) => {
    const values = Array.from({ length: count }, (_, id) => ({ id }));
    const items = [...values, err(new NotFound({ id: "7" }))];
    const api = await connect(route({ response }, () => items, { status }));
    expect(await collect(api.stream("GET /"))).toMatchObject({
      values,
      error: { _tag: "NotFound", status: 404, fields: { id: "7" } },
    });
  });

  it("fails wherever the bytes stop short, though the body ends in order", async () => {
    const served = route({ response }, () => [{ id: 1, text: "é" }, { id: 22 }]);
    for (let length = 0, isWhole = false; !isWhole; length++) {
      const fetch = async (request) => {
        const whole = await served(request);
        const bytes = new Uint8Array(await whole.arrayBuffer());
        isWhole = length === bytes.length;
        const chunks = Array.from(bytes.subarray(0, length), (byte) => Uint8Array.of(byte));
        return new Response(ReadableStream.from(chunks), whole);
      };
      const { values, error } = await collect(
        client("http://localhost", { fetch }).stream("GET /"),
      );
      expect(error?._tag).toBe(isWhole ? undefined : "NetworkError");
      expect(values).toEqual(
        [{ id: 1, text: "é" }, { id: 22 }].slice(0, isWhole ? 2 : values.length),
      );
    }
  });

  it("fails if the connection breaks", async () => {
    const served = route({ response }, () =>
      transform([1, Infinity], (id, s) => sleep(id, s.signal).map(() => ({ id }))),
    );
    const server = createServer(toNode(served));
    const items = client(await listening(server)).stream("GET /");
    const { error } = await collect(items, () => server.closeAllConnections());
    expect(error._tag).toBe("NetworkError");
  });

  it("closes the connection when it is left, before its scope ends", async () => {
    const [faults, { api, ended }] = [hearFaults(), await quiet()];
    const result = await scope(async function* (s) {
      for await (const item of yield* s.use(api.stream("GET /"))) if (yield* item) break;
      return ended;
    });
    expect([result.value, faults]).toEqual(["rollback", []]);
  });

  it.each(["idleTimeout", "timeout", "signal"])("is ended by its %s", async (option) => {
    const [faults, { api, ended }, stop] = [hearFaults(), await quiet(), new AbortController()];
    const call = { [option]: option === "signal" ? stop.signal : 200 };
    const { error } = await collect(api.stream("GET /", call), () => {
      setTimeout(() => stop.abort(new Error("enough")));
    });
    expect(error._tag).toBe(option === "signal" ? "Aborted" : "TimedOut");
    expect([await ended, faults]).toEqual(["rollback", []]);
  });

  it("refuses an item larger than maxBytes", async () => {
    const fetch = route({ response }, () => [{ id: 1 }, { id: 2, text: "x".repeat(99) }]);
    const items = client("http://localhost", { fetch, maxBytes: 50 }).stream("GET /");
    expect(await collect(items)).toMatchObject({
      values: [{ id: 1 }],
      error: { reason: "too_large" },
    });
  });

  it("uploads an iterator's items, and hears of a 413 that comes late", async () => {
    const echo = ({ body }) => transform(body, ({ row }) => row);
    const api = await connect(route({ body: rows(Row), response }, echo, { maxBytes: 20 }));
    const values = [{ id: 1 }, { id: 2 }];
    expect(await collect(api.stream("POST /", { body: values.values() }))).toEqual({ values });

    const heard = deferred();
    const body = (async function* () {
      yield { id: 1 };
      await heard.promise;
      yield { id: 2, text: "too much" };
    })();
    expect(await collect(api.stream("POST /", { body }), heard.resolve)).toMatchObject({
      values: [{ id: 1 }],
      error: { _tag: "HttpError", status: 413 },
    });
  });
});

it("does not count the caller's own time as idle", async () => {
  const fetch = route({ response: events(Row) }, () => [{ id: 1 }, { id: 2 }]);
  const items = client("http://localhost", { fetch }).stream("GET /", { idleTimeout: 100 });
  expect(await collect(items, () => sleep(150))).toEqual({ values: [{ id: 1 }, { id: 2 }] });
});

it("gives way to its reader's signal, and is a Source for the stream functions", async () => {
  const fetch = route({ response: events(Row) }, async function* (_, s) {
    yield { id: 1 };
    yield* sleep(Infinity, s.signal);
  });
  const items = client("http://localhost", { fetch }).stream("GET /");
  const [faults, seen] = [hearFaults(), []];
  const result = await forEach(items, (row) => void seen.push(row), {
    timeout: 200,
    concurrency: 1,
  });
  expect([result.error._tag, seen, faults]).toEqual(["TimedOut", [{ id: 1 }], []]);
});

it("gives a BadReply for a reply that is not a stream", async () => {
  const api = client("http://localhost", { fetch: route({}, () => [1]) });
  expect((await collect(api.stream("GET /"))).error._tag).toBe("BadReply");
});
