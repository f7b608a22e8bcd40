import { gzipSync } from "node:zlib";
import { route, rows } from "errdefer/http";
import { parseNdjson } from "errdefer/validate";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { deferred, hearFaults, ledger, post, tap } from "../fixtures.js";
import { hosts, listening } from "../hosts.js";

const TYPE = "application/x-ndjson";
const Row = z.object({ id: z.number() });
const chunked = (text) => new Blob([text]).stream();

function importer(options = {}, schema = Row) {
  const tx = ledger();
  const served = route(
    { body: rows(schema) },
    async function* ({ body }, s) {
      yield* s.use(tx.open());
      const seen = [];
      for await (const item of yield* s.use(body)) {
        const { line, row } = yield* item;
        seen.push(row.isOk() ? row.value : line);
      }
      return seen;
    },
    options,
  );
  return { served, tx };
}

describe("a rows body", () => {
  it.each([TYPE, "application/jsonl; charset=utf-8"])("gives each line of %s", async (type) => {
    const body = '\ufeff{"id":1,"more":2}\r\n\r\n{"id":"2"}\r\n{"id":3}';
    for (const schema of [Row, Row.refine(async () => true)]) {
      const response = await importer({}, schema).served(post(body, type));
      expect(await response.json()).toEqual([{ id: 1 }, 3, { id: 3 }]);
    }
  });

  it("has no lines if there is no body", async () => {
    expect(await (await importer().served(post(null))).json()).toEqual([]);
  });

  it("gives a line before the upload has ended", async () => {
    const [upload, first] = [tap(), deferred()];
    const served = route({ body: rows(Row) }, async function* ({ body }, s) {
      for await (const item of yield* s.use(body)) first.resolve(yield* item);
    });
    const response = served(post(upload.body, TYPE));
    upload.write('{"id":1}\n');
    expect((await first.promise).line).toBe(1);
    upload.end();
    expect((await response).status).toBe(204);
  });

  it.each([
    [415, "must be application/x-ndjson", () => post("{}", "application/json"), []],
    [415, "must be", () => post("{}", " ", { "sec-fetch-site": "cross-site" }), []],
    [415, "must be", () => post("{}", " ", { origin: "http://other.example" }), []],
    [415, "Content-Encoding", () => post("{}", TYPE, { "content-encoding": "gzip" }), []],
    [415, "charset", () => post("{}", `${TYPE}; charset=none`), []],
    [413, "larger than 99 bytes", () => post("{}", TYPE, { "content-length": "100" }), []],
    [413, "larger than 99 bytes", () => post(chunked("{}\n".repeat(34)), TYPE), ["rollback"]],
    [400, "binary data", () => post(gzipSync("{}"), TYPE), ["rollback"]],
    [
      400,
      "its end",
      () => post(new ReadableStream({ pull: (c) => c.error(1) }), TYPE),
      ["rollback"],
    ],
  ])("is a %i that says %s", async (status, detail, request, log) => {
    const [faults, { served, tx }] = [hearFaults(), importer({ maxBytes: 99 })];
    const problem = await (await served(request())).json();
    expect(problem).toMatchObject({ status, detail: expect.stringContaining(detail) });
    expect([tx.log, faults]).toEqual([log, []]);
  });
});

describe("a body with no schema", () => {
  const readers = {
    text: (request) => request.text(),
    "a clone": (request) => request.clone().text(),
    "its stream": (request) => new Response(request.body).text(),
    async *parseNdjson(request, s) {
      let text = "";
      for await (const item of yield* s.use(parseNdjson(z.number(), request.body))) {
        text += yield* (yield* item).row;
      }
      return text;
    },
  };

  it("is not bounded by a middleware's maxBytes", async () => {
    const served = route.use(() => {}, { maxBytes: 1 })({}, ({ request }) => request.text());
    expect(await (await served(post("1234"))).json()).toBe("1234");
  });

  it("can still be read as a form under a limit", async () => {
    const form = new FormData();
    form.set("a", "b");
    const handler = async ({ request }) => (await request.formData()).get("a");
    expect(await (await route({}, handler, { maxBytes: 999 })(post(form))).json()).toBe("b");
  });

  const cases = Object.keys(hosts).flatMap((host) => Object.keys(readers).map((by) => [host, by]));
  readers["another Request"] = (request) => new Request(request).text();
  it.each([["node:http", "another Request"], ...cases])(
    "is bounded by the route's own maxBytes on %s, read as %s",
    async (host, by) => {
      const faults = hearFaults();
      const served = route({}, ({ request }, s) => readers[by](request, s), { maxBytes: 10 });
      const url = `${await listening(await hosts[host](served))}/1`;
      for (const wrap of [String, chunked]) {
        const send = (text) => fetch(url, { method: "POST", body: wrap(text), duplex: "half" });
        expect(await (await send("1234567890")).json()).toBe("1234567890");
        expect(await (await send("12345678901")).json()).toMatchObject({ status: 413 });
      }
      expect(faults).toEqual([]);
    },
  );
});
