import { describe, expect, it } from "vitest";
import {
  acquire,
  acquireSync,
  begin,
  check,
  CleanupError,
  compose,
  err,
  errorIs,
  must,
  ok,
  Panic,
  scope,
  unnest,
  withResource,
} from "errdefer";
import {
  Busy,
  drained,
  gate,
  hearFaults,
  NotFound,
  raise,
  recorder,
  untilAborted,
} from "../harness.js";

const busy = new Busy();
const notFound = new NotFound({ id: "7" });

describe.each([
  ["acquire", acquire],
  ["acquireSync", acquireSync],
])("%s", (_, get) => {
  it("gives the value, and a cleanup that releases it once, with the exit", async () => {
    const calls = [];
    const [value, close, error] = await get(
      () => ok(1),
      (...args) => void calls.push(args),
    );
    expect([value, error]).toEqual([1, undefined]);
    expect([await close(err(busy)), await close()]).toEqual([ok(), ok()]);
    expect(calls).toEqual([[1, err(busy)]]);
  });

  it.each([
    ["throws", () => raise(busy)],
    ["returns an Error", () => busy],
    ["returns an Err", () => err(busy)],
  ])("gives err and a harmless cleanup when open %s", async (_, open) => {
    const [value, close, error] = await get(open, () => raise(notFound));
    expect([value, await close(), error]).toEqual([undefined, ok(), busy]);
  });

  it("never gives a falsy err", async () => {
    for (const open of [() => err(0), () => raise(0)]) {
      expect((await get(open, () => {}))[2]).toMatchObject({ name: "Panic", cause: 0 });
    }
  });

  it("gives every caller the one CleanupError, which names the resource", async () => {
    const heard = hearFaults();
    const [, close] = await get(Date.now, () => raise(busy), { name: "db" });
    const { error } = await close();
    expect(error).toMatchObject({ errors: [busy], message: 'cleanup "db" failed: busy' });
    expect([(await close()).error, ...heard]).toEqual([error, error]);
  });

  it("is disposable, and then throws its failure", async () => {
    const [, close] = await get(Date.now, () => raise(busy));
    const use = async () => {
      await using _close = close;
    };
    await expect(use()).rejects.toBeInstanceOf(CleanupError);
  });

  it("opens nothing that it could not release, and releases what was opened too soon", async () => {
    const { log, note } = recorder();
    expect((await get(() => note("opened"), undefined))[2]).toBeInstanceOf(Panic);
    expect((await get(Promise.resolve("early"), (name) => note(name)))[2]).toBeInstanceOf(Panic);
    await drained();
    expect(log).toEqual(["early"]);
  });
});

describe("cleanups", () => {
  it("make a second caller wait for a slow teardown", async () => {
    const { log, note } = recorder();
    const slow = gate();
    const [, close] = await acquire(Date.now, () => (note("closing"), slow.promise));
    const callers = [close(), close()].map((closed) => closed.then(() => note("closed")));
    await drained();
    expect(log).toEqual(["closing"]);
    slow.open();
    await Promise.all(callers);
    expect(log).toEqual(["closing", "closed", "closed"]);
  });

  it("name the async twin in acquireSync, and release what arrives", async () => {
    const { log, note } = recorder();
    expect(
      acquireSync(
        async () => "late",
        (name) => note(name),
      )[2].message,
    ).toMatch(/use acquire$/);
    const [, close] = acquireSync(Date.now, async () => {});
    expect(close().error.message).toMatch(/use acquire$/);
    await drained();
    expect(log).toEqual(["late"]);
  });
});

