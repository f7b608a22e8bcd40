import { describe, expect, it } from "vitest";
import {
  acquireSync,
  check,
  CleanupError,
  compose,
  err,
  errorIs,
  formatError,
  ok,
  okAsync,
  openScope,
  panic,
  Panic,
  scope,
  scoped,
  scopeSync,
  wrapError,
} from "errdefer";
import {
  Busy,
  drained,
  gate,
  hearFaults,
  NotFound,
  raise,
  recorder,
  thrownBy,
} from "../harness.js";

const busy = new Busy();
const notFound = new NotFound({ id: "7" });

describe.each([
  ["scope", scope],
  ["scopeSync", scopeSync],
])("%s", (_, run) => {
  it("runs defers last first, with the arguments as they were", async () => {
    const log: number[] = [];
    const print = (n) => void log.push(n);
    await run(({ defer }) => {
      for (const i of [0, 1, 2]) defer(print, i);
      let n = 300;
      defer(print, n);
      n += 5;
      print(n);
    });
    expect(log).toEqual([305, 300, 2, 1, 0]);
  });

  it("starts a deferred timer now and reports at the end", async () => {
    const { log, note } = recorder();
    const elapsed = (what) => (note(`start ${what}`), () => note(`end ${what}`));
    await run((s) => (s.defer(elapsed("page")), note("work")));
    expect(log).toEqual(["start page", "work", "end page"]);
  });

  it("unwinds nested scopes from the inside out on a panic", async () => {
    const { log, note } = recorder();
    const nested = (depth) =>
      run((s) => {
        s.defer(note, `${depth}`);
        if (depth > 1) return nested(depth - 1);
        panic("bug");
        s.defer(note, "never reached");
      });
    expect((await nested(3)).error).toBeInstanceOf(Panic);
    expect(log).toEqual(["1", "2", "3"]);
  });

  it.each([
    ["throws", () => raise(busy)],
    ["returns an Err", () => err(busy)],
    ["returns an Error", () => busy],
    [
      "yields an Err",
      function* () {
        yield* err(busy);
      },
    ],
  ])("runs all three cleanups when the middle one %s", async (_, middle) => {
    const { log, note } = recorder();
    const { error } = await run((s) => {
      s.defer(note, "first");
      s.defer(middle);
      s.defer(note, "third");
      return 1;
    });
    expect(log).toEqual(["third", "first"]);
    expect(error).toBeInstanceOf(CleanupError);
    expect(error).toMatchObject({ errors: [busy], exit: ok(1) });
  });

  it("keeps the body's error and every cleanup's, in the result and in print", async () => {
    const { error } = await run((s) => {
      s.defer(function flush() {
        panic("second");
      });
      s.defer(() => raise(undefined));
      panic("first");
    });
    expect(error.message).toBe('first; cleanup failed: undefined; cleanup "flush" failed: second');
    expect(error.exit.error).toBe(error.cause);
    expect(formatError(error)).toMatch(/- Panic: second[^]*caused by: Panic: first/);
  });

  it("shows each cleanup the outcome so far", async () => {
    const exits = [];
    await run((s) => {
      s.onExit((exit) => void exits.push(exit));
      s.defer(() => raise(busy));
      s.onExit((exit) => void exits.push(exit));
      return 1;
    });
    expect(exits[0]).toEqual(ok(1));
    expect(exits[1].error.errors).toEqual([busy]);
  });

  it("does not take a cleanup that hands back the failure it was given for a failed one", async () => {
    const result = await run((s) => (s.onExit((exit) => exit), s.errdefer((e) => e), busy));
    expect(result.error).toBe(busy);
  });

  it("keeps a cleanup's failure that equals the body's", async () => {
    const compensated = await run((s) => (s.errdefer(() => err("timeout")), err("timeout")));
    expect(compensated.error).toMatchObject({ cause: "timeout", errors: ["timeout"] });
    const deferred = await run((s) => (s.defer(() => busy), busy));
    expect(deferred.error).toMatchObject({ cause: busy, errors: [busy] });
  });

  it("compensates when the body fails, but not for another cleanup's failure", async () => {
    const seen = [];
    const attempt = (outcome) =>
      run((s) => {
        s.errdefer((error) => void seen.push(error));
        s.defer(() => raise(busy));
        return outcome;
      });
    await attempt(ok());
    expect(seen).toEqual([]);
    await attempt(notFound);
    expect(seen).toEqual([notFound]);
  });

  it("takes hand-written tuples, and calls their cleanup bare and only on success", async () => {
    const calls = [];
    const cleanup = (...args) => void calls.push(args);
    const result = await run((s) => [
      s.use([1, cleanup, null]),
      s.use(() => [2, null, undefined]),
      s.use([null, cleanup, busy]),
    ]);
    expect(result.value).toEqual([ok(1), ok(2), err(busy)]);
    expect(calls).toEqual([[]]);
  });

  it("disposes of a Disposable with itself as this", async () => {
    const disposable = {
      count: 0,
      [Symbol.dispose]() {
        this.count++;
      },
    };
    expect((await run((s) => s.use(disposable))).value).toBe(disposable);
    expect(disposable.count).toBe(1);
  });

  it.each([1, null, {}, [1, 2], [1, undefined], ok(1)])("panics on s.use(%j)", async (value) => {
    const { error } = await run((s) => s.use(value));
    expect(error).toMatchObject({ name: "Panic", message: expect.stringContaining("acquire(") });
  });

  it("panics when a deferred function was called instead", async () => {
    expect((await run((s) => s.defer(undefined))).error.message).toContain("expected a function");
  });

  it("runs a generator's finally and using before the cleanups", async () => {
    const { log, note } = recorder();
    const { error } = await run(function* (s) {
      using _failing = { [Symbol.dispose]: () => note("using", busy) };
      s.defer(note, "defer");
      try {
        yield* err(notFound);
      } finally {
        note("finally");
      }
    });
    expect(log).toEqual(["finally", "using", "defer"]);
    expect(error).toMatchObject({ cause: notFound, errors: [busy] });
  });

  it("runs a cleanup that was called early once, then", async () => {
    const { log, note } = recorder();
    const open = (name) =>
      acquireSync(
        () => name,
        () => note(`close ${name}`),
      );
    await run((s) => {
      const [first, second] = [open("a"), open("b")];
      s.use(first);
      s.use(second);
      first[1]();
      note("work");
    });
    expect(log).toEqual(["close a", "work", "close b"]);
  });

  it("fails with an early failure if the body succeeds, and does not repeat it if not", async () => {
    const heard = hearFaults();
    const closeEarly = (outcome) =>
      run((s) => {
        const [, close] = acquireSync(
          () => 1,
          () => raise(busy),
        );
        s.defer(close);
        close();
        return outcome;
      });
    expect((await closeEarly(1)).error).toMatchObject({ errors: [busy], exit: ok(1) });
    expect(heard).toHaveLength(1);
    expect((await closeEarly(notFound)).error).toBe(notFound);
  });

  it("releases at once what it is handed after its end, and throws a Panic", async () => {
    const heard = hearFaults();
    const { log, note } = recorder();
    const s = (await run((s) => ok(s))).value;
    const calls = [
      () => s.defer(note, "defer"),
      () => s.errdefer(() => note("errdefer")),
      () => s.onExit((exit) => note(`onExit ${exit.isErr()}`)),
      () => s.use([1, () => note("use", busy), null]),
      () => s.use(() => note("never opened")),
      () => s.go(() => note("never started")),
    ];
    for (const call of calls) expect(thrownBy(call)).toBeInstanceOf(Panic);
    expect(log).toEqual(["defer", "errdefer", "onExit true", "use"]);
    expect(heard).toMatchObject([{ errors: [busy] }]);
    expect(s.signal.aborted).toBe(true);
  });

  it("unwinds 100,000 cleanups, failing ones too", async () => {
    const { error } = await run((s) => {
      for (let i = 0; i < 100_000; i++) s.onExit(() => raise(busy));
    });
    expect(error.errors).toHaveLength(100_000);
    expect(error.message).toMatch(/99995 more failed$/);
  });
});

