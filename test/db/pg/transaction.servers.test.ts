import { once } from "node:events";
import { scope, unnest } from "errdefer";
import { DatabaseError, isOutcomeUnknown, pgTransaction, transaction } from "errdefer/db";
import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { describe, expect, test, vi } from "vitest";
import { ormSuite } from "./orm-suite.js";
import { Declined, errorOf, gate, valueOf } from "../outcomes.js";
import { pgSuite } from "./pg-suite.js";
import { freshTables, raise, statementsOf, testPool } from "../pools.js";
import { losingAnswerTo } from "../lossy-proxy.js";
import { postgresUrl } from "../servers.js";
import { transactionSuite } from "../transaction/transaction-suite.js";

describe("pgTransaction", () => pgSuite(postgresUrl));
describe("transaction", () => transactionSuite(postgresUrl));
describe("unnest", () => ormSuite(postgresUrl));

async function setUp(options = {}, url = postgresUrl()) {
  const admin = testPool(postgresUrl());
  const pool = testPool(url, options);
  let client;
  pool.on("acquire", (acquired) => (client = acquired));
  // It adds no error listener, so that only the library's can keep the process alive.
  const terminate = async () => {
    const ended = new Promise((resolve) => client.once("end", resolve));
    await admin.query("select pg_terminate_backend($1)", [client.processID]);
    await ended;
  };
  const open = vi.fn(() => pgTransaction(pool));
  return { admin, pool, open, terminate, ids: await freshTables(admin) };
}
const write = (tx) => tx.query("insert into items values (1)");
const always = { attempts: 3, delay: 0, when: () => true };

describe("a lost connection", () => {
  test("while the client is idle in the transaction is an error, and it is discarded", async () => {
    const { pool, open, terminate, ids } = await setUp();
    const error = await errorOf(transaction(open, (tx) => write(tx).map(terminate)));
    expect(error).toMatchObject({
      op: "commit",
      code: "ERR_TRANSACTION_LOST",
      outcomeUnknown: false,
      cause: { code: "57P01" },
    });
    expect(pool.totalCount).toBe(0);
    expect(await ids()).toEqual([]);
    await valueOf(transaction(open, write));
  });

  test("is no cleanup failure: the body's error comes back bare", async () => {
    const { pool, terminate } = await setUp();
    const declined = new Declined();
    const result = scope(async function* (s) {
      const tx = yield* s.use(pgTransaction(pool));
      yield* s.use(pgTransaction(tx));
      await terminate();
      return declined;
    });
    expect(await errorOf(result)).toBe(declined);
    expect(pool.totalCount).toBe(0);
  });

  test("during a statement is that statement's error", async () => {
    const { pool, open } = await setUp();
    const body = (tx) => tx.query("select pg_terminate_backend(pg_backend_pid())");
    expect(await errorOf(transaction(open, body))).toMatchObject({ op: "query", code: "57P01" });
    expect(pool.totalCount).toBe(0);
  });

  test("during ROLLBACK is no cleanup failure either", async () => {
    const proxy = await losingAnswerTo("ROLLBACK", postgresUrl());
    const { pool, open } = await setUp({}, proxy.url);
    expect(await errorOf(transaction(open, () => new Declined()))).toBeInstanceOf(Declined);
    expect(pool.totalCount).toBe(0);
  });

  test("during BEGIN sends no ROLLBACK, and frees the slot of a pool of one", async () => {
    const proxy = await losingAnswerTo("BEGIN", postgresUrl());
    const { pool, open, ids } = await setUp({}, proxy.url);
    const statements = statementsOf(pool);
    const [first, next] = [transaction(open, write), transaction(open, write)];
    expect(await errorOf(first)).toMatchObject({ op: "begin", outcomeUnknown: false });
    await valueOf(next);
    expect(statements).toEqual(["BEGIN", "BEGIN", "insert into items values (1)", "COMMIT"]);
    expect(await ids()).toEqual([1]);
  });

  test("in place of COMMIT's answer is an unknown outcome, which errdefer sees", async () => {
    const proxy = await losingAnswerTo("COMMIT", postgresUrl());
    const { pool, open, ids } = await setUp({}, proxy.url);
    const seen = [];
    const body = (tx, s) => (s.errdefer((error) => seen.push(isOutcomeUnknown(error))), write(tx));
    const error = await errorOf(transaction(open, body, always));
    expect(error).toBeInstanceOf(DatabaseError);
    expect(error).toMatchObject({ op: "commit", outcomeUnknown: true });
    expect(error.message).toContain("the outcome is unknown");
    expect(seen).toEqual([true]);
    expect(open).toHaveBeenCalledOnce();
    expect(pool.totalCount).toBe(0);
    expect(await ids()).toEqual([1]);
  });

  test("because the backend is terminated during COMMIT is an unknown outcome too", async () => {
    const { admin, open } = await setUp();
    await admin.query(`
      create or replace function terminate() returns trigger language plpgsql as
        $$ begin perform pg_terminate_backend(pg_backend_pid()); perform pg_sleep(30); end $$;
      create constraint trigger terminate after insert on items initially deferred
        for each row execute function terminate()`);
    const error = await errorOf(transaction(open, write, always));
    expect(error).toMatchObject({ op: "commit", code: "57P01", outcomeUnknown: true });
    expect(open).toHaveBeenCalledOnce();
  });
});

