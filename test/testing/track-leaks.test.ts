import { acquire, acquireSync, compose, err, must, ok, openScope, Panic, scope } from "errdefer";
import { Leaked, trackLeaks } from "errdefer/testing";
import { expect, test, vi } from "vitest";
import { gate, newWorld, thisLine } from "./world.js";

async function leaked(tracked: ReturnType<typeof trackLeaks>) {
  const error = (await tracked)._unsafeUnwrapErr();
  if (!(error instanceof Leaked)) throw error;
  return error;
}

test("a job that leaks nothing keeps its own Result", async () => {
  const { connect } = newWorld();
  expect(await trackLeaks(() => scope((s) => s.use(connect("db"))))).toEqual(ok({ name: "db" }));
  expect(await trackLeaks(() => err("no"))).toEqual(err("no"));
});

test("leaks are listed in order with their lines, and released last first", async () => {
  const { connect, transact, log } = newWorld();
  const failure = new Error("no");
  let line!: RegExp;
  const error = await leaked(
    trackLeaks(async () => {
      await connect("db");
      await transact("tx");
      acquireSync(((line = thisLine()), () => 1), Number);
      return failure;
    }),
  );
  expect(error.leaks).toMatchObject([
    { kind: "resource", name: "db" },
    { kind: "transaction", name: "tx" },
    { kind: "resource", name: undefined, at: expect.stringMatching(line) },
  ]);
  expect(error.message).toContain(`\n  leaked a resource, acquired at ${error.leaks[2]?.at}`);
  expect(error.cause).toBe(failure);
  expect(log).toEqual(["open db", "open tx", "rollback tx", "release db"]);
});

test("a scope that is never closed has its deferred calls run, with their arguments", async () => {
  const [stop, onExit] = [vi.fn(), vi.fn()];
  const error = await leaked(
    trackLeaks(() => {
      const s = openScope();
      s.defer(stop, "timer", 2);
      s.onExit(onExit);
    }),
  );
  expect(error.leaks.map((leak) => leak.kind)).toEqual(["deferred call", "deferred call"]);
  expect(stop.mock.calls).toEqual([["timer", 2]]);
  expect(onExit.mock.calls).toEqual([[err(expect.any(Error))]]);
});

test("a leaked compose is reported as what it holds", async () => {
  const { connect, open } = newWorld();
  const error = await leaked(trackLeaks(() => compose((s) => s.use(connect("inner")))));
  expect([error.leaks.map((leak) => leak.name), open.size]).toEqual([["inner"], 0]);
});

const failure = new Error("no");
test.each<[string, () => unknown]>([
  ["returns an Err", () => err(failure)],
  ["returns an Error", () => failure],
  ["resolves to an Error", async () => failure],
  ["rejects", () => Promise.reject(failure)],
  ["throws", () => must(err(failure))],
  ["yields an Err", () => err(failure)[Symbol.iterator]()],
  [
    "yields an Err later",
    async function* () {
      yield* err(failure);
    },
  ],
  [
    "is a generator that returns a rejection",
    function* () {
      return Promise.reject(failure);
    },
  ],
])("an open that %s holds nothing", async (_, open) => {
  const release = vi.fn();
  const [, , error] = must(await trackLeaks(() => acquire(open, release)));
  expect([error, (error as Error).cause]).toContain(failure);
  expect(release).not.toHaveBeenCalled();
});

test.each<[string, () => unknown]>([
  ["an Ok", () => ok(7)],
  ["a promise of an Ok", async () => ok(7)],
  [
    "a generator",
    function* () {
      return yield* ok(7);
    },
  ],
  [
    "an async generator",
    async function* () {
      return ok(7);
    },
  ],
])("an open that gives %s is released with its value", async (_, open) => {
  const release = vi.fn();
  await leaked(trackLeaks(() => acquire(open, release)));
  expect(release.mock.calls).toEqual([[7, err(expect.any(Error))]]);
});

test("what was released for the job is not released again, and cannot commit", async () => {
  const { connect, transact, log } = newWorld();
  const ends: ((exit: ReturnType<typeof ok>) => PromiseLike<{ isOk(): boolean }>)[] = [];
  await leaked(trackLeaks(async () => ends.push((await connect("db"))[1] as never)));
  await leaked(trackLeaks(async () => ends.push((await transact("tx"))[1] as never)));
  expect(await ends[0]?.(ok())).toEqual(ok());
  expect(await ends[1]?.(ok())).toEqual(err(expect.any(Panic)));
  expect(log).toEqual(["open db", "release db", "open tx", "rollback tx"]);
});

test("a leak inside a leak is released once, by its owner", async () => {
  const { connect, log } = newWorld();
  const outer = () =>
    acquire(
      async () => must(await connect("inner")),
      ([, close]) => close(),
    );
  expect((await leaked(trackLeaks(outer))).leaks).toHaveLength(2);
  expect(log).toEqual(["open inner", "release inner"]);
});

test("a leak that cannot be released says so, and the rest are released", async () => {
  const { connect, open } = newWorld();
  const error = await leaked(
    trackLeaks(async () => {
      await connect("db");
      await acquire(Object, () => Promise.reject(new Error("jammed")));
    }),
  );
  expect(error.message).toContain("(releasing it afterwards failed: jammed)");
  expect(open.size).toBe(0);
});

test("a release that the job did not await is waited for", async () => {
  let released = false;
  const release = async () => (await new Promise((done) => setTimeout(done, 5)), (released = true));
  must(await trackLeaks(async () => void (await acquire(Object, release))[1]()));
  expect(released).toBe(true);
});

test("an open that outlasts the timeout is released when it arrives", async () => {
  const [arrival, released] = [gate(), gate()];
  const job = () => acquire(() => arrival.opened, released.open, { name: "slow" });
  const error = await leaked(trackLeaks(job, { timeout: 10 }));
  expect(error.message).toContain('stuck in the open of "slow"');
  arrival.open();
  await released.opened;
});

test("concurrent trackers, and two copies of the package, each see their own", async () => {
  vi.resetModules();
  const copy = await import("errdefer/testing");
  expect(copy.trackLeaks).not.toBe(trackLeaks);
  const { connect } = newWorld();
  const paused = gate();
  const first = leaked(trackLeaks(async () => (await paused.opened, connect("a"))));
  const second = await leaked(copy.trackLeaks(() => connect("b")));
  paused.open();
  expect([(await first).leaks, second.leaks]).toMatchObject([[{ name: "a" }], [{ name: "b" }]]);
});