describe("async scopes", () => {
  it("keep N resources until the end, or one at a time with a scope inside the loop", async () => {
    const { log, resource } = recorder();
    await scope(async (s) => {
      for (const name of "ab") check(await s.use(resource(name)));
      for (const name of "cd") check(await scope((s) => s.use(resource(name))));
    });
    expect(log.join()).toBe("open a,open b,open c,close c,open d,close d,close b,close a");
  });

  it("run one cleanup at a time", async () => {
    const { log, note } = recorder();
    const slow = gate();
    const done = scope((s) => (s.defer(note, "second"), s.defer(() => slow.promise)));
    await drained();
    expect(log).toEqual([]);
    slow.open();
    await done;
    expect(log).toEqual(["second"]);
  });

  it("run the cleanups when a ResultAsync rejects", async () => {
    const { log, note } = recorder();
    const { error } = await scope(async function* (s) {
      s.defer(note, "cleanup");
      yield* okAsync(1).map(() => raise(busy));
    });
    expect([error.cause, log]).toEqual([busy, ["cleanup"]]);
  });

  it("find both errors when the body and an `await using` fail", async () => {
    const { error } = await scope(async () => {
      await using _close = (await recorder().resource("a", { release: busy }))[1];
      throw notFound;
    });
    expect([errorIs(error, busy), errorIs(error, notFound)]).toEqual([true, true]);
  });

  it("let the result be changed after the cleanups", async () => {
    const { log, note } = recorder();
    const failing = () => scope((s) => (s.defer(note, "cleanup"), panic("bug")));
    const { error } = await failing().mapErr((e) => wrapError(e, `after ${log.length}`));
    expect(error.message).toBe("after 1: bug");
    expect(await failing().orElse(() => ok("fallback"))).toEqual(ok("fallback"));
  });

  it("sort a rejected s.use once, as if the body had thrown it", async () => {
    const body = async (s) => check(await s.use(Promise.reject(busy)));
    expect((await scope(body)).error).toBe(busy);
    expect((await scope(body, { catch: (thrown) => [thrown] })).error).toEqual([busy]);
    await expect(scope(body, { rethrow: () => "err" })).rejects.toBe(busy);
    const generated = await scope(async function* (s) {
      yield* s.use(Promise.reject(busy));
    });
    expect(generated.error).toMatchObject({ name: "Panic", cause: busy });
  });

  it("run each call of a scoped function afresh, with its this and arguments", async () => {
    const { log, note } = recorder();
    const greeter = {
      word: "hi",
      greet: scoped(function (s, name) {
        s.defer(note, name);
        return `${this.word} ${name}`;
      }),
    };
    expect([await greeter.greet("a"), await greeter.greet("b")]).toEqual([ok("hi a"), ok("hi b")]);
    expect(log).toEqual(["a", "b"]);
  });
});

