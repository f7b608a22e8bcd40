import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import {
  Aborted,
  all,
  allSettled,
  any,
  check,
  compose,
  must,
  ok,
  openScope,
  panic,
  Panic,
  retry,
  scope,
  scoped,
  scopeSync,
  sleep,
  TimedOut,
  withResource,
} from "errdefer";
import { transaction } from "errdefer/db";
import { route } from "errdefer/http";
import { Busy, drained, gate, hearFaults, raise, recorder, untilAborted } from "../harness.js";

const busy = new Busy();

beforeEach(() => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] }));
afterEach(() => {
  const left = vi.getTimerCount();
  vi.useRealTimers();
  expect(left, "timers left behind").toBe(0);
});

const openers = {
  scope,
  scoped: (body, options) => scoped(body, options)(),
  compose: (body, options) =>
    compose(body, options).then(([, close, error]) => (error ? { error } : close(ok()))),
  withResource: (body, options) => withResource([1, null, null], (_, s) => body(s), options),
  all: (body, options) => all([body], options),
  allSettled: (body, options) => allSettled([body], options).andThen(([only]) => only),
  any: (body, options) => any([body], options),
  retry: (body, options) => retry(body, { ...options, attempts: 1 }),
  transaction: (body, options) =>
    transaction(
      () => recorder().work("tx"),
      (_, s) => body(s),
      options,
    ),
};

describe.each(Object.entries(openers))("%s with a parent", (name, open) => {
  it("is aborted by the parent's timeout, and the parent rolls back", async () => {
    const { log, work } = recorder();
    let inner;
    const done = scope(
      async (s) => {
        check(await s.use(work("outer")));
        inner = await open((t) => sleep(300, t.signal), { parent: s });
        throw inner.error;
      },
      { timeout: 10 },
    );
    await vi.advanceTimersByTimeAsync(10);
    expect((await done).error).toBeInstanceOf(TimedOut);
    expect(inner.error).toBeInstanceOf(Aborted);
    expect(log).toEqual(["rollback outer"]);
  });

  it("is aborted and awaited after the parent's tasks, and before its cleanups", async () => {
    const heard = hearFaults();
    const { log, note } = recorder();
    let inner;
    const child = (t) => {
      t.defer(() => drained().then(() => note("child's cleanup")));
      return untilAborted(t.signal).finally(() => note("child aborted"));
    };
    const result = await scope((s) => {
      s.defer(() => note(`parent's cleanup, aborted: ${s.signal.aborted}`));
      s.go(() => drained().then(() => note("task")));
      inner = open(child, { parent: s });
      return 1;
    });
    expect(log).toEqual([
      "task",
      "child aborted",
      "child's cleanup",
      "parent's cleanup, aborted: false",
    ]);
    expect([result, (await inner).error.name, heard]).toEqual([ok(1), "Aborted", []]);
  });

  it("gives its failure to its caller alone", async () => {
    const result = await scope(async (s) => [
      await open(() => busy, { parent: s }),
      s.signal.aborted,
    ]);
    expect(result.value).toEqual([{ error: name === "any" ? expect.anything() : busy }, false]);
  });

  it("inherits rethrow", async () => {
    const done = scope((s) => open(() => raise(busy), { parent: s }), { rethrow: () => "err" });
    await expect(done).rejects.toBe(busy);
  });

  it("inherits cleanupTimeout", async () => {
    hearFaults();
    const stuck = (t) => t.defer(() => new Promise(() => {}));
    const done = scope((s) => open(stuck, { parent: s }), { cleanupTimeout: 10 });
    await vi.advanceTimersByTimeAsync(10);
    expect((await done).error.message).toContain("more than 10 ms");
  });

  it("does not run under a parent that is aborted, has ended or is no scope", async () => {
    const body = vi.fn();
    const aborted = openScope({ signal: AbortSignal.abort() });
    expect((await open(body, { parent: aborted })).error).toBeInstanceOf(Aborted);
    must(await aborted.close(ok()));
    expect((await open(body, { parent: aborted })).error.message).toContain("has ended");
    expect((await open(body, { parent: aborted.signal })).error.message).toContain("parent must");
    expect(body).not.toHaveBeenCalled();
  });

  it("has a Fault heard once, on its way up through a route", async () => {
    const heard = hearFaults();
    const nested = async (s) => {
      const { error } = await open(() => panic("bug"), { parent: s });
      return name === "any" ? error.errors[0] : error;
    };
    const handler = route({}, (_, s) => scope(nested, { parent: s }));
    const response = await handler(new Request("http://localhost/"));
    expect(heard).toMatchObject([{ message: expect.stringContaining((await response.json()).id) }]);
  });
});

