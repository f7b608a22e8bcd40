import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { open as openHandle } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import {
  acquire,
  acquireSync,
  all,
  check,
  compose,
  defineError,
  err,
  errorIs,
  must,
  Mutex,
  ok,
  Panic,
  reportFault,
  retry,
  scope,
  scopeSync,
  unnest,
} from "errdefer";
import { type Step, sweep, SweepFailed } from "errdefer/testing";
import { afterEach, describe, expect, test, vi } from "vitest";
import { gate, newWorld, thisLine } from "./world.js";

const label = (step: Step): string =>
  `${step.kind} ${step.name}${step.after ? ` after ${label(step.after)}` : ""}`;
const labels = async (swept: ReturnType<typeof sweep>) => must(await swept).map(label);
async function finding(swept: ReturnType<typeof sweep>) {
  const error = (await swept)._unsafeUnwrapErr();
  if (!(error instanceof SweepFailed)) throw error;
  return error;
}

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describe("a right job", () => {
  test("has each step tried, the rollbacks of its failure paths included", async () => {
    const { connect, transact, open, log } = newWorld();
    const job = () =>
      scope(async function* (s) {
        yield* s.use(connect("db"));
        yield* s.use(transact("order"));
        yield* s.use(connect("file"));
      });
    expect(await labels(sweep(job))).toEqual([
      "open db",
      "open order",
      "open file",
      "release file",
      "commit order",
      "release db",
      "rollback order after open file",
      "rollback order after release file",
      "rollback order after commit order",
    ]);
    expect(open.size).toBe(0);
    expect(log.filter((line) => line.startsWith("DOUBLE"))).toEqual([]);
  });

  test("fails in place of an open or a commit, and after a real release or rollback", async () => {
    const { connect, transact, log } = newWorld();
    const runs: Record<string, string> = {};
    const job = () =>
      scope(async function* (s) {
        yield* s.use(connect("db"));
        yield* s.use(transact("tx"));
      });
    const swept = sweep(job, {
      check({ step, result, injected }) {
        runs[step ? label(step) : "clean"] = log.splice(0).join(", ");
        if (!step) return result.isOk() && !injected;
        expect(injected).toMatchObject({ code: "EIO" });
        return errorIs(result._unsafeUnwrapErr(), injected);
      },
    });
    must(await swept);
    expect(runs).toEqual({
      clean: "open db, open tx, commit tx, release db",
      "open db": "",
      "open tx": "open db, release db",
      "commit tx": "open db, open tx, rollback tx, release db",
      "release db": "open db, open tx, commit tx, release db",
      "rollback tx after commit tx": "open db, open tx, rollback tx, release db",
    });
  });

  test("gets the failure through the acquirer's own error mapping", async () => {
    class Down extends defineError("Down", "down") {}
    const seen: unknown[] = [];
    const job = () =>
      scope((s) => s.use(acquire(Object, Object, { catch: (cause) => new Down({ cause }) })));
    must(await sweep(job, { check: ({ result }) => void result.mapErr((e) => seen.push(e)) }));
    expect(seen[0]).toBeInstanceOf(Down);
    expect(seen[0]).toMatchObject({ cause: { code: "EIO" } });
  });

  test("gets a Panic from a generator's open, as its type says", async () => {
    const job = () => scope((s) => s.use(acquire(async function* () {}, Object)));
    const swept = sweep(job, {
      check: ({ step, result }) =>
        step?.kind !== "open" || result._unsafeUnwrapErr() instanceof Panic,
    });
    expect(must(await swept)).toHaveLength(2);
  });

  test("keeps sync steps sync", async () => {
    const log: string[] = [];
    const job = () => {
      const result = scopeSync((s) => {
        check(s.use(acquireSync(Object, () => void log.push("release"), { name: "fd" })));
        s.defer(function flush() {});
      });
      log.push(result.isOk() ? "ok" : result.error.message.replace(/ \(.*/, ""));
      return result;
    };
    must(await sweep(job));
    expect(log).toEqual([
      ...["release", "ok"],
      'EIO: injected failure of the open of "fd"',
      ...["release", 'cleanup "flush" failed: EIO: injected failure of the release of "flush"'],
      ...["release", 'cleanup "fd" failed: EIO: injected failure of the release of "fd"'],
    ]);
  });

  test("runs a generator's release to its end before failing it", async () => {
    let released = 0;
    const release = async function* () {
      yield* ok(await Promise.resolve());
      released++;
    };
    const job = () => scope((s) => s.use(acquire(Object, release)));
    must(await sweep(job, { check: ({ step, result }) => result.isErr() === Boolean(step) }));
    expect(released).toBe(2);
  });

  test("keeps a release's real failure as the cause of the injected one", async () => {
    const real = new Error("real");
    const job = async () => void (await scope((s) => s.defer(() => Promise.reject(real))));
    must(await sweep(job, { check: ({ injected }) => !injected || injected.cause === real }));
  });

  test("is swept through compose, unnest, locks, tuples by hand and disposables", async () => {
    const { connect, open } = newWorld();
    const mutex = new Mutex();
    const host = async <T>(fn: (tx: string) => Promise<T>) => await fn("tx");
    const job = () =>
      scope(async function* (s) {
        yield* s.use(mutex.lock());
        yield* s.use(compose((inner) => inner.use(connect("inner"))));
        yield* s.use(unnest((lend) => host(lend), { name: "host" }));
        yield* s.use([1, function byHand() {}, null] as const);
        yield* s.use({ [Symbol.dispose]() {} });
      });
    expect(await labels(sweep(job))).toEqual([
      ...["open lock", "open inner", "open host", "release undefined", "release byHand"],
      ...["commit host", "release inner", "release lock"],
      ...["rollback host after release undefined", "rollback host after commit host"],
    ]);
    expect(open.size).toBe(0);
  });

  test("leaves no real file open and no real folder behind", async () => {
    const root = mkdtempSync(join(tmpdir(), "errdefer-sweep-"));
    const handles: { fd: number }[] = [];
    const make = () => mkdtempSync(join(root, "job-"));
    const job = () =>
      scope(async function* (s) {
        const dir = yield* s.use(acquire(make, (path) => rmSync(path, { recursive: true })));
        handles.push(yield* s.use(openHandle(join(dir, "out"), "w")));
      });
    const steps = must(await sweep(job));
    expect(steps.map((step) => step.kind)).toEqual(["open", "release", "release"]);
    expect(handles.map((handle) => handle.fd)).toEqual([-1, -1, -1]);
    expect(readdirSync(root)).toEqual([]);
    rmSync(root, { recursive: true });
  });

  test("may retry a failed commit", async () => {
    const { transact } = newWorld();
    const job = () =>
      retry((s) => s.use(transact("tx")), { attempts: 3, delay: 0, when: () => true });
    expect(await labels(sweep(job))).toContain("commit tx after commit tx");
  });

  test("may retry a commit whose name changes at each try", async () => {
    const { transact } = newWorld();
    let tries = 0;
    const job = () =>
      retry((s) => s.use(transact(`tmp-${tries++}`)), { attempts: 3, delay: 0, when: () => true });
    expect(must(await sweep(job)).map((step) => step.kind)).toContain("commit");
  });

  test("need not come again to a step of a failure path, which then is not counted as tried", async () => {
    const { connect } = newWorld();
    let failures = 0;
    const job = () =>
      scope(async (s) => {
        const db = await s.use(connect("db"));
        // As with a task that only sometimes gets this far before it is aborted.
        if (db.isErr() && !failures++) await s.use(connect("racer"));
        return db;
      });
    const swept = sweep(job, { check: ({ step, injected }) => !step === !injected });
    expect(await labels(swept)).toEqual(["open db", "release db"]);
  });

  test("may retry for ever, and the sweep still ends", async () => {
    const { connect } = newWorld();
    const job = async () => {
      while ((await scope((s) => s.use(connect("db")))).isErr());
    };
    expect(await labels(sweep(job))).toEqual([
      ...["open db", "release db", "open db after open db", "release db after open db"],
      ...["open db after release db", "release db after release db"],
    ]);
  });

  test("may lose a commit that is optional", async () => {
    const { transact } = newWorld();
    const job = async () => void (await scope((s) => s.use(transact("cache"))));
    must(await sweep(job, { optional: (commit) => commit.name === "cache" }));
    const other = sweep(job, { optional: (commit) => commit.name === "log" });
    expect(await finding(other)).toMatchObject({ reason: "lost-commit" });
  });

  test("is swept under fake timers", async () => {
    vi.useFakeTimers();
    const { connect } = newWorld();
    expect(await labels(sweep(() => scope((s) => s.use(connect("db")))))).toHaveLength(2);
  });
});

describe("planted mistakes", () => {
  test("an early return that skips a release names the step, the leak and the line", async () => {
    const { connect, open } = newWorld();
    let line!: RegExp;
    const job = async () => {
      const [, closeDb, dbError] = await ((line = thisLine()), connect("db"));
      if (dbError) return dbError;
      const [, closeFile, fileError] = await connect("file");
      if (fileError) return fileError;
      check(await closeFile());
      return closeDb();
    };
    const error = await finding(sweep(job));
    const [leak] = error.leaks;
    expect(error).toMatchObject({ reason: "leak", step: { kind: "open", name: "file" } });
    expect(error.leaks).toHaveLength(1);
    expect(leak).toMatchObject({ kind: "resource", name: "db", via: expect.stringMatching(line) });
    expect(leak?.at).toMatch(/^test\/testing\/world.ts:\d+:\d+$/);
    expect(error.message.split("\n")).toEqual([
      `when the open of "file" (${error.step?.at} via ${error.step?.via}) failed:`,
      `  leaked resource "db", acquired at ${leak?.at} via ${leak?.via}`,
      `  replay it with { only: "${error.step?.id}" }`,
    ]);
    expect(error.cause).toMatchObject({ code: "EIO" });
    expect(open.size).toBe(0);
  });

  test("a failed close that skips the next one is found", async () => {
    const { connect } = newWorld();
    const job = async () => {
      const [, closeDb] = must(await connect("db"));
      const [, closeFile, error] = await connect("file");
      if (!error) check(await closeFile());
      check(await closeDb());
    };
    const found = await finding(sweep(job));
    expect([label(found.step!), found.leaks[0]?.name]).toEqual(["release file", "db"]);
  });

  test("a failed rollback that skips a release is found, and replayed", async () => {
    const { connect, transact } = newWorld();
    const job = async () => {
      const [, closeDb] = must(await connect("db"));
      const [, finish, txError] = await transact("tx");
      const written = txError ? err(txError) : await scope((s) => s.use(connect("file")));
      const finished = await finish(written);
      if (written.isErr()) check(finished);
      check(await closeDb());
      return written.andThen(() => finished);
    };
    const found = await finding(sweep(job));
    expect(label(found.step!)).toBe("rollback tx after open file");
    expect(found.message).toMatch(/^when the open of "file" .* and then the rollback of "tx" /);
    expect((await finding(sweep(job, { only: found.step!.id }))).message).toBe(found.message);
  });

  test("Promise.all without a scope leaks what arrives after the job has failed", async () => {
    const { connect, open } = newWorld();
    const slow = () => acquire(() => new Promise((done) => setTimeout(done, 5)), Object);
    const job = async () => {
      const both = await Promise.all([connect("a").then((a) => must(a)), slow()]);
      await Promise.all(both.map(([, close]) => close()));
    };
    const found = await finding(sweep(job));
    expect([label(found.step!), found.leaks.length, open.size]).toEqual(["open a", 1, 0]);
  });

  test("a commit whose failure is dropped is found", async () => {
    const { transact } = newWorld();
    const job = async () => {
      const [, finish] = must(await transact("order"));
      await finish(ok());
    };
    const found = await finding(sweep(job));
    expect(found.reason).toBe("lost-commit");
    expect(found.message).toContain('the job succeeded without the commit of "order"');
  });

  test("a rollback that is given back as a success is found, unless the commit is optional", async () => {
    const { connect, transact } = newWorld();
    const job = async () => {
      const [, finish] = must(await transact("order"));
      return finish(await scope((s) => s.use(connect("file"))));
    };
    const found = await finding(sweep(job));
    expect([found.reason, label(found.step!)]).toEqual(["lost-commit", "open file"]);
    expect(found.message).toContain('the job succeeded without the commit of "order"');
    must(await sweep(job, { optional: ({ name }) => name === "order" }));
  });

  test("the next turn of a loop does not pass for a retry", async () => {
    const { transact } = newWorld();
    const job = async () => {
      for (const name of ["a", "b"]) await scope((s) => s.use(transact(name)));
    };
    expect(await finding(sweep(job))).toMatchObject({ reason: "lost-commit", step: { name: "a" } });
  });

  test("a commit from another line does not pass for a retry", async () => {
    const { transact } = newWorld();
    const job = () =>
      scope((s) => s.use(transact("order"))).orElse(() => scope((s) => s.use(transact("audit"))));
    expect(await finding(sweep(job))).toMatchObject({ reason: "lost-commit" });
  });

  test("another transaction through the same wrapper does not pass for a retry", async () => {
    const { transact } = newWorld();
    const write = (name: string) => scope((s) => s.use(transact(name)));
    const job = () => write("order").orElse(() => write("audit"));
    expect(await finding(sweep(job))).toMatchObject({
      reason: "lost-commit",
      step: { name: "order", after: undefined },
    });
  });

  test("a retry that gives up and still succeeds is found", async () => {
    const { transact } = newWorld();
    const job = async () =>
      void (await retry((s) => s.use(transact("tx")), { attempts: 2, delay: 0, when: () => true }));
    expect(await finding(sweep(job))).toMatchObject({ step: { after: {} }, reason: "lost-commit" });
  });

  test("a charge with no refund fails the check", async () => {
    const { transact } = newWorld();
    let charged = 0;
    const job = () =>
      scope(async function* (s) {
        charged = 0;
        yield* s.use(transact("order"));
        charged = 5;
      });
    const found = await finding(
      sweep(job, { check: ({ result }) => expect(charged).toBe(result.isOk() ? 5 : 0) }),
    );
    expect(found).toMatchObject({
      reason: "check",
      step: { kind: "commit" },
      cause: { actual: 5 },
    });
  });

  test.each([
    ["false", () => false],
    ["an Err", async () => err("no")],
    ["an Error", () => new Error("no")],
    ["a rejection with nothing", () => Promise.reject()],
  ])("a check fails with %s", async (_, invariant) => {
    const found = await finding(sweep(() => scope((s) => s.defer(Object)), { check: invariant }));
    expect(found).toMatchObject({ reason: "check", step: undefined });
  });

  test("a job that waits for a lock that it leaked times out, and the lock is freed", async () => {
    const mutex = new Mutex();
    const job = async () => {
      must(await mutex.lock());
      must(await mutex.lock());
    };
    const found = await finding(sweep(job, { timeout: 20 }));
    expect(found.reason).toBe("timeout");
    expect(found.message).toMatch(/within 20 ms\n {2}stuck in the open of "lock".*\n {2}leaked/);
    must(await scope((s) => s.use(mutex.lock())));
  });
});

describe("what is no pass", () => {
  test("a job with no steps", async () => {
    expect(await finding(sweep(() => 1))).toMatchObject({ reason: "no-steps" });
  });

  test.each([
    ["returns an Error", () => new Error("no")],
    ["throws", () => Promise.reject(new Error("no"))],
    [
      "yields an Err",
      function* () {
        yield* err(new Error("no"));
      },
    ],
  ])("a job that %s with nothing injected", async (_, job) => {
    const found = await finding(sweep<unknown>(job));
    expect(found).toMatchObject({ reason: "job-failed", cause: { message: "no" } });
  });

  test("a step that is not reached again", async () => {
    const { connect } = newWorld();
    let cached = false;
    const job = () => cached || ((cached = true), scope((s) => s.use(connect("db"))));
    const found = await finding(sweep(job));
    expect(found).toMatchObject({ reason: "not-reached", step: { name: "db" } });
  });

  test("an unknown only, which lists the steps", async () => {
    const job = () => scope((s) => s.defer(Object));
    const [step] = must(await sweep(job));
    const found = await finding(sweep(job, { only: "open nothing" }));
    expect(found.reason).toBe("unknown-step");
    expect(found.message).toBe(`the job has no step "open nothing". It has:\n  ${step?.id}`);
  });

  test.each([{ timeout: 0 }, { timeout: NaN }, { only: 1 }, { check: true }, { optional: [] }])(
    "the nonsense option %o, which is a Panic that names it",
    async (options) => {
      const job = vi.fn();
      const error = (await sweep(job, options as never))._unsafeUnwrapErr();
      expect(error).toBeInstanceOf(Panic);
      expect(error.message).toContain(`${Object.keys(options)[0]} must be`);
      expect(job).not.toHaveBeenCalled();
    },
  );

  test("a job that was called already", async () => {
    expect((await sweep(scope(Object) as never))._unsafeUnwrapErr()).toBeInstanceOf(Panic);
  });
});

describe("identity", () => {
  test("only runs the job twice, and gives that step", async () => {
    const { connect } = newWorld();
    const job = vi.fn(() => scope((s) => s.use(connect("db"))));
    const [, release] = must(await sweep(job));
    job.mockClear();
    expect(must(await sweep(job, { only: release!.id }))).toEqual([release]);
    expect(job).toHaveBeenCalledTimes(2);
  });

  test("a step is the same when tasks change order and names change between runs", async () => {
    const { connect } = newWorld();
    let runs = 0;
    const job = () => {
      const [early, late] = [Promise.resolve(), new Promise(setImmediate)];
      const [a, b] = runs++ % 2 ? [early, late] : [late, early];
      return all([
        async (s) => (await a, s.use(connect(`a${runs}`))),
        async (s) => (await b, s.use(connect(`b${runs}`))),
      ]);
    };
    const swept = sweep(job, {
      check: ({ step, injected }) => !step || injected?.message.includes(`"${step.name?.[0]}`),
    });
    expect(must(await swept)).toHaveLength(4);
  });

  test("each turn of a loop is a step of its own", async () => {
    const job = () => scope((s) => [1, 2, 3].forEach(() => s.defer(Object)));
    const ids = must(await sweep(job)).map((step) => step.id.split(" ").at(-1));
    expect(ids).toEqual(["#3", "#2", expect.stringMatching(/sweep.test.ts:\d+:\d+$/)]);
  });

  test("a resource that the library opens has the user's line", async () => {
    let line!: RegExp;
    const job = () => scope((s) => s.use(((line = thisLine()), new Mutex().lock())));
    expect(must(await sweep(job))[0]).toMatchObject({ at: expect.stringMatching(line) });
  });

  test("a disposable that arrives in a promise has the line that waits for it", async () => {
    let line!: RegExp;
    const opening = async () => ({ [Symbol.dispose]() {} });
    const job = () => scope(async (s) => await ((line = thisLine()), s.use(opening())));
    expect(must(await sweep(job))[0]).toMatchObject({ at: expect.stringMatching(line) });
  });
});

describe("isolation", () => {
  test("concurrent sweeps, and code outside any, do not see each other", async () => {
    const { connect } = newWorld();
    const paused = gate();
    const job = (name: string) => () =>
      scope(async function* (s) {
        yield* s.use(connect(name));
        await paused.opened;
      });
    const sweeps = [labels(sweep(job("a"))), labels(sweep(job("b")))];
    const [, close] = must(await connect("outside"));
    paused.open();
    expect(await Promise.all(sweeps)).toEqual([
      ["open a", "release a"],
      ["open b", "release b"],
    ]);
    must(await close());
  });

  test("the probe is there only while a sweep runs", async () => {
    const probed = () => Symbol.for("errdefer.probe") in globalThis;
    expect(probed()).toBe(false);
    must(await sweep(() => scope((s) => (expect(probed()).toBe(true), s.defer(Object)))));
    await sweep(() => new Error("no"));
    expect(probed()).toBe(false);
  });

  test("injected Faults are not printed, and real ones are", async () => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    const real = new Panic("real");
    const job = () =>
      scope(async (s) => {
        reportFault(real);
        // It arrives after the scope has ended, so a failure has no result to go into.
        const late = new Promise(setImmediate).then(() => acquire(Object, Object, { errors: [] }));
        void s.use(late);
      });
    expect(await labels(sweep(job))).toEqual(["open undefined", "release undefined"]);
    expect(printed.mock.calls).toEqual([[real]]);
  });
});
