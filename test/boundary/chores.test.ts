import { readFile } from "node:fs/promises";
import Database from "libsql";
import { describe, expect, it } from "vitest";
import {
  all,
  allSettled,
  attempt,
  attemptSync,
  check,
  compose,
  err,
  fromNullable,
  ok,
  okAsync,
  openScope,
  partition,
  retry,
  scope,
  scopeSync,
  toTuple,
  withResource,
} from "errdefer";
import { sqliteTransaction, transaction } from "errdefer/db";
import { Busy, drained, raise, recorder, thrownBy, untilAborted } from "../harness.js";

const busy = new Busy();

describe("partition", () => {
  it("splits any iterable, in order", () => {
    const results = new Set([ok(1), err("a"), ok(undefined), err("b")]).values();
    expect(partition(results)).toEqual([
      [1, undefined],
      ["a", "b"],
    ]);
  });

  it("says to await a ResultAsync", () => {
    expect(thrownBy(() => partition([okAsync(1)])).message).toMatch(/await/);
  });
});

describe("fromNullable", () => {
  it.each([0, "", false, NaN])("takes %j for a value, and makes no error", (value) => {
    expect(fromNullable(value, () => raise("made"))).toEqual(ok(value));
  });

  it.each([null, undefined])("fails on %s", (value) => {
    expect(fromNullable(value, () => busy).error).toBe(busy);
  });
});

describe("toTuple of a promise", () => {
  it("gives its value, or its rejection", async () => {
    expect(await toTuple(Promise.resolve(0))).toEqual([0, undefined]);
    expect(await toTuple(readFile("no such file"))).toMatchObject([undefined, { code: "ENOENT" }]);
  });

  it("does not nest a Result", async () => {
    expect(await toTuple(Promise.resolve(err(busy)))).toEqual([undefined, busy]);
  });

  it("follows the rule for throws", async () => {
    const errorOf = async (thrown, options) => (await toTuple(Promise.reject(thrown), options))[1];
    expect(await errorOf(undefined)).toMatchObject({ name: "Panic" });
    expect(await errorOf(new Error(), { errors: [Busy] })).toMatchObject({ name: "Panic" });
    expect(await errorOf("text", { catch: () => busy })).toBe(busy);
  });

  it("passes on a ResultAsync's rejection, unless it is given options", async () => {
    const broken = () => okAsync(1).map(() => raise(busy));
    await expect(toTuple(broken())).rejects.toBe(busy);
    expect(await toTuple(broken(), {})).toEqual([undefined, busy]);
  });

  it("refuses an acquirer, and releases what it opened", async () => {
    const { log, resource } = recorder();
    await expect(toTuple(resource("a"))).rejects.toThrow(/await the acquirer itself/);
    await drained();
    expect(log).toEqual(["open a", "close a"]);
  });
});

describe("a record of tasks", () => {
  it("gives all a record with the same keys, whatever they are", async () => {
    const tasks = { slow: () => drained().then(() => 1), then: () => 2, ["__proto__"]: () => 3 };
    const { value } = await all(tasks, { concurrency: 2 });
    expect(Object.entries(value)).toEqual([
      ["slow", 1],
      ["then", 2],
      ["__proto__", 3],
    ]);
    expect(await all({})).toEqual(ok({}));
  });

  it("fails all at the first failure, and aborts the rest", async () => {
    expect((await all({ a: (s) => untilAborted(s.signal), b: () => busy })).error).toBe(busy);
  });

  it("gives allSettled a Result for each key, even one that never started", async () => {
    const controller = new AbortController();
    const tasks = { a: () => 1, b: () => (controller.abort(), busy), c: () => 3 };
    const { value } = await allSettled(tasks, { concurrency: 1, signal: controller.signal });
    expect(value).toMatchObject({ a: ok(1), b: err(busy), c: { error: { name: "Aborted" } } });
  });

  it("refuses work that has started", async () => {
    expect((await all({ a: okAsync(1) })).error.message).toMatch(/write \(\) => work\(\)/);
  });
});

describe("await using of an open scope", () => {
  async function block(rest, failures?) {
    const { log, work } = recorder();
    const run = async () => {
      await using s = openScope();
      check(await s.use(work("tx", failures)));
      return rest(s);
    };
    return [await run().catch((thrown) => ({ thrown })), log];
  }

  it("commits if it was closed with an Ok", async () => {
    expect(await block((s) => s.close(ok()))).toEqual([ok(), ["commit tx"]]);
  });

  it("rolls back at an early return or a throw, and changes neither", async () => {
    expect(await block(() => 1)).toEqual([1, ["rollback tx"]]);
    expect(await block(() => raise(busy))).toEqual([{ thrown: busy }, ["rollback tx"]]);
  });

  it("throws the failure of a task that it waits for", async () => {
    const late = (s) => s.go(() => new Promise(setImmediate).then(() => busy));
    expect(await block(late)).toEqual([{ thrown: busy }, ["rollback tx"]]);
  });

  it("throws a failed rollback", async () => {
    const [{ thrown }] = await block(() => 1, { rollback: busy });
    expect(thrown).toMatchObject({ name: "CleanupError", errors: [busy] });
  });

  it("throws the failure of a task", async () => {
    const [outcome] = await block((s) => s.go(() => busy));
    expect(outcome).toEqual({ thrown: busy });
  });

  it("does not throw again what close has returned", async () => {
    const [result] = await block((s) => s.close(ok()), { commit: busy });
    expect(result.error.errors).toEqual([busy]);
  });
});

describe("the option self", () => {
  const self = {};
  function* body() {
    return this;
  }

  it.each([
    ["scope", () => scope(body, { self })],
    ["scopeSync", () => scopeSync(body, { self })],
    ["attempt", () => attempt(body, { self })],
    ["attemptSync", () => attemptSync(body, { self })],
    ["retry", () => retry(body, { self })],
    ["withResource", () => withResource([1, null, null], body, { self })],
    ["compose", async () => ok((await compose(body, { self }))[0])],
    [
      "transaction",
      () => transaction(() => sqliteTransaction(new Database(":memory:")), body, { self }),
    ],
  ])("is the this of the body of %s", async (_, run) => {
    expect((await run()).value).toBe(self);
  });
});

describe("the Panic for a yield* of a promise", () => {
  it.each([
    ["a promise of a Result", async () => ok(1), /write yield\* await promise/],
    ["an acquirer", () => recorder().resource("a"), /write yield\* s\.use\(acquirer\)/],
  ])("says what to write for %s", async (_, make, advice) => {
    const held = make();
    const bodies = [
      async function* () {
        yield* make();
      },
      async function* () {
        yield* held;
      },
      async function* () {
        return 1 + (yield* { make }.make());
      },
    ];
    for (const body of bodies) {
      expect((await scope(body)).error.message).toMatch(advice);
      expect((await attempt(body)).error.message).toMatch(advice);
    }
  });
});

it("runs the task under a symbol of a record", async () => {
  const key = Symbol("key");
  expect((await all({ a: () => 1, [key]: () => 2 })).value).toEqual({ a: 1, [key]: 2 });
});