test.each([
  "prepare transaction 'held'",
  "PREPARE /* it */ TRANSACTION $$held$$; begin",
  `prepare transaction E'held'; begin; ${raise("40001")}`,
])("%j ends the transaction, and nothing after it is written", async (sql) => {
  const { admin, open, ids } = await setUp();
  const body = async (tx) => {
    await write(tx);
    expect((await errorOf(tx.query(sql))).code).toBe("ERR_ENDED_BY_STATEMENT");
    return tx.query("insert into items values (2)");
  };
  const error = await errorOf(transaction(open, body, always));
  await admin.query("commit prepared 'held'");
  expect(error).toMatchObject({ code: "ERR_TRANSACTION_LOST", outcomeUnknown: true });
  expect(open).toHaveBeenCalledOnce();
  expect(await ids()).toEqual([1]);
});

test("a script with a COMMIT, whose connection is lost, has an unknown outcome", async () => {
  const { open, ids } = await setUp();
  const script =
    "insert into items values (1); commit; select pg_terminate_backend(pg_backend_pid())";
  const error = await errorOf(transaction(open, (tx) => tx.query(script), always));
  expect(error).toMatchObject({ code: "ERR_ENDED_BY_STATEMENT", outcomeUnknown: true });
  expect(await ids()).toEqual([1]);
});

test("a pool that times out says so", async () => {
  const { pool, open } = await setUp();
  const held = await pool.connect();
  pool.options.connectionTimeoutMillis = 1;
  const error = await errorOf(transaction(open, write));
  held.release();
  expect(error.message).toBe(
    "the transaction could not begin: the pool timed out waiting for a free connection",
  );
});

test.each([
  [{ text: "set local statement_timeout = 1; select pg_sleep(30)" }, "statement_timeout"],
  [{ text: "select $1::int, $2::int", values: [1] }, "do not match the statement's parameters"],
])("the failure of %j names its cause", async (query, words) => {
  const { open } = await setUp();
  expect((await errorOf(transaction(open, (tx) => tx.query(query)))).message).toContain(words);
});

test("a wrong password is a DatabaseError", async () => {
  const url = Object.assign(new URL(postgresUrl()), { password: "wrong" }).href;
  const [, , error] = await pgTransaction(testPool(url));
  expect(error.message).toBe("the transaction could not begin: the login was refused (28P01)");
});