describe("an s.use that is still pending", () => {
  it("is released on arrival with a failed exit, before the scope settles", async () => {
    const { log, note, work } = recorder();
    const arrival = gate();
    const done = scope((s) => {
      s.defer(note, "cleanup");
      void s.use(arrival.promise.then(() => work("late", { rollback: busy })));
    }).then((result) => (note("settled"), result));
    await drained();
    expect(log).toEqual(["cleanup"]);
    arrival.open();
    expect((await done).error.errors).toEqual([busy]);
    expect(log).toEqual(["cleanup", "rollback late", "settled"]);
  });

  it("neither deadlocks nor leaks on a pool of one, beside a branch that fails", async () => {
    const heard = hearFaults();
    const { log, note, resource } = recorder();
    const returned = gate();
    const first = async () => [1, () => (note("close a"), returned.open()), null];
    const third = drained().then(() => [null, null, busy]);
    const acquirers = [first(), resource("b", { after: returned.promise }), third];
    const { error } = await scope((s) =>
      Promise.all(acquirers.map(async (acquirer) => check(await s.use(acquirer)))),
    );
    expect([error, heard]).toEqual([busy, []]);
    expect(log).toEqual(["close a", "open b", "close b"]);
  });

  it("does not lose its failure", async () => {
    const heard = hearFaults();
    await scope((s) => void s.use(drained().then(() => [null, null, busy])));
    await scope((s) => void s.use(drained().then(() => raise(notFound))));
    expect(heard).toEqual([busy, notFound]);
  });
});

describe("scopeSync given async work", () => {
  it.each([
    ["body", async () => {}],
    ["generator", async function* () {}],
    ["cleanup", (s) => s.defer(async () => {})],
    ["AsyncDisposable", (s) => s.use({ async [Symbol.asyncDispose]() {} })],
    ["task", (s) => s.go(() => {})],
  ])("names the async twin for an async %s", (_, body) => {
    expect(scopeSync(body).error.message).toMatch(/scopeSync .* use scope$/);
  });

  it("releases a promised resource, and never commits a Finish", async () => {
    const { log, resource, work } = recorder();
    const tuple = await work("b");
    expect(scopeSync((s) => s.use(resource("a"))).error).toBeInstanceOf(Panic);
    expect(scopeSync((s) => s.use(tuple)).error).toBeInstanceOf(Panic);
    await drained();
    expect(log.sort()).toEqual(["close a", "open a", "rollback b"]);
  });

  it("reports the later failure of an async cleanup", async () => {
    const heard = hearFaults();
    scopeSync((s) => s.defer(async () => raise(busy)));
    await drained();
    expect(heard.filter((failure) => errorIs(failure, busy))).toHaveLength(1);
  });
});

