import { AsyncLocalStorage } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { afterEach, describe, expect, it, vi } from "vitest";
import {
  acquire,
  acquireSync,
  all,
  allSettled,
  any,
  attempt,
  attemptSync,
  begin,
  check,
  compose,
  err,
  errAsync,
  errorIs,
  must,
  ok,
  openScope,
  Panic,
  retry,
  scope,
  scoped,
  scopeSync,
  sleep,
  TimedOut,
  withResource,
} from "errdefer";
import {
  Busy,
  drained,
  gate,
  hearFaults,
  NotFound,
  oddValues,
  raise,
  recorder,
  untilAborted,
} from "../harness.js";

const busy = new Busy();
const notFound = new NotFound({ id: "7" });
const nothing = () => {};
const fakeTimers = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });

afterEach(() => void vi.useRealTimers());

const stub = () =>
  new Proxy(nothing, { has: () => true, get: (_, key) => (key === "then" ? undefined : stub()) });
const lookAlikes = [
  ["isOk throws", () => ({ _unsafeUnwrapErr: nothing, isOk: () => raise(busy) })],
  [
    "isErr throws",
    () => ({ _unsafeUnwrapErr: nothing, isOk: () => true, isErr: () => raise(busy) }),
  ],
  ["methods are missing", () => ({ _unsafeUnwrapErr: nothing })],
  ["methods give promises", () => ({ _unsafeUnwrapErr: 1, isOk: drained, isErr: drained })],
  ["value throws", () => Object.defineProperty(ok(), "value", { get: () => raise(busy) })],
];

describe("a hostile value", () => {
  const runners = [
    (body) => scope(body),
    (body) => scope(async (s) => body(s)),
    (body) => scopeSync(body),
    (body) => scope((s) => s.go(body)),
    (body) => all([body]),
    (body) => retry(body),
    (body) => compose(body).then(([, , error]) => err(error)),
  ];

  it.each(lookAlikes)("is a Panic when it is a Result whose %s", async (_, make) => {
    for (const run of runners) {
      const { log, note } = recorder();
      const { error } = await run((s) => (s.defer(note, "cleanup"), make()));
      expect([error instanceof Panic, log]).toEqual([true, ["cleanup"]]);
    }
    expect((await attempt(async () => make())).error).toBeInstanceOf(Panic);
    expect(attemptSync(make).error).toBeInstanceOf(Panic);
    expect((await acquire(async () => make(), nothing))[2]).toBeInstanceOf(Panic);
  });

  it.each([...lookAlikes, ["a stub", stub], ...oddValues().map(([name, v]) => [name, () => v])])(
    "never stops the unwinding, wherever it is met: %s",
    async (_, make) => {
      hearFaults();
      const bodies = [
        () => make(),
        () => ok(make()),
        () => err(make()),
        () => raise(make()),
        function* () {
          yield make();
        },
        (s) => s.use(make()),
        (s) => s.use(Promise.resolve().then(make)),
        (s) => s.use(Promise.reject(make())),
        (s) => s.use([1, null, make()]),
        (s) => s.defer(make()),
        (s) => s.defer(make),
        (s) => s.defer(async () => make()),
        (s) => s.defer(() => raise(make())),
        (s) => s.defer(() => err(make())),
        (s) => (s.go(() => busy), err(make())),
        (s) => (s.go(() => err(make())), busy),
        (s) => s.background(() => drained().then(() => raise(make()))),
        ...[all, allSettled, any].flatMap((group) => [
          () => group([() => ok(make()), () => err(make()), () => busy]),
          () => group(make()),
          () => group([make()].values()),
        ]),
        ...["parent", "signal", "timeout", "cleanupTimeout", "errors", "catch", "rethrow"].map(
          (key) => () => scope((s) => (s.signal, raise(busy)), { [key]: make() }).mapErr(String),
        ),
        () => scope(nothing, make()),
        () => withResource(make(), nothing),
        () => openScope().close(make()),
        async () => (await acquire(nothing, nothing))[1](make()),
      ];
      for (const body of bodies) {
        const { log, note } = recorder();
        await scope((s) => (s.defer(note, "cleanup"), body(s)));
        expect(log, String(body)).toEqual(["cleanup"]);
      }
    },
  );

  it.each(["parent", "signal", "timeout", "cleanupTimeout", "errors", "rethrow", "report"])(
    "is a Panic when it is the getter of the option %s",
    async (key) => {
      const options = Object.defineProperty({}, key, { get: () => raise(busy), enumerable: true });
      const { log, resource } = recorder();
      const results = [
        await scope(nothing, options),
        await all([nothing], options),
        await retry(nothing, options),
        await withResource(resource("a"), nothing, options),
        err((await compose(nothing, options))[2]),
      ];
      for (const { error } of results) expect(error).toMatchObject({ name: "Panic", cause: busy });
      expect(log).toEqual(["open a", "close a"]);
    },
  );

  it("does not stop the unwinding as a cleanup's name, or as a signal that cannot be let go", async () => {
    const { log, note } = recorder();
    const failing = Object.defineProperty(() => busy, "name", { get: () => raise(notFound) });
    const signal = { addEventListener: nothing, removeEventListener: () => raise(notFound) };
    const body = (s) => (s.defer(note, "cleanup"), s.defer(failing), s.signal, notFound);
    expect([(await scope(body, { signal })).error.errors, log]).toEqual([[busy], ["cleanup"]]);
  });
});

