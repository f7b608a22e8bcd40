import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ok, Panic } from "errdefer";
import { sqliteTransaction, transaction } from "errdefer/db";
import { expect, onTestFinished, test, vi } from "vitest";
import { Declined, errorOf, valueOf } from "../outcomes.js";
import { sqlSuite } from "../transaction/sql-suite.js";

/** What holds for each SQLite driver. */
export function sqliteSuite(Database, { resetsBusyStatements = true } = {}) {
  function setUp() {
    const folder = mkdtempSync(join(tmpdir(), "errdefer-sqlite-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const connect = () => {
      const db = new Database(join(folder, "test.db"));
      db.exec("pragma foreign_keys = on; pragma busy_timeout = 0; pragma synchronous = off");
      onTestFinished(() => void ((db.isOpen ?? db.open) && db.close()));
      return db;
    };
    const [db, other] = [connect(), connect()];
    db.exec(`create table items (id int primary key);
      create table links (item int references items deferrable initially deferred)`);
    const ids = () =>
      other
        .prepare("select id from items order by id")
        .all()
        .map((row) => row.id);
    return { db, other, ids };
  }
  const within = (db, body, options) => transaction(() => sqliteTransaction(db, options), body);
  const write = (tx) => tx.query("insert into items values (1)");

  sqlSuite({
    setUp,
    open: sqliteTransaction,
    placeholder: "?",
    codes: {
      primaryKey: "SQLITE_CONSTRAINT_PRIMARYKEY",
      foreignKey: "SQLITE_CONSTRAINT_FOREIGNKEY",
    },
  });

  const rollBackByItself = async (tx) => {
    await valueOf(write(tx));
    return errorOf(tx.query("insert or rollback into items values (1)"));
  };

  test.each([
    ["the transaction", rollBackByItself],
    ["a savepoint", (tx) => within(tx, rollBackByItself)],
  ])(
    "when SQLite rolls back by itself in %s, the body's error comes back bare",
    async (_, body) => {
      const { db, ids } = setUp();
      expect((await errorOf(within(db, body))).code).toBe("SQLITE_CONSTRAINT_PRIMARYKEY");
      expect(ids()).toEqual([]);
      await valueOf(within(db, write));
    },
  );

  test("after SQLite rolls back by itself, nothing is written and the commit fails", async () => {
    const { db, ids } = setUp();
    let first;
    const error = await errorOf(
      within(db, async (tx) => {
        first = await rollBackByItself(tx);
        expect((await errorOf(write(tx))).code).toBe("ERR_TRANSACTION_LOST");
      }),
    );
    expect(error).toMatchObject({ op: "commit", outcomeUnknown: false, cause: first });
    expect(ids()).toEqual([]);
  });

  test("a swallowed failure that SQLite survives leaves the rest to commit", async () => {
    const { db, ids } = setUp();
    await valueOf(within(db, async (tx) => (await write(tx), void (await errorOf(write(tx))))));
    expect(ids()).toEqual([1]);
  });

  test("a connection that is closed in the body fails the commit, and those that follow", async () => {
    const { db, ids } = setUp();
    const error = await errorOf(within(db, (tx) => write(tx).map(() => void db.close())));
    expect(error).toMatchObject({
      outcomeUnknown: false,
      cause: { code: "ERR_CONNECTION_CLOSED" },
    });
    expect((await errorOf(within(db, write))).code).toBe("ERR_CONNECTION_CLOSED");
    expect(ids()).toEqual([]);
  });

  test("a connection that is closed in a failing body is no cleanup failure", async () => {
    const { db } = setUp();
    expect(await errorOf(within(db, () => (db.close(), new Declined())))).toBeInstanceOf(Declined);
  });

  test("a failed BEGIN leaves alone the transaction that someone else has open", async () => {
    const { db, ids } = setUp();
    db.exec("begin; insert into items values (7)");
    expect(await errorOf(within(db, write))).toMatchObject({ op: "begin", code: "SQLITE_ERROR" });
    db.exec("commit");
    await valueOf(within(db, write));
    expect(ids()).toEqual([1, 7]);
  });

  test.each([
    ["begin", "immediate", "begin immediate"],
    ...(resetsBusyStatements ? [["query", "deferred", "begin immediate"]] : []),
    ["commit", "deferred", "begin; select * from items"],
  ])("a busy database at the %s is retried, and written once", async (op, mode, lock) => {
    const { db, other, ids } = setUp();
    other.exec(lock);
    const busy = await errorOf(within(db, write, { mode }));
    expect(busy).toMatchObject({ op, code: "SQLITE_BUSY", outcomeUnknown: false });

    const open = vi.fn(() => {
      if (open.mock.calls.length === 3) other.exec("rollback");
      return sqliteTransaction(db, { mode });
    });
    await valueOf(transaction(open, write, { attempts: 5, delay: 0 }));
    expect(open).toHaveBeenCalledTimes(3);
    expect(ids()).toEqual([1]);
  });

  test("runs scripts, binds by name and gives RETURNING's rows", async () => {
    const { db } = setUp();
    const results = within(db, async function* (tx) {
      yield* tx.exec("insert into items values (1); insert into items values (2)");
      return [
        yield* tx.query("update items set id = id + :by", { by: 10 }),
        yield* tx.query("delete from items where id = ? returning id", [11]),
        yield* tx.query("select ? as empty, length(?) as size", [null, Buffer.from("abc")]),
      ];
    });
    expect(await valueOf(results)).toEqual([
      { rows: [], rowCount: 2 },
      { rows: [{ id: 11 }], rowCount: 1 },
      { rows: [{ empty: null, size: 3 }], rowCount: 1 },
    ]);
  });

  test.each([
    ["commit; begin; insert into items values (2)", [1]],
    ["commit; select * from missing", [1]],
    ["END TRANSACTION; begin; insert into items values (2); select * from missing", [1]],
    ["/* done */ commit; savepoint a", [1]],
    ["rollback; begin; insert into items values (2)", []],
  ])(
    "a script that goes on with %j has an unknown outcome, and is not retried",
    async (sql, left) => {
      const { db, ids } = setUp();
      const body = vi.fn((tx) => tx.exec(`insert into items values (1); ${sql}`));
      const options = { attempts: 2, when: () => true };
      const error = await errorOf(transaction(() => sqliteTransaction(db), body, options));
      expect(error).toMatchObject({ code: "ERR_ENDED_BY_STATEMENT", outcomeUnknown: true });
      expect(body).toHaveBeenCalledOnce();
      expect(ids()).toEqual(left);
      await valueOf(within(db, (tx) => tx.query("insert into items values (3)")));
      expect(ids()).toEqual([...left, 3]);
    },
  );

  test("a script that fails before its COMMIT is an ordinary failure", async () => {
    const { db, ids } = setUp();
    const script = "insert into items values (1); select * from missing; commit";
    const error = await errorOf(within(db, (tx) => tx.exec(script)));
    expect(error.message).toBe("the query failed: a table does not exist (SQLITE_ERROR)");
    expect([error.outcomeUnknown, ids()]).toEqual([false, []]);
  });

  test("a script may roll back to its own savepoint, define a trigger, and quote a COMMIT", async () => {
    const { db, ids } = setUp();
    const script = `savepoint a; insert into items values (2); rollback transaction to a;
      ${trigger}; select '; commit'; insert into items values (1) -- ; commit`;
    await valueOf(within(db, (tx) => tx.exec(script)));
    expect(ids()).toEqual([1]);
  });

  const trigger = `create trigger copy after insert on items begin
    insert into links values (case when 1 then new.id end); select ';'; end`;

  test.each([
    "insert into items values (1); insert into items values (2)",
    "insert into items values (1); -- it's the first\n insert into items values (2) -- it's not",
    `${trigger}; insert into items values (1)`,
  ])("a query of several statements is refused, and none runs: %j", async (sql) => {
    const { db, ids } = setUp();
    const error = await valueOf(within(db, async (tx) => ok(await errorOf(tx.query(sql)))));
    expect(error).toMatchObject({ op: "query", code: "ERR_SEVERAL_STATEMENTS" });
    expect(error.message).toContain("tx.exec");
    expect(ids()).toEqual([]);
  });

  test.each([
    ["/* a; b */ insert into items values (2); ; -- c; d", 1],
    [`select 'it''s; a' as "b;c", 1 as [d;e], 2 as \`f;g\`;`, 1],
    ["with new(id) as (values (2), (3)) insert into items select id from new", 2],
    [`${trigger};`, 0],
    ["create table more (id)", 0],
  ])("%j is one statement, with a rowCount of %i", async (sql, rowCount) => {
    const { db } = setUp();
    const result = within(db, (tx) => write(tx).andThen(() => tx.query(sql)));
    expect((await valueOf(result)).rowCount).toBe(rowCount);
  });

  test("a mode that is not on the list, or not the savepoint's to set, is a Panic", async () => {
    const { db } = setUp();
    expect(await errorOf(within(db, write, { mode: "immediate; select 1" }))).toEqual(
      new Panic(
        'mode must be one of "deferred", "immediate", "exclusive", not "immediate; select 1"',
      ),
    );
    const nested = (tx) => within(tx, write, { mode: "immediate" });
    expect(await errorOf(within(db, nested))).toBeInstanceOf(Panic);
    await valueOf(within(db, nested, { mode: "immediate" }));
  });
}