describe("begin", () => {
  it.each([
    ["commits on Ok", () => 1, "commit tx"],
    ["rolls back on an Err", () => err(busy), "rollback tx"],
    ["rolls back on a throw", () => raise(busy), "rollback tx"],
  ])("%s", async (_, end, step) => {
    const { log, work } = recorder();
    await scope(async (s) => (check(await s.use(work("tx"))), end()));
    expect(log).toEqual([step]);
  });

  it("rolls back after a failed commit, which is a typed error by hand", async () => {
    const { log, work } = recorder();
    const [, finish] = await work("tx", { commit: busy });
    expect([(await finish(ok())).error, log]).toEqual([busy, ["commit tx", "rollback tx"]]);
  });

  it("sorts a commit's throw by its options, and keeps a failed rollback beside it", async () => {
    const ending = { commit: () => raise("raw"), rollback: () => raise(notFound) };
    const [, finish] = await begin(Date.now, ending, { catch: () => busy });
    expect((await finish(ok())).error.errors).toEqual([busy, notFound]);
  });

  it("rolls back and fails when called bare", async () => {
    const { log, work } = recorder();
    const [, finish] = await work("tx");
    expect((await finish()).error.message).toContain("finish(ok())");
    expect(log).toEqual(["rollback tx"]);
    expect(Symbol.asyncDispose in finish).toBe(false);
  });

  it("rolls back and panics when it is deferred with an exit of its own", async () => {
    const { log, work } = recorder();
    const { error } = await scope(async (s) => s.defer((await work("tx"))[1], err("dry run")));
    expect([error.name, log]).toEqual(["Panic", ["rollback tx"]]);
  });

  it("keeps a failed early commit when the body succeeds and a task then fails", async () => {
    const { error } = await scope(async (s) => {
      const [, finish] = must(await recorder().work("tx", { commit: busy }));
      s.defer(finish);
      await finish(ok());
      s.go(() => drained().then(() => notFound));
    });
    expect(error).toMatchObject({ cause: notFound, errors: [busy] });
  });

  it("turns a commit into a rollback after a failed flush, wherever an early one stood", async () => {
    const { log, resource, work } = recorder();
    await scope(async (s) => {
      check(await s.use(work("late flush")));
      s.defer(() => raise(busy));
    });
    await scope(async (s) => {
      const [, close] = must(await resource("a", { release: busy }));
      s.defer(close);
      check(await s.use(work("early flush")));
      await close();
    });
    expect(log).toEqual(["rollback late flush", "open a", "close a", "rollback early flush"]);
  });

  const checkout = ({ log, note, work, resource }, failures) =>
    scope(async (s) => {
      check(await s.use(resource("lock", failures)));
      check(await s.use(work("tx", failures)));
      s.errdefer((error) => note(`refund: ${error.message}`));
      s.errdefer(() => note("unreserve"));
      log.length = 0;
      return "order";
    });

  it("runs the compensations right after a commit that fails", async () => {
    const record = recorder();
    const { error } = await checkout(record, { commit: busy });
    expect(record.log).toEqual([
      "commit tx",
      "rollback tx",
      "unreserve",
      "refund: busy",
      "close lock",
    ]);
    expect(error.errors).toEqual([busy]);
  });

  it("compensates in order when a Finish was rolled back by hand", async () => {
    const { log, note, work } = recorder();
    await scope(async (s) => {
      const [, finish] = must(await work("tx"));
      s.defer(finish);
      s.defer(note, "close");
      s.errdefer((error) => note(`refund: ${error}`));
      await finish(err("declined"));
    });
    expect(log).toEqual(["rollback tx", "refund: declined", "close"]);
  });

  it("does not compensate when a release fails after the commit", async () => {
    const record = recorder();
    const { error } = await checkout(record, { release: busy });
    expect(record.log).toEqual(["commit tx", "close lock"]);
    expect(error).toMatchObject({ name: "CleanupError", exit: ok("order") });
  });
});

describe("compose", () => {
  it("owns all that it acquired in one cleanup, and hands its exit on", async () => {
    const { log, note, resource, work } = recorder();
    const [value, close] = await compose(async function* (s) {
      s.errdefer(() => note("covers the body only"));
      return [yield* s.use(resource("a")), yield* s.use(work("tx"))];
    });
    expect([value, log]).toEqual([["a", "tx"], ["open a"]]);
    expect(await close(err(busy))).toEqual(ok());
    expect(log).toEqual(["open a", "rollback tx", "close a"]);
  });

  it("releases step one before it says that step two failed", async () => {
    const { log, note, resource } = recorder();
    const [, , error] = await compose(async function* (s) {
      yield* s.use(resource("a"));
      s.errdefer(() => note("undo"));
      yield* s.use(acquire(() => busy, Boolean));
    });
    expect([error, log]).toEqual([busy, ["open a", "undo", "close a"]]);
  });

  it("does not drop its Finish silently when closed bare", async () => {
    const { log, work } = recorder();
    const [, close] = await compose((s) => s.use(work("tx")));
    expect([(await close()).error.name, log]).toEqual(["CleanupError", ["rollback tx"]]);
  });

  it("makes the outer scope compensate when its Finish does not commit", async () => {
    const { log, note, work } = recorder();
    const { error } = await scope(async (s) => {
      check(await s.use(compose((s) => s.use(work("tx", { commit: busy })))));
      s.errdefer(() => note("refund"));
    });
    expect([error.errors, log]).toEqual([[busy], ["commit tx", "rollback tx", "refund"]]);
  });

  it("runs its tasks until the cleanup stops them, and commits after that", async () => {
    const { log, note, work } = recorder();
    const [, close] = await compose(async (s) => {
      check(await s.use(work("tx")));
      s.go((s) => untilAborted(s.signal).finally(() => note("stopped")));
    });
    await drained();
    expect(log).toEqual([]);
    expect([await close(ok()), log]).toEqual([ok(), ["stopped", "commit tx"]]);
  });

  it("stops a task that waits on the composed scope's signal", async () => {
    const [, close] = await compose((s) => s.go((t) => t.signal && untilAborted(s.signal)));
    expect(await close(ok())).toEqual(ok());
  });

  it("gives a task's later failure to the cleanup, and rolls back", async () => {
    const { log, work } = recorder();
    const task = gate();
    const [, close] = await compose(async (s) => {
      check(await s.use(work("tx")));
      s.go(() => task.promise);
    });
    task.fail(busy);
    await drained();
    expect([(await close(ok())).error.errors, log]).toEqual([[busy], ["rollback tx"]]);
  });
});