describe.each(["go", "background"])(
  "20,000 tasks, each started by the last with s.%s",
  (member) => {
    const chain = (last) => {
      const count = { cleanups: 0 };
      const link = (n) => (s) => {
        s.defer(() => void count.cleanups++);
        if (!n) return last(s);
        s[member](link(n - 1));
        return member === "background" ? untilAborted(s.signal) : undefined;
      };
      return [link(19_999), count];
    };

    it("all end when the deepest fails", async () => {
      const [body, count] = chain(() => drained().then(() => busy));
      expect([(await scope(body)).error, count.cleanups]).toEqual([busy, 20_000]);
    });

    it("all end when the outermost is aborted", async () => {
      const controller = new AbortController();
      const [body, count] = chain((s) => (controller.abort(), untilAborted(s.signal)));
      expect([(await scope(body, controller)).error.name, count.cleanups]).toEqual([
        "Aborted",
        20_000,
      ]);
    });
  },
);

it("5,000 nested scopes, each following the last one's signal, all end at an abort", async () => {
  const controller = new AbortController();
  let cleanups = 0;
  const nest = (n, signal) =>
    scope(
      async (s) => {
        s.defer(() => void cleanups++);
        if (n > 1) return nest(n - 1, s.signal);
        void drained().then(() => controller.abort());
        return untilAborted(s.signal);
      },
      { signal },
    );
  expect([(await nest(5000, controller.signal)).error.name, cleanups]).toEqual(["Aborted", 5000]);
});

describe("a background task that waits on its parent's signal", () => {
  const connect = () => acquire(nothing, nothing);

  it.each([
    ["gave s.use a function", (t) => t.use(connect), 1000],
    ["gave s.use a promise", (t) => t.use(connect()), 0],
    ["read its own signal", (t) => t.signal, 1000],
    ["ran a task", (t) => t.go(nothing), 0],
  ])("ends, though it earlier %s", async (_, earlier, ms) => {
    fakeTimers();
    const done = scope(async (s) => {
      s.background(async (t) => (await earlier(t), untilAborted(s.signal)));
      await drained();
    });
    await drained().then(drained);
    await vi.advanceTimersByTimeAsync(ms);
    expect([await done, vi.getTimerCount()]).toEqual([ok(), 0]);
  });

  it.each([
    ["its own signal", (t) => untilAborted(t.signal).finally(drained)],
    [
      "an acquirer's",
      async (t) => check(await t.use((signal) => [signal, null, null]).asyncMap(untilAborted)),
    ],
  ])("is not taken for one that ends by %s, so a commit keeps the scope's", async (_, task) => {
    const { log, note } = recorder();
    await scope((s) => (s.defer(() => note(`aborted: ${s.signal.aborted}`)), s.background(task)));
    expect(log).toEqual(["aborted: false"]);
  });
});