describe("a parent", () => {
  it("lets a child's own options win, and still follows the child's own signal", async () => {
    const controller = new AbortController();
    const result = await scope(
      async (s) => {
        const waiting = scope((t) => untilAborted(t.signal), {
          parent: s,
          signal: controller.signal,
        });
        controller.abort("why");
        const thrown = await scope(() => raise(busy), { parent: s, rethrow: () => false });
        return [(await waiting).error.cause, thrown.error];
      },
      { rethrow: () => "err" },
    );
    expect(result).toEqual(ok(["why", busy]));
  });

  it("with report: false has a child's Fault heard when it does not pass up", async () => {
    const heard = hearFaults();
    const body = async (s) => void (await scope(() => panic("bug"), { parent: s }));
    expect(await scope(body, { report: false })).toEqual(ok());
    expect(heard).toMatchObject([{ message: "bug" }]);
  });

  it("has a Fault heard once when a cleanup passes it on", async () => {
    const heard = hearFaults();
    const { error } = await scope((s) => s.defer(() => scope(() => panic("bug"))));
    expect([error.name, heard]).toEqual(["CleanupError", error.errors]);
  });

  it("stops a child that another child opens as it is stopped", async () => {
    const { log, note } = recorder();
    await scope((s) => {
      s.defer(note, "parent");
      const second = (t) => untilAborted(t.signal).finally(() => note("second"));
      const first = (t) => untilAborted(t.signal).finally(() => void scope(second, { parent: s }));
      void scope(first, { parent: s });
    });
    expect(log).toEqual(["second", "parent"]);
  });

  it("ends when a child waits on the parent's signal and not its own", async () => {
    const done = scope((s) => void scope(() => untilAborted(s.signal), { parent: s }));
    await vi.advanceTimersByTimeAsync(1000);
    expect(await done).toEqual(ok());
  });

  it("waits for compose's body only, and leaves the resource alone when it ends well", async () => {
    const { log, work } = recorder();
    const body = async (t) => (check(await t.use(work("tx"))), t.signal);
    const [signal, close] = must(
      must(await scope(async (s) => ok(await compose(body, { parent: s })))),
    );
    expect([signal.aborted, log]).toEqual([false, []]);
    expect([await close(ok()), log]).toEqual([ok(), ["commit tx"]]);
  });

  it("aborts a composed resource's signal when it fails", async () => {
    let signal;
    await scope(async (s) => {
      signal = check(await s.use(compose((t) => t.signal, { parent: s })));
      s.defer(() => expect(signal.aborted).toBe(true));
      return busy;
    }).then(({ error }) => expect(error).toBe(busy));
  });

  it("closes an openScope that is still open, which rolls back and says so", async () => {
    const heard = hearFaults();
    const { log, note, work } = recorder();
    let child;
    await scope(async (s) => {
      s.defer(note, "parent");
      child = openScope({ parent: s });
      check(await child.use(work("tx")));
    });
    expect([log, heard]).toEqual([["rollback tx", "parent"], []]);
    expect((await child.close(ok())).error).toBeInstanceOf(Aborted);
  });

  it("reports the failed cleanup of an openScope that it closes", async () => {
    using printed = vi.spyOn(console, "error").mockImplementation(() => {});
    await scope((s) => openScope({ parent: s }).defer(() => busy));
    await drained();
    expect(printed.mock.calls).toMatchObject([[{ errors: [busy] }]]);
  });

  it("is an option of scopeSync, whose own children must be sync", async () => {
    const aborted = openScope({ signal: AbortSignal.abort() });
    expect(scopeSync(expect.unreachable, { parent: aborted }).error).toBeInstanceOf(Aborted);
    expect(scopeSync((s) => scopeSync(() => 1, { parent: s }))).toEqual(ok(1));
    const [inner] = scopeSync((s) => [scope(expect.unreachable, { parent: s })]).value;
    expect((await inner).error).toBeInstanceOf(Panic);
  });

  it("aborts 20,000 scopes, each inside the last", async () => {
    const bottom = gate();
    const nest = (s, n) =>
      n ? scope((t) => nest(t, n - 1), { parent: s }) : (bottom.open(), untilAborted(s.signal));
    const controller = new AbortController();
    const done = scope((s) => nest(s, 20_000), controller);
    await bottom.promise;
    controller.abort("why");
    expect((await done).error).toMatchObject({ name: "Aborted", cause: "why" });
  });
});
