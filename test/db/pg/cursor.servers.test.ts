import { pgCursor, pgTransaction } from "errdefer/db";
import { ndjson, route } from "errdefer/http";
import { source } from "errdefer/streams";
import { describe, expect, test } from "vitest";
import { hearFaults, turn } from "../../http/fixtures.js";
import { hosts, listening } from "../../http/hosts.js";
import { cursorSuite } from "./cursor-suite.js";
import { testPool } from "../pools.js";
import { postgresUrl } from "../servers.js";

describe("pgCursor", () => cursorSuite(postgresUrl));

// The third row waits for a lock that is never given up, so its fetch ends only if it is cancelled.
const SLOW =
  "select n, case when n = 3 then pg_advisory_xact_lock(1) end from generate_series(1, 5) n";
const begin = (pool, s) => s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));

const handlers = {
  route: (pool, batchSize) =>
    async function* (_, s) {
      return ndjson(pgCursor(yield* begin(pool, s), SLOW, [], { batchSize }));
    },
  source: (pool, batchSize) => () =>
    ndjson(
      source(async function* (s) {
        const rows = pgCursor(yield* begin(pool, s), SLOW, [], { batchSize });
        for await (const row of yield* s.use(rows)) yield yield* row;
      }),
    ),
};

describe.each(Object.keys(hosts))("a client that leaves an export on %s", (host) => {
  test.each([
    ["second", "route", 2],
    ["second", "source", 2],
    ["first", "source", 3],
  ])("in the %s fetch frees the %s's connection for the next query", async (_, owner, size) => {
    const [admin, pool, faults] = [testPool(postgresUrl()), testPool(postgresUrl()), hearFaults()];
    await admin.query("select pg_advisory_lock(1)");
    const count = async () =>
      (await admin.query("select from pg_locks where not granted")).rowCount;
    const serve = route({}, handlers[owner](pool, size), { status: { DatabaseError: 503 } });
    const url = await listening(await hosts[host](serve));
    const client = new AbortController();
    const reading = fetch(`${url}/7`, { signal: client.signal }).then((reply) => reply.text());
    await expect.poll(count, { timeout: 30_000 }).toBe(1);

    const next = pool.query("select 1 as n");
    client.abort();
    await expect(reading).rejects.toThrow();
    expect((await next).rows).toEqual([{ n: 1 }]);
    await expect.poll(count, { timeout: 30_000 }).toBe(0);
    await turn();
    expect(faults).toEqual([]);
  });
});
