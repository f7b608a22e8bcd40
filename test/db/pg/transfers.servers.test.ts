import { all, err, ok, onFault, Panic } from "errdefer";
import { isOutcomeUnknown, pgTransaction, transaction } from "errdefer/db";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { Declined, valueOf } from "../outcomes.js";
import { testPool } from "../pools.js";
import { postgresUrl } from "../servers.js";

const MISHAPS = ["err", "throw", "abort", "abort waiting", "terminate", "terminate at commit"];

const plans = fc.sample(
  fc.record({
    from: fc.integer({ min: 0, max: 9 }),
    step: fc.integer({ min: 1, max: 9 }),
    amount: fc.integer({ min: 1, max: 100 }),
    mishap: fc.constantFrom(...MISHAPS, ...Array(18).fill("none")),
  }),
  { seed: 2026, numRuns: 2000, unbiased: true },
);

test("2,000 transfers with mishaps, 50 at a time on a pool of 5, keep the books", async () => {
  const admin = testPool(postgresUrl());
  const pool = testPool(postgresUrl(), { max: 5, application_name: "transfers" });
  // The ledger has no unique key, so that a transfer which is made twice shows twice.
  await admin.query(`
    drop table if exists accounts, ledger;
    create table accounts as select id, 1000 as balance from generate_series(0, 9) id;
    alter table accounts add primary key (id);
    create table ledger (transfer int)`);
  const heard = [];
  onTestFinished(onFault((fault) => heard.push(fault)));
  const terminations = [];
  let retries = 0;

  async function transfer({ from, step, amount, mishap }, id) {
    const controller = new AbortController();
    const errors = [];
    const move = async function* (tx, account, by) {
      const { rows } = yield* tx.query("select balance from accounts where id = $1", [account]);
      const balance = rows[0].balance + by;
      yield* tx.query("update accounts set balance = $1 where id = $2", [balance, account]);
    };
    const result = transaction(
      (signal) => pgTransaction(pool, { isolation: "serializable", signal }),
      async function* (tx, s) {
        s.errdefer((error) => errors.push(error));
        const { rows } = yield* tx.query("select pg_backend_pid() as pid");
        const terminate = () => admin.query("select pg_terminate_backend($1)", [rows[0].pid]);
        yield* tx.query("insert into ledger values ($1)", [id]);
        yield* move(tx, from, -amount);
        if (mishap === "err") return err(new Declined());
        if (mishap === "throw") throw new Error("a mishap");
        if (mishap === "abort") controller.abort();
        if (mishap === "terminate") await terminate();
        s.signal.throwIfAborted();
        yield* move(tx, (from + step) % 10, amount);
        // It races with the COMMIT, and may hit the connection's next transaction instead.
        if (mishap === "terminate at commit") terminations.push(terminate());
      },
      { attempts: 50, delay: 1, maxDelay: 50, signal: controller.signal },
    );
    if (mishap === "abort waiting") setImmediate(() => controller.abort());
    const outcome = await result;
    const retried = outcome.isOk() ? errors : errors.slice(0, -1);
    retries += retried.length;
    expect(retried.filter(isOutcomeUnknown)).toEqual([]);
    return ok(outcome);
  }

  const tasks = plans.map((plan, id) => () => transfer(plan, id));
  const results = await valueOf(all(tasks, { concurrency: 50 }));
  await Promise.all(terminations);

  const ledger = (await admin.query("select transfer from ledger")).rows.map((row) => row.transfer);
  const recorded = new Set(ledger);
  expect(recorded.size).toBe(ledger.length);
  const wrong = results.filter((result, id) =>
    result.isOk() ? !recorded.has(id) : recorded.has(id) && !isOutcomeUnknown(result.error),
  );
  expect(wrong).toEqual([]);

  const expected = Array(10).fill(1000);
  for (const { from, step, amount } of ledger.map((id) => plans[id])) {
    expected[from] -= amount;
    expected[(from + step) % 10] += amount;
  }
  const { rows } = await admin.query("select balance from accounts order by id");
  const balances = rows.map((row) => row.balance);
  expect(balances.reduce((a, b) => a + b)).toBe(10_000);
  expect(balances).toEqual(expected);

  // An aborted wait keeps its place in the pool's queue until a connection arrives.
  await expect
    .poll(() => pool.waitingCount + pool.totalCount - pool.idleCount, { timeout: 30_000 })
    .toBe(0);
  const inTransaction = `select pid from pg_stat_activity
    where application_name = 'transfers' and state like 'idle in transaction%'`;
  expect((await admin.query(inTransaction)).rows).toEqual([]);

  // Every kind of ending took place, and no other.
  const kinds = new Set(results.map((result) => (result.isOk() ? "Ok" : result.error.name)));
  expect([...kinds].sort()).toEqual(["Aborted", "DatabaseError", "Declined", "Ok", "Panic"]);
  expect(recorded.size).toBeGreaterThan(1000);
  expect(retries).toBeGreaterThan(0);
  const panics = heard.filter((fault) => fault instanceof Panic);
  expect(new Set(panics.map((panic) => panic.message))).toEqual(new Set(["a mishap"]));
}, 600_000);