test("a statement that the driver gave up on is never committed", async () => {
  const { admin, pool, open, ids } = await setUp({ query_timeout: 1000 });
  await admin.query("select pg_advisory_lock(1)");
  const error = await errorOf(
    transaction(open, async (tx) => {
      const text = "insert into items select 1 from pg_advisory_xact_lock(1)";
      expect((await errorOf(tx.query(text))).message).toContain("query_timeout");
      await admin.query("select pg_advisory_unlock(1)");
    }),
  );
  expect(error).toMatchObject({ code: "ERR_TRANSACTION_LOST", outcomeUnknown: false });
  expect(pool.totalCount).toBe(0);
  expect(await ids()).toEqual([]);
});

test("a COMMIT that outlasts cleanupTimeout is an unknown outcome, and a ROLLBACK is not", async () => {
  const { admin, pool, open, ids } = await setUp();
  await admin.query(`
    create or replace function wait() returns trigger language plpgsql as
      $$ begin perform pg_advisory_xact_lock(1); return null; end $$;
    create constraint trigger wait after insert on items initially deferred
      for each row execute function wait()`);
  const timedOut = async (body) => {
    await admin.query("select pg_advisory_lock(1)");
    const error = await errorOf(transaction(open, body, { ...always, cleanupTimeout: 5 }));
    const released = once(pool, "release");
    await admin.query("select pg_advisory_unlock(1)");
    await released;
    return [error.name, isOutcomeUnknown(error), await ids()];
  };
  const blocked = (tx) => (tx.query("select pg_advisory_xact_lock(1)"), new Declined());
  expect(await timedOut(blocked)).toEqual(["CleanupError", false, []]);
  expect(await timedOut(write)).toEqual(["CleanupError", true, [1]]);
});

test("a connection that is still being made when the wait is aborted goes back", async () => {
  const { pool } = await setUp();
  const controller = new AbortController();
  const [statements, released] = [statementsOf(pool), once(pool, "release")];
  const opening = pgTransaction(pool, { signal: controller.signal });
  controller.abort();
  expect((await opening)[2].name).toBe("Aborted");
  await released;
  expect([pool.idleCount, statements]).toEqual([1, []]);
});

describe("two transactions that really conflict both succeed", () => {
  // Each runs its first statement, waits for the other to have done so, and runs its second.
  async function collide(open, run, statementsFor) {
    const ready = [gate(), gate()];
    let runs = 0;
    const side = (i) =>
      transaction(
        open,
        async function* (tx) {
          const [first, second] = statementsFor(i);
          runs++;
          yield* run(tx, first);
          ready[i].open();
          await ready[1 - i].opened;
          yield* run(tx, second);
        },
        { attempts: 50 },
      );
    await Promise.all([valueOf(side(0)), valueOf(side(1))]);
    expect(runs).toBeGreaterThan(2);
  }
  const query = (tx, text) => tx.query(text);
  const skew = (i) => [
    "select count(*) from items",
    `insert into items select ${i + 1} where not exists (select from items)`,
  ];

  test("after write skew, which only one of them gets to make", async () => {
    const { pool, ids } = await setUp({ max: 2 });
    await collide(() => pgTransaction(pool, { isolation: "serializable" }), query, skew);
    expect(await ids()).toHaveLength(1);
  });

  test("after a deadlock", async () => {
    const { pool } = await setUp({ max: 2 });
    const lock = (key) => `select pg_advisory_xact_lock(${key})`;
    await collide(
      () => pgTransaction(pool),
      query,
      (i) => [lock(i), lock(1 - i)],
    );
  });

  test("through Drizzle", async () => {
    const { pool, ids } = await setUp({ max: 2 });
    const db = drizzle(pool);
    const open = () => unnest((lend) => db.transaction(lend, { isolationLevel: "serializable" }));
    const execute = async function* (tx, text) {
      await tx.execute(sql.raw(text));
    };
    await collide(open, execute, skew);
    expect(await ids()).toHaveLength(1);
  });
});
