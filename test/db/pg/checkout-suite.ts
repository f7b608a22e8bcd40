import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { CleanupError, errAsync, okAsync } from "errdefer";
import { beforeAll, expect, test } from "vitest";
import { errorOf, valueOf } from "../outcomes.js";
import { testPool } from "../pools.js";
import { losingAnswerTo } from "../lossy-proxy.js";

const root = fileURLToPath(new URL("../../..", import.meta.url));

async function importRecipe() {
  const page = readFileSync(join(root, "docs/databases.md"), "utf8");
  const [, code] = /^## Recipe: a checkout\n[^]*?^```ts\n([^]*?)^```/m.exec(page);
  mkdirSync(join(root, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(root, ".cache", "checkout-"));
  try {
    writeFileSync(join(folder, "checkout.ts"), code);
    return await import(join(folder, "checkout.ts"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Runs the checkout recipe, taken from its page. */
export function checkoutSuite(url) {
  let recipe;
  beforeAll(async () => void (recipe = await importRecipe()));

  // The first `conflicts` commits fail. A sequence counts them, since a rollback does not undo it.
  async function setUp({ units = 1, conflicts = 0 } = {}) {
    const pool = testPool(url());
    await pool.query(`
      drop table if exists stock, orders;
      drop sequence if exists commits;
      create table stock as select 'tea' as sku, ${units} as units;
      create table orders (sku text, charge text);
      create sequence commits;
      create or replace function conflict() returns trigger language plpgsql as $$ begin
        if nextval('commits') <= ${conflicts} then raise serialization_failure; end if;
        return null;
      end $$;
      create constraint trigger conflict after insert on orders initially deferred
        for each row execute function conflict()`);
    const calls = [];
    const record = (name, value) => (argument) => (
      calls.push(`${name} ${argument}`),
      okAsync(value)
    );
    const payments = {
      charge: record("charge", "ch_1"),
      refund: record("refund"),
      reconcileLater: record("reconcile"),
    };
    const state = async () => {
      const sql = `select units, array(select charge from orders) as orders,
        (select case when is_called then last_value::int else 0 end from commits) as commits from stock`;
      return { ...(await pool.query(sql)).rows[0], calls };
    };
    return { payments, state, run: (on = pool) => recipe.checkout(on, payments, "tea", 450) };
  }
  const refunded = ["charge 450", "refund ch_1"];

  test("a conflict is retried, and the card is charged once", async () => {
    const { run, state } = await setUp({ conflicts: 2 });
    expect(await valueOf(run())).toEqual({ sku: "tea", charge: "ch_1" });
    expect(await state()).toEqual({
      units: 0,
      orders: ["ch_1"],
      commits: 3,
      calls: ["charge 450"],
    });
  });

  test("three conflicts bring one refund", async () => {
    const { run, state } = await setUp({ conflicts: 3 });
    expect(await errorOf(run())).toMatchObject({ op: "commit", code: "40001" });
    expect(await state()).toEqual({ units: 1, orders: [], commits: 3, calls: refunded });
  });

  test("no stock brings a refund", async () => {
    const { run, state } = await setUp({ units: 0 });
    expect(await errorOf(run())).toBeInstanceOf(recipe.SoldOut);
    expect(await state()).toEqual({ units: 0, orders: [], commits: 0, calls: refunded });
  });

  test("a declined card writes and refunds nothing", async () => {
    const { run, state, payments } = await setUp();
    payments.charge = () => errAsync(new recipe.CardDeclined());
    expect(await errorOf(run())).toBeInstanceOf(recipe.CardDeclined);
    expect(await state()).toEqual({ units: 1, orders: [], commits: 0, calls: [] });
  });

  test("a failed refund is a CleanupError with both errors", async () => {
    const { run, payments } = await setUp({ units: 0 });
    const down = new Error("the gateway is down");
    payments.refund = () => errAsync(down);
    const error = await errorOf(run());
    expect(error).toBeInstanceOf(CleanupError);
    expect(error).toMatchObject({ cause: expect.any(recipe.SoldOut), errors: [down] });
  });

  test("no answer to COMMIT leaves the charge to reconciliation", async () => {
    const { run, state } = await setUp();
    const proxy = await losingAnswerTo("COMMIT", url());
    expect((await errorOf(run(testPool(proxy.url)))).outcomeUnknown).toBe(true);
    const calls = ["charge 450", "reconcile ch_1"];
    expect(await state()).toEqual({ units: 0, orders: ["ch_1"], commits: 1, calls });
  });
}
