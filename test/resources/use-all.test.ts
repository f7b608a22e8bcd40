import { describe, expect, it } from "vitest";
import { begin, check, err, Mutex, ok, scope, settle, suppressedErrors, useAll } from "errdefer";
import { Busy, drained, gate, hearFaults, NotFound, raise, recorder } from "../harness.js";

const busy = new Busy();
const notFound = new NotFound({ id: "7" });
const failing = (error) => drained().then(() => [null, null, error]);

describe("useAll", () => {
  it("acquires side by side, gives the values in input order, and commits", async () => {
    const { log, resource, work } = recorder();
    const second = gate();
    const disposable = { [Symbol.dispose]: () => void log.push("dispose") };
    const result = await scope((s) =>
      useAll(s, [
        resource("a", { after: second.promise.then(drained) }),
        () => work("b").finally(second.open),
        disposable,
      ]),
    );
    expect(result).toEqual(ok(["a", "b", disposable]));
    expect(log).toEqual(["open a", "close a", "commit b", "dispose"]);
    expect(await scope((s) => useAll(s, []))).toEqual(ok([]));
  });

  it("stops waiting at the first failure, and releases what arrives later", async () => {
    const mutex = new Mutex();
    const { error } = await scope((s) => useAll(s, [mutex.lock(), mutex.lock(), failing(busy)]));
    expect(error).toBe(busy);
    expect((await mutex.lock())[2]).toBeUndefined();
  });

  it("commits nothing of a call that failed, even if the body recovers", async () => {
    const { log, note, work } = recorder();
    const result = await scope(async (s) => {
      s.errdefer(() => note("refund"));
      const later = drained()
        .then(drained)
        .then(() => work("later"));
      expect(await useAll(s, [work("sooner"), later, failing(busy)])).toEqual(err(busy));
      await later;
      check(await s.use(work("fallback")));
    });
    expect([result, log]).toEqual([ok(), ["commit fallback", "rollback later", "rollback sooner"]]);
  });

  it("counts a cleanup that was called early from the start, as s.use does", async () => {
    hearFaults();
    const { log, resource, work } = recorder();
    const { error } = await scope(async (s) => {
      const file = await resource("file", { release: busy });
      check(await useAll(s, [file]));
      check(await s.use(work("tx")));
      await file[1]();
    });
    expect([error.errors, log]).toEqual([[busy], ["open file", "close file", "rollback tx"]]);
  });

  it("compensates a failed commit whose rollback outlasts the cleanupTimeout", async () => {
    const { log, note } = recorder();
    const body = async (s) => {
      check(
        await useAll(s, [begin(Boolean, { commit: () => busy, rollback: () => gate().promise })]),
      );
      s.errdefer(() => note("refund"));
    };
    const { error } = await scope(body, { cleanupTimeout: 50 });
    expect([error.errors.includes(busy), log]).toEqual([true, ["refund"]]);
  });

  it("compensates when one of its commits fails", async () => {
    const { log, note, work } = recorder();
    const { error } = await scope(async (s) => {
      check(await useAll(s, [work("tx", { commit: busy })]));
      s.errdefer(() => note("refund"));
    });
    expect([error.errors, log]).toEqual([[busy], ["commit tx", "rollback tx", "refund"]]);
  });

  it("suppresses the other failures once each, whenever they arrive", async () => {
    const heard = hearFaults();
    const late = new Error("late");
    const { error } = await scope((s) =>
      useAll(s, [[null, null, busy], [null, null, notFound], failing(late)]),
    );
    expect([error, suppressedErrors(error), heard]).toEqual([
      busy,
      [notFound, late],
      [notFound, late],
    ]);
  });

  it("takes every started acquirer before it throws for a bad one", async () => {
    hearFaults();
    const { log, work } = recorder();
    const { error } = await scope((s) => useAll(s, [() => raise(busy), work("a"), 42]));
    expect([error, log]).toEqual([busy, ["rollback a"]]);
    expect(suppressedErrors(error)).toMatchObject([{ name: "Panic" }]);
  });

  it("throws on what rethrow claims", async () => {
    const { log, work } = recorder();
    const body = (s) => useAll(s, [work("a"), Promise.reject(busy)]);
    await expect(scope(body, { rethrow: () => "err" })).rejects.toBe(busy);
    expect(log).toEqual(["rollback a"]);
  });

  it("says what it takes", async () => {
    expect((await scope((s) => useAll(s, 1))).error.message).toContain("takes a list");
    expect((await scope(() => useAll([]))).error.message).toContain("first argument must be the s");
  });
});

describe("settle", () => {
  it("gives a body's Result while the scope is open and has not failed", async () => {
    const { log, note } = recorder();
    const body = function* (s) {
      s.defer(note, "cleanup");
      yield* err(busy);
    };
    const result = await scope(async (s) => [await settle(s, body), s.signal.aborted, [...log]]);
    expect([result, log]).toEqual([ok([err(busy), false, []]), ["cleanup"]]);
  });

  it("sorts a throw once, by the scope's options or by its own", async () => {
    const generator = function* () {
      throw busy;
    };
    const { value } = await scope(async (s) => [
      await settle(s, generator, {}),
      await settle(s, () => raise(busy)),
      await settle(s, generator),
      await settle(s, generator, { errors: [Busy] }),
    ]);
    expect(value.map(({ error }) => error.name)).toEqual(["Panic", "Busy", "Panic", "Busy"]);
    const checked = async (s) => check(await settle(s, generator));
    expect((await scope(checked, { catch: (thrown) => [thrown] })).error).toEqual([busy]);
    await expect(scope(checked, { rethrow: () => "ok" })).rejects.toBe(busy);
  });

  it("makes a failed finally a failed cleanup of the scope", async () => {
    const body = function* () {
      try {
        yield* err(busy);
      } finally {
        raise(notFound);
      }
    };
    const { error } = await scope((s) => settle(s, body));
    expect(error).toMatchObject({ cause: busy, errors: [notFound] });
  });
});
