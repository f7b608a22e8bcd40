import { createServer } from "node:http";
import { err, ok, Panic, sleep } from "errdefer";
import { client, route, rows } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { forEach, transform } from "errdefer/streams";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { deferred, hearFaults, ledger, NotFound, turn } from "../fixtures.js";
import { listening } from "../hosts.js";

const missing = new NotFound({ id: "7" });
const connections = {
  "a socket": async (served) => client(await listening(createServer(toNode(served)))),
  "the route itself": (fetch) => client("http://localhost", { fetch }),
};

/** A route that reads an upload in a transaction. */
function importer(options = {}) {
  const [tx, began] = [ledger(), deferred()];
  const handler = async function* ({ body }, s) {
    yield* s.use(tx.open());
    began.resolve();
    const values = [];
    for await (const item of yield* s.use(body)) values.push(yield* (yield* item).row);
    return values;
  };
  return { served: route({ body: rows(z.unknown()) }, handler, options), tx, began: began.promise };
}

/** Rows without end, and a promise that their `finally` has run. */
function endless(close = () => {}) {
  const closed = deferred();
  const body = (async function* () {
    try {
      for (;;) yield await turn().then(() => 1);
    } finally {
      closed.resolve();
      close();
    }
  })();
  return { body, closed: closed.promise };
}

describe.each(Object.keys(connections))("an upload over %s", (name) => {
  const connect = connections[name];

  it.each([
    ["returns an Error", () => [[], missing]],
    ["returns an Err", () => [[], err(missing)]],
    ["yields an Err", () => [[err(missing)]]],
  ])("fails with the error of a generator that %s, and rolls back", async (_, ending) => {
    const [faults, { served, tx, began }, [more, last]] = [hearFaults(), importer(), ending()];
    const body = (async function* () {
      yield 1;
      await began;
      yield* more;
      return last;
    })();
    const result = await (await connect(served))("POST /", { body });
    expect(result.error).toBe(missing);
    expect([await tx.ended, faults]).toEqual(["rollback", []]);
  });

  it("gives a Panic for a generator's throw", async () => {
    const [faults, { served, tx, began }] = [hearFaults(), importer()];
    const body = (async function* () {
      yield 1;
      await began;
      throw missing;
    })();
    const { error } = await (await connect(served))("POST /", { body });
    expect([error instanceof Panic, error.cause]).toEqual([true, missing]);
    expect([await tx.ended, faults]).toEqual(["rollback", [error]]);
  });

  it("fails a streamed reply with the generator's error", async () => {
    const echo = ({ body }) => transform(body, ({ row }) => row);
    const api = await connect(route({ body: rows(z.number()), response: rows(z.number()) }, echo));
    const heard = deferred();
    const body = (async function* () {
      yield 1;
      await heard.promise;
      return missing;
    })();
    const items = api.stream("POST /", { body });
    expect((await forEach(items, heard.resolve, { concurrency: 1 })).error).toBe(missing);
  });

  it.each(["a 413", "a timeout", "an abort"])("closes its generator after %s", async (cause) => {
    const [faults, { body, closed }, stop] = [hearFaults(), endless(), new AbortController()];
    const { served, tx, began } = importer(cause === "a 413" ? { maxBytes: 9 } : {});
    if (cause === "an abort") void began.then(() => stop.abort());
    const timeout = cause === "a timeout" ? 300 : undefined;
    const result = await (await connect(served))("POST /", { body, timeout, signal: stop.signal });
    await closed;
    expect([result.isErr(), await tx.ended, faults]).toEqual([true, "rollback", []]);
  });

  it("closes the generator of a raw call when its reply is refused or cancelled", async () => {
    const [refused, cancelled] = [endless(), endless()];
    const api = await connect(importer({ maxBytes: 9 }).served);
    expect((await api.raw("POST /", { body: refused.body })).error.status).toBe(413);
    const echo = ({ body }) => transform(body, ({ row }) => row);
    const feed = await connect(route({ body: rows(z.number()), response: rows(z.number()) }, echo));
    await (await feed.raw("POST /", { body: cancelled.body })).value.body.cancel();
    await Promise.all([refused.closed, cancelled.closed]);
  });

  it("sends an Ok as its value, and the bytes of a Blob, a File or a stream as they are", async () => {
    const api = await connect(importer().served);
    const blob = new Blob(["1\n2\n"]);
    const file = new File([blob], "a.ndjson", { type: "application/octet-stream" });
    for (const body of [[ok(1), 2].values(), blob, file, blob.stream()]) {
      expect(await api("POST /", { body })).toEqual(ok([1, 2]));
    }
  });
});

it("sends nothing of a sync generator that fails", async () => {
  const { served, tx } = importer();
  const body = (function* () {
    yield 1;
    return missing;
  })();
  const result = await client("http://localhost", { fetch: served })("POST /", { body });
  expect([result.error, tx.log]).toEqual([missing, []]);
});

it("closes a generator when the connection is refused, and does not send it again as empty", async () => {
  hearFaults();
  const server = createServer();
  const url = await listening(server);
  await new Promise((resolve) => server.close(resolve));
  const { body, closed } = endless();
  await body.next();
  expect((await client(url)("POST /", { body })).error.code).toBe("ECONNREFUSED");
  await closed;
  const again = await client(url, { fetch: importer().served })("POST /", { body });
  expect(again.error.message).toContain("has been read already");
});

it("tells onFault of a failure to close, and not of a wait that the call's signal ended", async () => {
  const [faults, stop, { served, began }] = [hearFaults(), new AbortController(), importer()];
  const closed = deferred();
  const body = (async function* () {
    try {
      yield 1;
      await began.then(() => stop.abort());
      yield* sleep(Infinity, stop.signal);
    } finally {
      closed.resolve();
      await Promise.reject(missing);
    }
  })();
  await client("http://localhost", { fetch: served })("POST /", { body, signal: stop.signal });
  await closed.promise.then(turn);
  expect(faults.map((fault) => fault.cause ?? fault)).toEqual([missing]);
});