describe("no failure is lost, or of another type than was promised", () => {
  it("from a composed resource that outlasts the outer cleanupTimeout", async () => {
    fakeTimers();
    const heard = hearFaults();
    const slow = gate();
    const composed = compose(
      async (s) => {
        s.defer(() => slow.promise);
        check(await s.use(acquire(nothing, async () => raise(busy))));
      },
      { cleanupTimeout: 1000 },
    );
    const done = scope((s) => s.use(composed), { cleanupTimeout: 10 });
    await vi.advanceTimersByTimeAsync(10);
    expect(errorIs((await done).error, busy)).toBe(true);
    slow.fail(notFound);
    await drained();
    expect(heard.slice(1)).toMatchObject([{ errors: [notFound] }]);
  });

  describe.each([all, allSettled, any])("from the source of $name", (group) => {
    const endings = {
      "returns an Err": function* () {
        return err(busy);
      },
      "returns an Error": function* () {
        return busy;
      },
      "yields an Err": function* () {
        yield* err(busy);
      },
      "yields a ResultAsync's": async function* () {
        yield* errAsync(busy);
      },
    };
    it.each(Object.entries(endings))("that %s", async (_, ending) => {
      const { log, note } = recorder();
      async function* source() {
        try {
          yield (s) => untilAborted(s.signal).finally(() => note("aborted"));
          return yield* ending();
        } finally {
          note("closed");
        }
      }
      expect((await group(source())).error).toBe(busy);
      expect(log.sort()).toEqual(["aborted", "closed"]);
    });
  });

  it("from the finally of a source that is closed", async () => {
    function* source(first) {
      try {
        yield* first;
        yield expect.unreachable;
      } finally {
        yield* err(notFound);
      }
    }
    for (const first of [err(busy), [() => busy]]) {
      const { error } = await all(source(first), { concurrency: 1 });
      expect(error).toMatchObject({ cause: busy, errors: [notFound] });
    }
  });

  it("as the cause of the signal's reason", async () => {
    const signals = [];
    await scope((s) => (signals.push(s.signal), s.go(() => busy)));
    await all([(s) => untilAborted((signals[1] = s.signal)), () => busy]);
    await scope((s) => (s.go(() => busy), signals.push(s.signal)));
    expect(signals.map((signal) => signal.reason.cause)).toEqual([busy, busy, busy]);
  });

  it("from a generator's default parameter", async () => {
    const sync = function* (_s, _settings = JSON.parse("{")) {};
    const later = async function* (_s, _settings = JSON.parse("{")) {};
    const results = [scopeSync(sync), attemptSync(sync), await scope(later), await attempt(later)];
    results.push(
      await scoped(later)(),
      await all([later]),
      err((await acquire(later, nothing))[2]),
    );
    for (const { error } of results) {
      expect(error).toMatchObject({ name: "Panic", cause: { name: "SyntaxError" } });
    }
  });
});

describe("a deadline that passes while only microtasks run", () => {
  // The clock moves, but no timer fires until the library gives the event loop a turn.
  const busyWork = (started) => async () => {
    started.push(Date.now());
    vi.setSystemTime(Date.now() + 10);
    await undefined;
  };
  const many = (task) => Array.from({ length: 150 }, () => task);

  it("lets no task commit after it", async () => {
    fakeTimers();
    const { log, work } = recorder();
    const task = async (s) => (check(await s.use(work("tx"))), vi.setSystemTime(Date.now() + 60));
    const done = all([task, task], { timeout: 50 });
    await drained();
    vi.advanceTimersByTime(50);
    expect([(await done).error.name, log]).toEqual(["TimedOut", ["rollback tx", "rollback tx"]]);
  });

  it.each([
    ["all, one at a time", (task) => all(many(task), { timeout: 50, concurrency: 1 })],
    ["all, all at once", (task) => all(many(task), { timeout: 50 })],
    [
      "a group under a parent",
      (task) => scope((s) => all(many(task), { parent: s }), { timeout: 50 }),
    ],
    ["s.go", (task) => scope((s) => many(task).forEach(s.go), { timeout: 50 })],
  ])("lets no task start after it in %s", async (_, run) => {
    fakeTimers();
    const started = [];
    const done = run(busyWork(started));
    await drained();
    // Timers fire in the order of the clock that they were set by, which `setSystemTime` leaves alone.
    expect(started).toHaveLength(5);
    vi.advanceTimersByTime(50);
    expect((await done).error).toBeInstanceOf(TimedOut);
    expect(started).toHaveLength(5);
  });
});