describe("rethrow", () => {
  const redirect = { digest: "redirect" };
  const redirecting = (verdict, failures, start = (_s, fn) => fn()) => {
    const { log, work } = recorder();
    const body = async (s) => {
      check(await s.use(work("tx", failures)));
      start(s, () => raise(redirect));
    };
    return { log, done: scope(body, { rethrow: (thrown) => thrown === redirect && verdict }) };
  };

  it.each([
    ["ok", "commit tx"],
    ["err", "rollback tx"],
  ])("with %j runs %s, then throws the same object, from a task too", async (verdict, step) => {
    for (const start of [undefined, (s, fn) => s.go(fn)]) {
      const { log, done } = redirecting(verdict, {}, start);
      await expect(done).rejects.toBe(redirect);
      expect(log).toEqual([step]);
    }
  });

  it.each(["ok", "err"])(
    "is thrown on from an s.use that has yet to be awaited (%s)",
    async (verdict) => {
      const heard = hearFaults();
      const body = (awaited) => async (s) => {
        const used = s.use(Promise.reject(redirect));
        await drained();
        if (awaited) await used;
      };
      for (const awaited of [true, false]) {
        await expect(scope(body(awaited), { rethrow: () => verdict })).rejects.toBe(redirect);
      }
      expect(heard).toEqual([]);
    },
  );

  it("is reported when a composed resource's task throws it too late", async () => {
    const heard = hearFaults();
    const late = () => drained().then(() => raise(redirect));
    const [, close] = await compose((s) => s.go(late), { rethrow: () => "ok" });
    await drained().then(drained);
    expect([await close(), heard]).toEqual([ok(), [redirect]]);
  });

  it("cuts no work short on ok, whether the body or a task throws", async () => {
    const { log, note, work } = recorder();
    const options = { rethrow: (thrown) => thrown === redirect && "ok" };
    const slow = async (s) => (await drained(), s.signal.throwIfAborted(), note("written"));
    const bodies = [
      (s) => (s.go(slow), raise(redirect)),
      (s) => (s.go(() => raise(redirect)), slow(s)),
    ];
    for (const body of bodies) {
      const done = scope(async (s) => (check(await s.use(work("tx"))), body(s)), options);
      await expect(done).rejects.toBe(redirect);
    }
    expect(log).toEqual(["written", "commit tx", "written", "commit tx"]);
  });

  it("rolls back in spite of an ok when an abort has cut a task short", async () => {
    const { log, work } = recorder();
    const controller = new AbortController();
    const body = async (s) => {
      check(await s.use(work("tx")));
      s.go(() => drained().then(() => controller.abort()));
      throw redirect;
    };
    const { error } = await scope(body, { signal: controller.signal, rethrow: () => "ok" });
    expect([error.name, log]).toEqual(["Aborted", ["rollback tx"]]);
  });

  it("gives way to a failed cleanup on ok, and reports one on err", async () => {
    const heard = hearFaults();
    await expect(redirecting("err", { rollback: busy }).done).rejects.toBe(redirect);
    expect(heard).toMatchObject([{ errors: [busy] }]);
    expect((await redirecting("ok", { commit: busy }).done).error.errors).toEqual([busy]);
  });
});

describe("openScope", () => {
  it("hands its exit to the cleanups, and does not give the caller's error back", async () => {
    const { log, work } = recorder();
    for (const exit of [ok(), err(busy)]) {
      const { use, close } = openScope();
      check(await use(work("tx")));
      expect(await close(exit)).toEqual(ok());
    }
    expect(log).toEqual(["commit tx", "rollback tx"]);
  });

  it("makes a second close wait for the first", async () => {
    const slow = gate();
    const s = openScope();
    s.defer(() => slow.promise);
    const closing = [s.close(ok()), s.close(err(notFound))];
    slow.fail(busy);
    const [first, second] = await Promise.all(closing);
    expect(first.error).toMatchObject({ errors: [busy], exit: ok() });
    expect(second.error).toBe(first.error);
  });

  it("gives a task's failure at close, and rolls back", async () => {
    const { log, work } = recorder();
    const s = openScope();
    check(await s.use(work("tx")));
    s.go(() => busy);
    expect(s.signal.aborted).toBe(true);
    expect([(await s.close(ok())).error, log]).toEqual([busy, ["rollback tx"]]);
  });

  it("has a task's Panic heard while it is still open, and once", async () => {
    const heard = hearFaults();
    const s = openScope();
    s.go(() => panic("bug"));
    expect(heard).toHaveLength(1);
    expect(heard).toEqual([(await s.close(ok())).error]);
  });

  it("rolls back and fails when closed with no exit", async () => {
    const { log, work } = recorder();
    const s = openScope();
    check(await s.use(work("tx")));
    expect([(await s.close()).error.name, log]).toEqual(["CleanupError", ["rollback tx"]]);
  });
});
