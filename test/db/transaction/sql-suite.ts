import { Aborted, all, CleanupError, err, errorAs, ok, Panic, scope } from "errdefer";
import { DatabaseError, isOutcomeUnknown, transaction } from "errdefer/db";
import { sweep } from "errdefer/testing";
import { describe, expect, test, vi } from "vitest";
import { Declined, errorOf, gate, settle, valueOf } from "../outcomes.js";

/**
 * What holds for every SQL database. `setUp` gives `{ db, ids }`: one connection (or a pool of one)
 * with empty `items` and `links` tables, and a function that reads the ids in `items`.
 */
export function sqlSuite({ setUp, open, placeholder, codes }) {
  const insert = (tx, id) => tx.query(`insert into items (id) values (${placeholder})`, [id]);
  const breakCommit = (tx) => tx.query("insert into links (item) values (404)");
  const within = (dbOrTx, body, options) =>
    transaction((signal) => open(dbOrTx, { signal }), body, options);

  describe("in a scope", () => {
    test("an Ok commits", async () => {
      const { db, ids } = await setUp();
      const result = scope(async function* (s) {
        const tx = yield* s.use(open(db));
        return [yield* insert(tx, 1), yield* tx.query("select id from items")];
      });
      expect(await valueOf(result)).toEqual([
        { rows: [], rowCount: 1 },
        { rows: [{ id: 1 }], rowCount: 1 },
      ]);
      expect(await ids()).toEqual([1]);
    });

    const declined = new Declined();
    test.each([
      ["an Err", () => err(declined)],
      ["a returned Error", () => declined],
      ["a throw", () => Promise.reject(declined)],
    ])("%s rolls back, and comes back bare", async (_, fail) => {
      const { db, ids } = await setUp();
      const result = scope(async (s) => {
        await valueOf(insert(await valueOf(s.use(open(db))), 1));
        return fail();
      });
      expect(await errorOf(result)).toBe(declined);
      expect(await ids()).toEqual([]);
    });

    test("a failed commit runs the refund, and is in the result", async () => {
      const { db, ids } = await setUp();
      const refund = vi.fn();
      const error = await errorOf(
        scope(async function* (s) {
          const tx = yield* s.use(open(db));
          s.errdefer(refund);
          yield* insert(tx, 1);
          yield* breakCommit(tx);
        }),
      );
      expect(error).toBeInstanceOf(CleanupError);
      const cause = errorAs(error, DatabaseError);
      expect(cause).toMatchObject({ op: "commit", code: codes.foreignKey, outcomeUnknown: false });
      expect(refund.mock.calls).toEqual([[cause]]);
      expect(await ids()).toEqual([]);
    });

    test("a lock that fails to release after the commit brings no refund", async () => {
      const { db, ids } = await setUp();
      const refund = vi.fn();
      const error = await errorOf(
        scope(async function* (s) {
          s.defer(() => new Error("the lock is stuck"));
          const tx = yield* s.use(open(db));
          s.errdefer(refund);
          yield* insert(tx, 1);
          return "order 1";
        }),
      );
      expect(error).toBeInstanceOf(CleanupError);
      expect(error.exit).toEqual(ok("order 1"));
      expect(refund).not.toHaveBeenCalled();
      expect(await ids()).toEqual([1]);
    });
  });

  describe("the handle", () => {
    test("binds values, whatever they hold", async () => {
      const { db } = await setUp();
      const text = "it's'); -- not SQL";
      const echo = (tx) => tx.query(`select cast(${placeholder} as text) as echo`, [text]);
      expect((await valueOf(within(db, echo))).rows).toEqual([{ echo: text }]);
    });

    test("gives a failed statement as a DatabaseError, with the driver's as its cause", async () => {
      const { db } = await setUp();
      const error = await errorOf(within(db, (tx) => insert(tx, 1).andThen(() => insert(tx, 1))));
      expect(error).toBeInstanceOf(DatabaseError);
      expect(error).toMatchObject({ op: "query", code: codes.primaryKey, outcomeUnknown: false });
      expect(error.message).toBe(
        `the query failed: a value that must be unique exists already (${codes.primaryKey})`,
      );
      expect(error.cause.message).toMatch(/unique/i);
    });

    test("refuses a branch that queries after another has caused the rollback", async () => {
      const { db, ids } = await setUp();
      const rolledBack = gate();
      let late;
      await errorOf(
        within(db, (tx) => {
          late = rolledBack.opened.then(() => insert(tx, 2));
          return Promise.all([late, Promise.reject(new Declined())]);
        }),
      );
      rolledBack.open();
      expect((await errorOf(late)).code).toBe("ERR_TRANSACTION_ENDED");
      expect(await ids()).toEqual([]);
    });

    test("does not write into the connection's next transaction", async () => {
      const { db, ids } = await setUp();
      const stale = await valueOf(within(db, (tx) => tx));
      const codes = within(db, async () => [
        (await errorOf(insert(stale, 1))).code,
        (await open(stale))[2].code,
      ]);
      expect(await valueOf(codes)).toEqual(["ERR_TRANSACTION_ENDED", "ERR_TRANSACTION_ENDED"]);
      expect(await ids()).toEqual([]);
    });

    test("runs statements that nobody awaited before the commit", async () => {
      const { db, ids } = await setUp();
      await valueOf(within(db, (tx) => [1, 2, 3].forEach((id) => insert(tx, id))));
      expect(await ids()).toEqual([1, 2, 3]);
    });

    test.each(["commit", "rollback"])("writes nothing after a %s statement", async (sql) => {
      const { db, ids } = await setUp();
      const error = await errorOf(
        within(db, async (tx) => {
          expect((await errorOf(tx.query(sql))).code).toBe("ERR_ENDED_BY_STATEMENT");
          expect((await errorOf(insert(tx, 1))).code).toBe("ERR_TRANSACTION_LOST");
        }),
      );
      expect(error).toMatchObject({ op: "commit", code: "ERR_TRANSACTION_LOST" });
      expect(isOutcomeUnknown(error)).toBe(true);
      expect(await ids()).toEqual([]);
    });
  });

  describe("savepoints", () => {
    test("a failed one is undone, and the transaction goes on", async () => {
      const { db, ids } = await setUp();
      await valueOf(
        within(db, async function* (tx) {
          yield* insert(tx, 1);
          const failed = within(tx, (inner) => insert(inner, 2).andThen(() => insert(inner, 1)));
          expect((await errorOf(failed)).code).toBe(codes.primaryKey);
          yield* within(tx, (inner) => within(inner, (innermost) => insert(innermost, 3)));
        }),
      );
      expect(await ids()).toEqual([1, 3]);
    });

    test("a released one goes with its transaction", async () => {
      const { db, ids } = await setUp();
      const body = (tx) => within(tx, (inner) => insert(inner, 1)).andThen(() => err("no"));
      expect(await errorOf(within(db, body))).toBe("no");
      expect(await ids()).toEqual([]);
    });

    test("parallel siblings never destroy each other", async () => {
      const { db, ids } = await setUp();
      const sibling = (tx, id) =>
        within(tx, async function* (inner) {
          yield* insert(inner, id);
          await settle();
          yield* insert(inner, id + 10);
          return id % 2 ? ok(id) : err(id);
        });
      const body = (tx) => Promise.all([1, 2, 3, 4].map((id) => sibling(tx, id)));
      expect(await valueOf(within(db, body))).toEqual([ok(1), err(2), ok(3), err(4)]);
      expect(await ids()).toEqual([1, 3, 11, 13]);
    });

    test("the outer handle refuses a write that the savepoint could undo", async () => {
      const { db, ids } = await setUp();
      await valueOf(
        within(db, async (tx) => {
          expect((await errorOf(within(tx, () => insert(tx, 1)))).code).toBe("ERR_SAVEPOINT_OPEN");
          return insert(tx, 2);
        }),
      );
      expect(await ids()).toEqual([2]);
    });

    test("one that is left open stops the commit, and cannot reach the next transaction", async () => {
      const { db, ids } = await setUp();
      let inner, finish;
      const left = within(db, async (tx) => {
        [inner, finish] = await open(tx);
        return insert(inner, 1);
      });
      expect(await errorOf(left)).toMatchObject({ op: "commit", code: "ERR_SAVEPOINT_OPEN" });
      await valueOf(
        within(db, (tx) =>
          within(tx, async function* (next) {
            yield* insert(next, 2);
            expect((await errorOf(insert(inner, 3))).code).toBe("ERR_TRANSACTION_ENDED");
            expect((await errorOf(finish(ok()))).code).toBe("ERR_TRANSACTION_ENDED");
          }),
        ),
      );
      expect(await ids()).toEqual([2]);
    });

    test("the wait for a sibling can be aborted, and the next still waits its turn", async () => {
      const { db, ids } = await setUp();
      await valueOf(
        within(db, async (tx) => {
          const [first, finish] = await open(tx);
          const controller = new AbortController();
          const second = open(tx, { signal: controller.signal });
          const third = within(tx, (inner) => insert(inner, 3));
          controller.abort();
          expect((await second)[2]).toBeInstanceOf(Aborted);
          await valueOf(insert(first, 1));
          await valueOf(finish(err("undo")));
          return third;
        }),
      );
      expect(await ids()).toEqual([3]);
    });

    test("a second copy of the package opens one, and takes its turn on the connection", async () => {
      const { db, ids } = await setUp();
      vi.resetModules();
      const copy = await import("errdefer/db");
      const otherOpen = copy[open.name];
      expect(otherOpen).not.toBe(open);
      const nested = (tx, id) =>
        copy.transaction(
          () => otherOpen(tx),
          (inner) => insert(inner, id),
        );
      await valueOf(all([() => within(db, (tx) => nested(tx, 1)), () => nested(db, 2)]));
      expect(await errorOf(nested(db, 1))).toBeInstanceOf(DatabaseError);
      expect(await ids()).toEqual([1, 2]);
    });
  });

  describe("two callers on one connection", () => {
    test("do not interleave, and nothing commits before its body ends", async () => {
      const { db, ids } = await setUp();
      const [written, resume] = [gate(), gate()];
      const events = [];
      const first = within(db, async function* (tx) {
        yield* insert(tx, 1);
        written.open();
        await resume.opened;
        events.push("first ends");
        return err("no");
      });
      await written.opened;
      const second = within(db, (tx) => (events.push("second starts"), insert(tx, 2)));
      await settle();
      resume.open();
      expect([await errorOf(first), (await second).isOk()]).toEqual(["no", true]);
      expect(events).toEqual(["first ends", "second starts"]);
      expect(await ids()).toEqual([2]);
    });

    test("an aborted wait ends at once, and the connection is free afterwards", async () => {
      const { db, ids } = await setUp();
      const [, finish] = await open(db);
      const controller = new AbortController();
      const waiting = open(db, { signal: controller.signal });
      controller.abort("enough");
      const [, , error] = await waiting;
      expect(error).toBeInstanceOf(Aborted);
      expect(error.cause).toBe("enough");
      await valueOf(finish(ok()));
      expect((await open(db, { signal: controller.signal }))[2]).toBeInstanceOf(Aborted);
      await valueOf(within(db, (tx) => insert(tx, 1)));
      expect(await ids()).toEqual([1]);
    });

    test("two in parallel beside a failure neither deadlock nor leak", async () => {
      const { db, ids } = await setUp();
      const declined = new Declined();
      const result = scope((s) =>
        Promise.all([s.use(open(db)), s.use(open(db)), Promise.reject(declined)]),
      );
      expect(await errorOf(result)).toBe(declined);
      await valueOf(within(db, (tx) => insert(tx, 1)));
      expect(await ids()).toEqual([1]);
    });
  });

  test("a fault at any step is reported, and the connection is free afterwards", async () => {
    const { db, ids } = await setUp();
    const failures = new Set();
    const job = () =>
      within(db, async function* (tx) {
        yield* tx.query("delete from items");
        yield* within(tx, (inner) => insert(inner, 1));
      });
    const check = async ({ result }) => {
      if (result.isErr()) {
        const { name, op, code } = result.error;
        failures.add(name === "DatabaseError" ? `${op} ${code}` : name);
      }
      expect(await ids()).toEqual([1]);
    };
    await valueOf(sweep(job, { check, timeout: 50_000 }));
    expect([...failures].sort()).toEqual(["CleanupError", "begin EIO", "commit EIO"]);
  });

  test.each([undefined, null, {}, "a URL"])("%j for a database is a Panic", async (db) => {
    const [, , error] = await open(db);
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toContain(`${open.name} takes a`);
  });

  test("a signal that is none is a Panic", async () => {
    const { db } = await setUp();
    const [, , error] = await open(db, { signal: new AbortController() });
    expect(error).toEqual(new Panic("signal must be an AbortSignal, not an object"));
  });
}