it("s.use closes a generator of either kind, on every version of Node", async () => {
  const { log, note } = recorder();
  function* sync() {
    try {
      yield 1;
    } finally {
      note("sync");
    }
  }
  async function* later() {
    try {
      yield 1;
    } finally {
      note("async", busy);
    }
  }
  const { error } = await scope(async (s) => {
    for (const generator of [sync(), later(), [1].values()]) await check(s.use(generator)).next();
  });
  expect([log, error.errors]).toEqual([["async", "sync"], [busy]]);
});

it("a composed or open scope's sync cleanups have run when the call to close it returns", async () => {
  const { log, note } = recorder();
  const [, close] = await compose((s) => s.defer(note, "composed"));
  const open = openScope();
  open.defer(note, "open");
  void [close(), open.close(ok())];
  expect(log).toEqual(["composed", "open"]);
});

it("a background task that hears through an acquirer has time to wind down", async () => {
  fakeTimers();
  const { log, note } = recorder();
  const done = scope(async (s) => {
    s.defer(() => note(`aborted: ${s.signal.aborted}`));
    s.background(async (t) => {
      await check(t.use((signal) => [untilAborted(signal).catch(nothing), null, null]));
      await sleep(500);
    });
  });
  await vi.advanceTimersByTimeAsync(500);
  expect([await done, log]).toEqual([ok(), ["aborted: false"]]);
});

describe("a long-lived scope", () => {
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");

  const finished = {
    "resources that were closed early": async (s, value) => {
      const tuple = acquireSync(() => value, nothing);
      must(s.use(tuple));
      must(tuple[1]());
      return tuple[1][Symbol.for("errdefer.release")];
    },
    "work that was rolled back by hand": async (s, value) => {
      const tuple = await begin(() => value, { commit: nothing, rollback: nothing });
      must(s.use(tuple));
      must(await tuple[1](err(value)));
    },
    "background tasks that have ended": (s, value) => s.background(async () => value),
    "nested scopes": (s, value) => scope(async () => value, { parent: s }).map(nothing),
    "composed resources": async (s, value) =>
      void (await (await compose(() => value, { parent: s }))[1]()),
    "errors that catch has mapped": (s, value) =>
      s.use(Promise.reject(value)).orElse(ok).map(nothing),
  };

  it.each(Object.entries(finished))("does not keep %s", async (_, work) => {
    const s = openScope({ catch: (thrown) => thrown });
    const refs = [];
    for (let i = 0; i < 1000; i++) {
      const value = {};
      const kept = await work(s, value);
      refs.push(new WeakRef(value), new WeakRef(kept?.started ? kept : value));
    }
    await drained();
    collect();
    expect(refs.filter((ref) => ref.deref()).length).toBeLessThan(100);
    await s.close(ok());
  });

  it("still fails with an early failure, however many others came after it", async () => {
    hearFaults();
    const { error } = await scope((s) => {
      for (let i = 0; i < 1000; i++) {
        const [, close] = acquireSync(nothing, () => (i === 3 ? busy : undefined));
        s.defer(close);
        close();
      }
    });
    expect(error.errors).toEqual([busy]);
  });
});

describe("a cleanup runs in its own scope's AsyncLocalStorage context", () => {
  const storage = new AsyncLocalStorage();
  const as = (name, fn) => storage.run(name, fn);

  it.each([
    ["a task ended last", (s) => as("task", () => s.go(drained))],
    [
      "a background task ended",
      (s) => as("task", () => s.background((t) => untilAborted(t.signal))),
    ],
    ["a nested scope ended", (s) => void as("child", () => scope(drained, { parent: s }))],
    [
      "another closed a resource early",
      async (s) => {
        const [, close] = await acquire(nothing, drained);
        s.defer(close);
        void as("closer", close);
      },
    ],
  ])("after %s", async (_, work) => {
    const seen = [];
    const note = () => void seen.push(storage.getStore());
    await as("own", () => scope((s) => (s.defer(note), work(s))));
    expect(seen).toEqual(["own"]);
  });

  it("whoever closes a composed resource or an open scope", async () => {
    const seen = [];
    const note = () => void seen.push(storage.getStore());
    const [, close] = await as("composed", () => compose((s) => s.defer(note)));
    const open = as("open", openScope);
    open.defer(note);
    await as("closer", async () => [await close(), await open.close(ok())]);
    expect(seen).toEqual(["composed", "open"]);
  });
});
