import { unnest } from "errdefer";
import { transaction } from "errdefer/db";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Declined, errorOf, gate, valueOf } from "../db/outcomes.js";
import { freshTables, testPool } from "../db/pools.js";
import { postgresUrl } from "../db/servers.js";
import { orms } from "./orms.js";

const thrice = { attempts: 3, delay: 0 };

describe.each(Object.keys(orms))("%s", (name) => {
  async function setUp() {
    const admin = testPool(postgresUrl());
    const ids = await freshTables(admin);
    const orm = await orms[name](postgresUrl());
    onTestFinished(orm.close);
    // Makes the first two writes fail with `code`, at once or at the commit.
    const failTwice = (code, when) =>
      admin.query(`
        drop sequence if exists writes; create sequence writes;
        create or replace function fail_twice() returns trigger language plpgsql as $$ begin
          if nextval('writes') < 3 then raise exception using errcode = '${code}'; end if;
          return null;
        end $$;
        create constraint trigger fail after insert on items initially ${when}
          for each row execute function fail_twice()`);
    return { ...orm, ids, failTwice, open: vi.fn(() => unnest(orm.host)) };
  }

  test("an Ok commits and an Err rolls back", async () => {
    const { open, insert, ids } = await setUp();
    const declined = new Declined();
    await valueOf(transaction(open, async (tx) => void (await insert(tx, 1))));
    const failed = transaction(open, async (tx) => (await insert(tx, 2), declined));
    expect(await errorOf(failed)).toBe(declined);
    expect(await ids()).toEqual([1]);
  });

  describe.each(["40001", "40P01"])("retries %s", (code) => {
    test.each([
      [
        "in a model's write",
        "immediate",
        ({ insert }) =>
          async (tx) =>
            void (await insert(tx, 1)),
      ],
      [
        "in raw SQL",
        "immediate",
        ({ run }) =>
          async (tx) =>
            void (await run(tx, "insert into items values (1)")),
      ],
      [
        "in a generator body",
        "immediate",
        ({ insert }) =>
          async function* (tx) {
            await insert(tx, 1);
          },
      ],
      [
        "at the commit",
        "deferred",
        ({ insert }) =>
          async (tx) =>
            void (await insert(tx, 1)),
      ],
    ])("%s", async (_, when, bodyFor) => {
      const orm = await setUp();
      await orm.failTwice(code, when);
      await valueOf(transaction(orm.open, bodyFor(orm), thrice));
      expect(orm.open).toHaveBeenCalledTimes(3);
      expect(await orm.ids()).toEqual([1]);
    });
  });

  test("does not retry another failure", async () => {
    const { open, insert, failTwice, ids } = await setUp();
    await failTwice("23505", "immediate");
    await errorOf(transaction(open, async (tx) => void (await insert(tx, 1)), thrice));
    expect(open).toHaveBeenCalledOnce();
    expect(await ids()).toEqual([]);
  });

  test("two transactions with a real write skew both succeed, and only one writes", async () => {
    const { open, run, ids } = await setUp();
    const ready = [gate(), gate()];
    const side = (i) => async (tx) => {
      await run(tx, "update items set id = id");
      ready[i].open();
      await ready[1 - i].opened;
      await run(tx, `insert into items select ${i} where not exists (select from items)`);
    };
    await Promise.all([0, 1].map((i) => valueOf(transaction(open, side(i), { attempts: 50 }))));
    expect(open.mock.calls.length).toBeGreaterThan(2);
    expect(await ids()).toHaveLength(1);
  });
});