describe("withResource", () => {
  it("gives fn's value, and reports a failed close", async () => {
    const { log, resource } = recorder();
    expect(await withResource(resource("a"), (name) => name.length)).toEqual(ok(1));
    const { error } = await withResource(() => resource("b", { release: busy }), Boolean);
    expect(error).toMatchObject({ errors: [busy], exit: ok(true) });
    expect(log).toEqual(["open a", "close a", "open b", "close b"]);
  });

  it("skips fn when the acquirer fails", async () => {
    expect(await withResource([null, null, busy], () => raise(notFound))).toEqual(err(busy));
  });

  it("commits after fn's own cleanups, and gives a failed commit as its own error", async () => {
    const heard = hearFaults();
    const { log, note, work } = recorder();
    const { error } = await withResource(work("tx", { commit: busy }), function* (_, s) {
      s.defer(note, "flush");
      s.errdefer(() => note("refund"));
    });
    expect([error, heard]).toEqual([busy, []]);
    expect(log).toEqual(["flush", "commit tx", "rollback tx", "refund"]);
  });

  it("gives a CleanupError when the compensation fails too", async () => {
    const { error } = await withResource(recorder().work("tx", { commit: busy }), (_, s) =>
      s.errdefer(() => raise(notFound)),
    );
    expect(error.errors).toEqual([busy, notFound]);
  });

  it("gives a CleanupError when a commit inside a composed resource fails", async () => {
    const composed = compose((s) => s.use(recorder().work("tx", { commit: busy })));
    expect((await withResource(composed, () => 1)).error.errors).toEqual([busy]);
  });

  it("releases a started acquirer when an aborted signal skips fn", async () => {
    const { log, note, resource } = recorder();
    const signal = AbortSignal.abort();
    const { error } = await withResource(resource("a"), () => note("fn"), { signal });
    expect([error.name, log]).toEqual(["Aborted", ["open a", "close a"]]);
  });
});

describe("unnest", () => {
  const host =
    (note, failures = {}) =>
    async (callback) => {
      note("begin", failures.begin);
      try {
        await callback("tx");
      } catch (thrown) {
        await drained();
        note("rollback", failures.rollback);
        throw failures.wrap ? new Error("wrapped", { cause: thrown }) : thrown;
      }
      await drained();
      note("commit", failures.commit);
    };

  it("lends the value, and waits for the host's commit", async () => {
    const { log, note } = recorder();
    expect(await scope((s) => s.use(unnest(host(note))))).toEqual(ok("tx"));
    expect(log).toEqual(["begin", "commit"]);
  });

  it.each([false, true])("rolls back on an Err, which stays bare (wrapped: %s)", async (wrap) => {
    const { log, note } = recorder();
    const result = await withResource(unnest(host(note, { wrap })), () => err("text"));
    expect([result, log]).toEqual([err("text"), ["begin", "rollback"]]);
  });

  it("reports the host's own failure to begin, commit or roll back", async () => {
    const run = (failures, outcome?) =>
      withResource(unnest(host(recorder().note, failures)), () => outcome);
    expect((await run({ begin: busy })).error).toBe(busy);
    expect((await run({ commit: busy })).error).toBe(busy);
    expect((await run({ rollback: busy }, notFound)).error).toMatchObject({
      cause: notFound,
      errors: [busy],
    });
  });

  it("keeps the failed rollback of a host that holds the rejection as its cause", async () => {
    const failing = (lend) => withResource(recorder().work("tx", { rollback: busy }), lend);
    const { error } = await withResource(unnest(failing), () => notFound);
    expect([error.cause, errorIs(error, busy)]).toEqual([notFound, true]);
  });

  it("reports a host that gave up while the value was lent", async () => {
    const impatient = (lend) => Promise.race([lend("tx"), drained().then(() => raise(busy))]);
    const { error } = await withResource(unnest(impatient), () => drained().then(drained));
    expect(error).toBe(busy);
  });

  it.each([
    ["never calls", async () => {}, /without calling/],
    ["does not wait for", async (lend) => void lend(1), /without waiting/],
    ["calls twice", async (lend) => (await lend(1), lend(2)), /once/],
  ])("panics when the host %s its callback", async (_, careless, message) => {
    const { error } = await withResource(unnest(careless), drained);
    expect(errorIs(error, Panic)).toBe(true);
    expect(error.message).toMatch(message);
  });
});
