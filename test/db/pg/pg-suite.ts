import { ok, Panic } from "errdefer";
import { isOutcomeUnknown, pgTransaction, transaction } from "errdefer/db";
import fc from "fast-check";
import pg from "pg";
import { expect, test } from "vitest";
import { errorOf, valueOf } from "../outcomes.js";
import { freshTables, raise, statementsOf, testPool } from "../pools.js";
import { sqlSuite } from "../transaction/sql-suite.js";

/** What one backend can show. It runs on PGlite, and again on a real server. */
export function pgSuite(url) {
  async function setUp() {
    const db = testPool(url());
    return { db, ids: await freshTables(db) };
  }
  const within = (poolOrTx, body, options) =>
    transaction(() => pgTransaction(poolOrTx, options), body);

  sqlSuite({
    setUp,
    open: pgTransaction,
    placeholder: "$1",
    codes: { primaryKey: "23505", foreignKey: "23503" },
  });

  test("a query object that is filled again runs with the values of each call", async () => {
    const { db, ids } = await setUp();
    const query = { text: "insert into items values ($1)", values: [0] };
    const body = (tx) =>
      Promise.all([1, 2, 3].map((id) => ((query.values[0] = id), valueOf(tx.query(query)))));
    await valueOf(within(db, body));
    expect(await ids()).toEqual([1, 2, 3]);
  });

  test("a swallowed failure makes the commit an error, which holds that failure", async () => {
    const { db, ids } = await setUp();
    let swallowed;
    const error = await errorOf(
      within(db, async (tx) => {
        await tx.query("insert into items values (1)");
        swallowed = await errorOf(tx.query("insert into items values (1)"));
        await tx.query("select 1");
      }),
    );
    expect(error).toMatchObject({ op: "commit", code: "25P02", outcomeUnknown: false });
    expect(error.cause).toBe(swallowed);
    expect(swallowed.constraint).toBe("items_pkey");
    expect(await ids()).toEqual([]);
  });

  test("a COMMIT statement that fails and is swallowed is no success, and ends the writing", async () => {
    const { db, ids } = await setUp();
    const body = async (tx) => {
      await valueOf(tx.query("insert into links values (404)"));
      expect((await errorOf(tx.query("commit"))).cause.code).toBe("23503");
      await tx.query("insert into items values (1)");
    };
    expect((await errorOf(within(db, body))).code).toBe("ERR_TRANSACTION_LOST");
    expect(await ids()).toEqual([]);
  });

  test.each([
    ["commit; begin", [1]],
    [`commit; ${raise("40001")}`, [1]],
    [`commit; begin; ${raise("40001")}`, [1]],
    [`end work; start transaction; ${raise("40P01")}`, [1]],
    [`commit and chain; ${raise("40001")}`, [1]],
    [`/* a /* nested */ note */ COMMIT; begin; savepoint a; ${raise("40001")}`, [1]],
    [`select E'it\\'s', '\\', $a$ $$ $a$; commit; begin; ${raise("40001")}`, [1]],
    [`abort; begin; ${raise("40001")}`, []],
    ["rollback; begin -- rollback to a", []],
    ["rollback; begin; select 'rollback to a'", []],
    ["rollback; begin", []],
    ["rollback and chain", []],
    ["savepoint a; rollback to a; abort; begin", []],
  ])("a script that ends with %j has an unknown outcome, and is not retried", async (sql, left) => {
    const { db, ids } = await setUp();
    const body = (tx) => tx.query(`insert into items values (1); ${sql}`);
    const error = await errorOf(transaction(() => pgTransaction(db), body, { attempts: 2 }));
    expect([error.code, isOutcomeUnknown(error)]).toEqual(["ERR_ENDED_BY_STATEMENT", true]);
    expect(await ids()).toEqual(left);
  });

  test("a script that fails before its COMMIT is an ordinary failure, and is retried", async () => {
    const { db, ids } = await setUp();
    let runs = 0;
    const script = `insert into items values (1); ${raise("40001")}; commit`;
    const body = async (tx) => void (runs++, await tx.query(script));
    const error = await errorOf(transaction(() => pgTransaction(db), body, { attempts: 2 }));
    expect(error).toMatchObject({ code: "25P02", outcomeUnknown: false, cause: { code: "40001" } });
    expect([runs, await ids()]).toEqual([2, []]);
  });

  test.each([
    `select '; commit', "; end" from (select 1 as "; end") t -- ; rollback`,
    "select 'C:\\', '; commit'",
    "select $x$ $$; commit; $$ $x$, case when true then 1 end",
    "savepoint a; rollback /* not all */ work to a",
    "prepare transaction as select 1; deallocate transaction",
    "create function pg_temp.one() returns int begin atomic select 1; end; drop function pg_temp.one",
  ])("%j does not end the transaction", async (sql) => {
    const { db, ids } = await setUp();
    await valueOf(within(db, (tx) => tx.query(`insert into items values (1); ${sql}`)));
    expect(await ids()).toEqual([1]);
  });

  test.each([
    ["select 1 / 0", "a number was divided by zero (22012)"],
    ["select 2147483647 + 1", "a number is out of range for its type (22003)"],
    ["select '2020-13-45'::date", "a date or time is not valid (22008)"],
    ["insert into items values (null)", "a required value is null (23502)"],
    ["create table items ()", "what was to be created exists already (42P07)"],
    ["select nothing()", "no function or operator has that name and those argument types (42883)"],
    [raise("P0001"), "a routine raised an exception (P0001)"],
  ])("the failure of %j names its cause", async (sql, words) => {
    const { db } = await setUp();
    const error = await errorOf(within(db, (tx) => tx.query(sql)));
    expect(error.message).toBe(`the query failed: ${words}`);
    const swallowed = await errorOf(within(db, async (tx) => void (await tx.query(sql))));
    expect(swallowed.message).toContain(words.replace(/ \(.*/, ""));
  });

  test("a script has ended the transaction just if an ending comes before any failure", async () => {
    const db = testPool(url());
    const harmless = fc.constantFrom(
      "select ';commit;', 'it''s'",
      "select E'\\';end;', '\\'",
      'select 1 as "a"";abort;", 2 as a$b$',
      "select $é$;$$;rollback;$é$",
      "savepoint a; rollback to a",
      "do $$ begin null; end $$",
    );
    const ending = fc.constantFrom("commit", "End", "abort work", "ROLLBACK/**/AND CHAIN");
    const step = fc.oneof(
      { weight: 3, arbitrary: harmless.map((sql) => ({ sql })) },
      ending.map((sql) => ({ sql: `${sql}; begin`, code: "ERR_ENDED_BY_STATEMENT" })),
      fc.constant({ sql: raise("40001"), code: "40001" }),
    );
    const gap = fc.constantFrom(";", ";;\n", "; -- it's; commit\n", ";/* ' /* ; */ end; */");
    const scripts = fc.array(fc.tuple(step, gap), { minLength: 1, maxLength: 5 });
    const holds = async (script) => {
      const text = script.map(([{ sql }, gap]) => sql + gap).join("");
      const result = await within(db, (tx) => tx.query(text));
      expect(result.error?.code).toBe(script.find(([{ code }]) => code)?.[0].code);
    };
    await fc.assert(fc.asyncProperty(scripts, holds), { seed: 1, numRuns: 60 });
  });

  test("a rollback to a savepoint of the body's own does not end the transaction", async () => {
    const { db, ids } = await setUp();
    await valueOf(
      within(db, async function* (tx) {
        yield* tx.query("savepoint mine");
        expect((await errorOf(tx.query(raise("22012")))).code).toBe("22012");
        yield* tx.query("ROLLBACK TO SAVEPOINT mine");
        yield* tx.query("insert into items values (1)");
      }),
    );
    expect(await ids()).toEqual([1]);
  });

  test("a failure swallowed in a savepoint fails the savepoint alone", async () => {
    const { db, ids } = await setUp();
    await valueOf(
      within(db, async (tx) => {
        const inner = within(tx, async (savepoint) => void (await savepoint.query(raise("22012"))));
        expect(await errorOf(inner)).toMatchObject({ op: "commit", code: "25P02" });
        return tx.query("insert into items values (1)");
      }),
    );
    expect(await ids()).toEqual([1]);
  });

  test("a savepoint that cannot be undone takes its transaction with it", async () => {
    const { db, ids } = await setUp();
    const error = await errorOf(
      within(db, async function* (tx) {
        yield* tx.query("savepoint by_hand");
        const inner = within(tx, (savepoint) =>
          savepoint.query("insert into items values (1); release by_hand").map(() => {
            throw new Error("failed");
          }),
        );
        await errorOf(inner);
      }),
    );
    expect(error).toMatchObject({ code: "ERR_TRANSACTION_LOST", cause: { op: "rollback" } });
    expect(await ids()).toEqual([]);
  });

  test("the client is reused after a commit, a rollback and a refused commit", async () => {
    const { db } = await setUp();
    const released = [];
    db.on("release", (discard, client) => released.push([discard, client.listenerCount("error")]));
    const statements = statementsOf(db);
    await valueOf(within(db, () => {}));
    await errorOf(within(db, () => new Error("no")));
    await errorOf(within(db, (tx) => tx.query("insert into links values (404)")));
    expect(released).toEqual(Array(3).fill([false, 1]));
    expect(statements.slice(0, 4)).toEqual(["BEGIN", "COMMIT", "BEGIN", "ROLLBACK"]);
  });

  const settings = async (tx) => {
    const sql = `select current_setting('transaction_isolation') as isolation,
      current_setting('transaction_read_only')::bool as "readOnly",
      current_setting('transaction_deferrable')::bool as deferrable`;
    return (await valueOf(tx.query(sql))).rows[0];
  };

  test.each([
    { isolation: "serializable", readOnly: true, deferrable: true },
    { isolation: "repeatable read", readOnly: false, deferrable: false },
    { isolation: "read committed", readOnly: true, deferrable: false },
    { isolation: "read uncommitted", readOnly: false, deferrable: false },
  ])("the server sees %j", async (options) => {
    expect(await valueOf(within(testPool(url()), settings, options))).toEqual(options);
  });

  test("a savepoint is read-only until it ends", async () => {
    const { db, ids } = await setUp();
    const write = (tx) => tx.query("insert into items values (1)");
    await valueOf(
      within(db, async function* (tx) {
        expect((await errorOf(within(tx, write, { readOnly: true }))).code).toBe("25006");
        yield* within(tx, settings, { readOnly: true });
        yield* write(tx);
      }),
    );
    expect(await ids()).toEqual([1]);
  });

  test.each([
    ["isolation", "serializable; select 1"],
    ["isolation", "constructor"],
    ["readOnly", "false"],
    ["deferrable", 1],
  ])("%s: %j is a Panic, and nothing is sent", async (name, value) => {
    const pool = testPool(url());
    const [, , error] = await pgTransaction(pool, { [name]: value });
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain(`${name} must be one of`);
    expect(pool.totalCount).toBe(0);
  });

  test("a savepoint may repeat its transaction's isolation, but not change it", async () => {
    const serializable = { isolation: "serializable" };
    const body = async (tx) => [
      await within(tx, () => "same", serializable),
      await errorOf(within(tx, () => {}, { isolation: "read committed" })),
    ];
    const [same, other] = await valueOf(within(testPool(url()), body, serializable));
    expect(same).toEqual(ok("same"));
    expect(other).toBeInstanceOf(Panic);
  });

  test("a Client in place of a Pool is a Panic that says what to use", async () => {
    const [, , error] = await pgTransaction(new pg.Client(url()));
    expect(error.message).toContain("new Pool({ max: 1 })");
  });

  test("a pool that has ended is a DatabaseError", async () => {
    const pool = new pg.Pool({ connectionString: url() });
    await pool.end();
    const [, , error] = await pgTransaction(pool);
    expect(error).toMatchObject({ name: "DatabaseError", op: "begin" });
    expect(error.message).toBe("the transaction could not begin: the pool has been ended");
    expect(error.cause.message).toContain("after calling end");
  });

  test("takes a named statement, and gives the last of several statements' results", async () => {
    const results = within(testPool(url()), async function* (tx) {
      const named = { name: "double", text: "select $1::int * 2 as n", values: [21] };
      return [yield* tx.query(named), yield* tx.query("select 1 as n; select 2 as n")];
    });
    expect((await valueOf(results)).map(({ rows }) => rows)).toEqual([[{ n: 42 }], [{ n: 2 }]]);
  });

  test("a bound value that the server quotes stays out of the message", async () => {
    const error = await errorOf(
      within(testPool(url()), (tx) => tx.query("select $1::int", ["a secret"])),
    );
    expect(error.cause.message).toContain("a secret");
    expect(error.message).toBe("the query failed: a value is not valid for its type (22P02)");
  });
}
