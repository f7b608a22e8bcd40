import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { integer, pgTable } from "drizzle-orm/pg-core";
import { err, errorIs, Panic, scope, unnest } from "errdefer";
import { transaction } from "errdefer/db";
import { Kysely, sql as kyselySql, PostgresDialect } from "kysely";
import { describe, expect, test, vi } from "vitest";
import { losingAnswerTo } from "../lossy-proxy.js";
import { Declined, errorOf, valueOf } from "../outcomes.js";
import { freshTables, raise, testPool } from "../pools.js";

const items = pgTable("items", { id: integer() });

const orms = [
  {
    name: "Drizzle",
    noticesRollback: false,
    connect: (pool) => {
      const db = drizzle(pool);
      return (callback) => db.transaction(callback);
    },
    insert: (tx, id) => tx.insert(items).values({ id }),
    run: (tx, text) => tx.execute(sql.raw(text)),
  },
  {
    name: "Kysely",
    noticesRollback: true,
    connect: (pool) => {
      const db = new Kysely({ dialect: new PostgresDialect({ pool }) });
      return (callback) => db.transaction().execute(callback);
    },
    insert: (tx, id) => tx.insertInto("items").values({ id }).execute(),
    run: (tx, text) => kyselySql.raw(text).execute(tx),
  },
];

const withCode = (code) => (error) => error?.code === code;

/** `unnest` on the ORMs' own transactions. It runs on PGlite, and again on a real server. */
export function ormSuite(url) {
  describe.each(orms)("$name", ({ connect, insert, run, noticesRollback }) => {
    async function setUp() {
      const pool = testPool(url());
      const host = connect(pool);
      return { host, open: () => unnest(host), ids: await freshTables(pool) };
    }

    test("on its own, it commits an Err", async () => {
      const { host, ids } = await setUp();
      await host(async (tx) => (await insert(tx, 1), err("declined")));
      expect(await ids()).toEqual([1]);
    });

    test("unnested, an Ok commits and an Err rolls back", async () => {
      const { open, ids } = await setUp();
      const declined = new Declined();
      const write = (id, outcome) =>
        scope(async function* (s) {
          await insert(yield* s.use(open()), id);
          return outcome;
        });
      expect(await valueOf(write(1, "done"))).toBe("done");
      expect(await errorOf(write(2, err(declined)))).toBe(declined);
      expect(await ids()).toEqual([1]);
    });

    test("a failed commit is the result's error, and runs the refund", async () => {
      const { open, ids } = await setUp();
      const refund = vi.fn();
      const error = await errorOf(
        transaction(open, async (tx, s) => {
          s.errdefer(refund);
          await insert(tx, 1);
          await run(tx, "insert into links values (404)");
        }),
      );
      expect(error.name).not.toBe("CleanupError");
      expect(errorIs(error, withCode("23503"))).toBe(true);
      expect(refund).toHaveBeenCalledOnce();
      expect(await ids()).toEqual([]);
    });

    test("a COMMIT that rolled back is an error only if the ORM notices", async () => {
      const { open, ids } = await setUp();
      const body = async (tx) => {
        await insert(tx, 1);
        await expect(insert(tx, 1)).rejects.toThrow();
      };
      expect((await transaction(open, body)).isErr()).toBe(noticesRollback);
      expect(await ids()).toEqual([]);
    });

    test("its failed ROLLBACK is a CleanupError that keeps the body's error", async () => {
      const pool = testPool((await losingAnswerTo("ROLLBACK", url())).url);
      pool.on("connect", (client) => client.on("error", () => {}));
      const declined = new Declined();
      const error = await errorOf(
        transaction(
          () => unnest(connect(pool)),
          () => declined,
        ),
      );
      expect(error).toMatchObject({ name: "CleanupError", cause: declined });
    });

    test("a conflict that it throws in a generator is retried, and at last is a Panic", async () => {
      const { open, ids } = await setUp();
      let attempt = 0;
      const conflicting = (times) =>
        async function* (tx) {
          await insert(tx, ++attempt);
          if (times-- > 0) await run(tx, raise("40001"));
        };
      await valueOf(transaction(open, conflicting(2), { attempts: 3, delay: 0 }));
      const error = await errorOf(transaction(open, conflicting(2), { attempts: 2, delay: 0 }));
      expect(error).toBeInstanceOf(Panic);
      expect(errorIs(error, withCode("40001"))).toBe(true);
      expect(attempt).toBe(5);
      expect(await ids()).toEqual([3]);
    });
  });
}
