import { err, Panic, scope } from "errdefer";
import { pgCursor, pgTransaction } from "errdefer/db";
import { source, transform } from "errdefer/streams";
import { expect, test } from "vitest";
import { errorOf, valueOf } from "../outcomes.js";
import { freshTables, statementsOf, testPool } from "../pools.js";

const SERIES = "select n from generate_series(1, $1::int) n";

function read(rows, limit = Infinity) {
  return scope(async function* (s) {
    const all = [];
    for await (const row of yield* s.use(rows)) if (all.push((yield* row).n) === limit) break;
    return all;
  });
}

export function cursorSuite(url) {
  const within = (pool, body) =>
    scope(async function* (s) {
      return yield* body(yield* s.use(pgTransaction(pool)), s);
    });

  test.each([0, 3, 4])("it gives %i rows in order, a batch at a time", async (count) => {
    const pool = testPool(url());
    const sent = statementsOf(pool);
    const rows = within(pool, (tx) => read(pgCursor(tx, `${SERIES};`, [count], { batchSize: 2 })));
    expect(await valueOf(rows)).toEqual([1, 2, 3, 4].slice(0, count));
    const fetches = Array(Math.floor(count / 2) + 1).fill("FETCH");
    const verbs = sent.map((sql) => sql.split(" ")[0]);
    expect(verbs).toEqual(["BEGIN", "DECLARE", ...fetches, "CLOSE", "COMMIT"]);
  });

  test("two cursors and writes share a transaction, which commits", async () => {
    const pool = testPool(url());
    const ids = await freshTables(pool);
    const done = within(pool, async function* (tx, s) {
      const rows = pgCursor(tx, SERIES, [3], { batchSize: 2 });
      for await (const row of yield* s.use(rows)) {
        const [first] = yield* read(rows, 1);
        yield* tx.query("insert into items values ($1)", [(yield* row).n + first]);
      }
      return (yield* tx.query("select from pg_cursors where name like 'errdefer%'")).rowCount;
    });
    expect(await valueOf(done)).toBeLessThan(2);
    expect(await ids()).toEqual([2, 3, 4]);
  });

  test("a consumer that leaves a read-ahead between two fetches commits, even with cancel", async () => {
    const pool = testPool(url());
    const ids = await freshTables(pool);
    const rows = source(async function* (s) {
      const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
      yield* tx.query("insert into items values (1)");
      for await (const row of yield* s.use(pgCursor(tx, SERIES, [100]))) yield yield* row;
    });
    const ahead = transform(rows, (row) => row, { concurrency: 4 });
    expect(await valueOf(read(ahead, 2))).toEqual([1, 2]);
    expect(await ids()).toEqual([1]);
  });

  test("a consumer that fails closes its cursor, and the transaction goes on", async () => {
    const open = within(testPool(url()), async function* (tx) {
      const failing = scope(async function* (s) {
        for await (const _ of yield* s.use(pgCursor(tx, SERIES, [3]))) return err("no");
      });
      expect(await errorOf(failing)).toBe("no");
      return (yield* tx.query("select from pg_cursors where name like 'errdefer%'")).rowCount;
    });
    expect(await valueOf(open)).toBe(0);
  });

  test.each([
    ["42P01", "select * from nowhere"],
    ["22012", "select 1 / (3 - n) as n from generate_series(1, 5) n"],
  ])("a query that fails with %s gives that error alone", async (code, sql) => {
    const rows = within(testPool(url()), (tx) => read(pgCursor(tx, sql, [], { batchSize: 2 })));
    expect(await errorOf(rows)).toMatchObject({ _tag: "DatabaseError", code });
  });

  test.each([
    ["42601", "delete from items returning id"],
    ["42601", "/* select */ UPDATE items SET id = 2 RETURNING id"],
    ["42601", "with one as (select 1) insert into items select * from one returning id"],
    ["0A000", "with gone as (delete from items returning id) select * from gone"],
    ["42601", "explain select 1"],
  ])("what is no query fails with %s, and the message says so: %s", async (code, sql) => {
    const pool = testPool(url());
    await freshTables(pool);
    const error = await errorOf(within(pool, (tx) => read(pgCursor(tx, sql))));
    expect(error).toMatchObject({ _tag: "DatabaseError", code, cause: { code } });
    expect(error.message).toContain("a cursor takes only a query");
  });

  test("a query with a syntax error is still called that", async () => {
    const rows = within(testPool(url()), (tx) => read(pgCursor(tx, "(select 1, from for update")));
    expect((await errorOf(rows)).message).toContain("the SQL has a syntax error");
  });

  test("a pool, or a nonsense batchSize, is a Panic", async () => {
    const pool = testPool(url());
    expect(await errorOf(read(pgCursor(pool, "select 1")))).toBeInstanceOf(Panic);
    const rows = within(pool, (tx) => read(pgCursor(tx, "select 1", [], { batchSize: 0 })));
    expect((await errorOf(rows)).message).toMatch(/^batchSize must be/);
  });
}
