import {
  Aborted,
  check,
  CleanupError,
  err,
  must,
  onFault,
  Panic,
  TimedOut,
  wrapError,
} from "errdefer";
import { DatabaseError, pgTransaction, transaction } from "errdefer/db";
import { expect, onTestFinished, test, vi } from "vitest";
import { Declined, errorOf, gate, settle, valueOf } from "../outcomes.js";
import { freshTables, raise, statementsOf, testPool } from "../pools.js";

/** `transaction` itself, on PostgreSQL. */
export function transactionSuite(url) {
  async function setUp() {
    const pool = testPool(url());
    return { pool, ids: await freshTables(pool), open: vi.fn(() => pgTransaction(pool)) };
  }
  const thrice = { attempts: 3, delay: 0 };
  const conflict = (tx) => tx.query(raise("40001"));

  function faults() {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(fault)));
    return heard;
  }

  test("tasks and cleanups end before the commit, and errdefer follows a failed one", async () => {
    const { pool, open } = await setUp();
    const events = statementsOf(pool);
    const error = await errorOf(
      transaction(open, (tx, s) => {
        s.errdefer((error) => events.push(`errdefer ${error.code}`));
        s.defer(() => events.push("defer"));
        s.go(async () => (await settle(), tx.query("insert into links values (404)")));
      }),
    );
    expect(error).toBeInstanceOf(DatabaseError);
    expect(events.filter((event) => event !== "SELECT 1")).toEqual([
      "BEGIN",
      "insert into links values (404)",
      "defer",
      "COMMIT",
      "errdefer 23503",
    ]);
  });

  test("by default it runs once", async () => {
    const { open } = await setUp();
    expect((await errorOf(transaction(open, conflict))).code).toBe("40001");
    expect(open).toHaveBeenCalledOnce();
  });

  test.each([
    ["a serialization failure", conflict],
    ["a deadlock", (tx) => tx.query(raise("40P01"))],
    ["a wrapped conflict", (tx) => conflict(tx).mapErr((error) => wrapError(error, "paying"))],
    ["a conflict as a cause", (tx) => conflict(tx).mapErr((cause) => new Declined({ cause }))],
    ["a thrown conflict", async (tx) => check(await conflict(tx))],
    ["a conflict under must", async (tx) => must(await conflict(tx))],
    ["a swallowed conflict", async (tx) => void (await conflict(tx))],
    ["a statement after a swallowed conflict", (tx) => (conflict(tx), tx.query("select 1"))],
    ["a conflict in a task", (tx, s) => s.go(() => conflict(tx))],
    ["a conflict in a savepoint", (tx) => transaction(() => pgTransaction(tx), conflict)],
  ])("retries %s, and no fault is heard", async (name, fail) => {
    const { open, ids } = await setUp();
    const heard = faults();
    let attempt = 0;
    const body = async (tx, s) => {
      await tx.query("insert into items values ($1)", [++attempt]);
      return attempt < 3 ? fail(tx, s) : "done";
    };
    expect(await valueOf(transaction(open, body, thrice))).toBe("done");
    expect(await ids()).toEqual([3]);
    expect(heard).toEqual([]);
  });

  test.each([
    ["another database error", (tx) => tx.query(raise("23505")), DatabaseError],
    ["the body's own error", () => new Declined(), Declined],
    ["a bug", () => null.field, Panic],
    ["a failed cleanup", (tx, s) => (s.defer(() => new Declined()), conflict(tx)), CleanupError],
    ["a failed refund", (tx, s) => (s.errdefer(() => new Declined()), conflict(tx)), CleanupError],
  ])("does not retry after %s", async (_, body, Class) => {
    const { open } = await setUp();
    const heard = faults();
    const error = await errorOf(transaction(open, body, thrice));
    expect(error).toBeInstanceOf(Class);
    expect(open).toHaveBeenCalledOnce();
    expect(heard).toEqual(Class === Panic || Class === CleanupError ? [error] : []);
  });

  test("`when` adds to what is retried, but never an unknown outcome or a failed cleanup", async () => {
    const runs = async (body) => {
      const { open } = await setUp();
      await errorOf(transaction(open, body, { ...thrice, when: (error) => error !== "final" }));
      return open.mock.calls.length;
    };
    expect(await runs(() => new Declined())).toBe(3);
    expect(await runs(() => err("final"))).toBe(1);
    expect(await runs((tx) => tx.query("commit"))).toBe(1);
    expect(await runs((_, s) => s.defer(() => new Declined()))).toBe(1);
  });

  test("an abort reaches the body and rolls back", async () => {
    const { open, ids } = await setUp();
    const controller = new AbortController();
    const body = async (tx, s) => {
      await tx.query("insert into items values (1)");
      controller.abort();
      s.signal.throwIfAborted();
    };
    const error = await errorOf(transaction(open, body, { ...thrice, signal: controller.signal }));
    expect(error).toBeInstanceOf(Aborted);
    expect(open).toHaveBeenCalledOnce();
    expect(await ids()).toEqual([]);
  });

  test("a timeout ends the wait for a connection, through the signal that `open` gets", async () => {
    const { pool } = await setUp();
    const held = await pool.connect();
    const [body, returned] = [vi.fn(), gate()];
    const open = (signal) => pgTransaction(pool, { signal });
    expect(await errorOf(transaction(open, body, { timeout: 5 }))).toBeInstanceOf(TimedOut);
    held.release();
    pool.once("release", returned.open);
    await returned.opened;
    expect(body).not.toHaveBeenCalled();
  });

  test("`catch` maps a throw once", async () => {
    const { open } = await setUp();
    const body = () => Promise.reject("thrown");
    const error = await errorOf(transaction(open, body, { catch: (thrown) => ({ thrown }) }));
    expect(error).toEqual({ thrown: "thrown" });
  });

  test.each([
    ["ok", [1]],
    ["err", []],
  ])("a throw that `rethrow` calls %j is thrown on, and leaves %j", async (verdict, left) => {
    const { open, ids } = await setUp();
    const redirect = new Error("redirect");
    const body = async (tx) => {
      await tx.query("insert into items values (1)");
      throw redirect;
    };
    const rethrow = (thrown) => thrown === redirect && verdict;
    await expect(Promise.resolve(transaction(open, body, { ...thrice, rethrow }))).rejects.toBe(
      redirect,
    );
    expect(await ids()).toEqual(left);
  });

  test("an acquirer in place of `open` is a Panic, and is rolled back", async () => {
    const { open } = await setUp();
    const body = vi.fn();
    const error = await errorOf(transaction(open(), body));
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain("write () => pgTransaction(pool)");
    expect(body).not.toHaveBeenCalled();
  });

  test.each([
    ["attempts", 0],
    ["delay", -1],
    ["when", true],
  ])("%s: %j is a Panic that names it", async (name, value) => {
    const open = vi.fn();
    const error = await errorOf(transaction(open, () => {}, { [name]: value }));
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain(name);
    expect(open).not.toHaveBeenCalled();
  });
}
