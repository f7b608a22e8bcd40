import { EventEmitter, on } from "node:events";
import { describe, expect, it } from "vitest";
import {
  all,
  allSettled,
  any,
  check,
  err,
  must,
  Mutex,
  ok,
  panic,
  scope,
  Semaphore,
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
const later = (outcome) => async () => (await drained(), outcome);

/** A task that begins `name`, and then finishes well as soon as it is aborted. */
const stubborn = (work, name, failures?) => async (s) => {
  check(await s.use(work(name, failures)));
  await untilAborted(s.signal).catch(() => {});
};

describe.each([
  ["s.go", (tasks, options?) => scope((s) => tasks.forEach((task) => s.go(task)), options)],
  ["all", all],
])("%s", (_, run) => {
  it("gives a task's panic as the error, after the siblings have stopped and cleaned up", async () => {
    const heard = hearFaults();
    const { log, note } = recorder();
    const sibling = (s) => (
      s.defer(later(undefined)),
      s.defer(note, "sibling"),
      untilAborted(s.signal)
    );
    const { error } = await run([sibling, () => drained().then(() => panic("bug"))]);
    expect([error.message, log, heard]).toEqual(["bug", ["sibling"], [error]]);
  });

  it("does not let an aborted task commit, even if it finishes", async () => {
    const { log, work } = recorder();
    expect((await run([stubborn(work, "tx"), later(busy)])).error).toBe(busy);
    const controller = new AbortController();
    const done = run([stubborn(work, "other")], controller);
    controller.abort();
    expect((await done).error.name).toBe("Aborted");
    expect(log).toEqual(["rollback tx", "rollback other"]);
  });

  it("leaves alone a task whose cleanups have begun", async () => {
    const { log, note, work } = recorder();
    const failed = gate();
    const flushing = async (s) => {
      check(await s.use(work("tx")));
      s.defer(() => failed.promise.then(() => note(`aborted: ${s.signal.aborted}`)));
    };
    const failing = async (s) => (s.defer(failed.open), await drained(), busy);
    expect((await run([flushing, failing])).error).toBe(busy);
    expect(log).toEqual(["aborted: false", "commit tx"]);
  });

  it("aborts the siblings before the failed task's cleanups have run", async () => {
    const stopped = gate();
    const sibling = (s) => untilAborted(s.signal).finally(stopped.open);
    const failing = (s) => (s.defer(() => stopped.promise), busy);
    expect((await run([sibling, failing])).error).toBe(busy);
  });

  it("aborts the siblings at a task's first failed cleanup, not after its last", async () => {
    const { log, work } = recorder();
    const stopped = gate();
    const sibling = (s) => (s.defer(stopped.open), stubborn(work, "tx")(s));
    const flushing = async (s) => (
      s.defer(() => stopped.promise),
      s.defer(() => busy),
      await drained()
    );
    const { error } = await run([sibling, flushing]);
    expect([error.errors, log]).toEqual([[busy], ["rollback tx"]]);
  });

  it("keeps every task's cleanup failures, and reports the later failures of their bodies", async () => {
    const heard = hearFaults();
    const { work } = recorder();
    const [undone, unrolled] = [new Error("undo"), new Error("rollback")];
    const { error } = await run([
      (s) => untilAborted(s.signal).catch(() => notFound),
      stubborn(work, "tx", { rollback: unrolled }),
      async (s) => (s.errdefer(() => raise(undone)), await drained(), busy),
    ]);
    expect(error).toMatchObject({ cause: busy, errors: [undone, unrolled] });
    expect(heard).toEqual([notFound, error]);
  });
});

describe("s.go", () => {
  it("is awaited before the cleanups, with the tasks that it starts", async () => {
    const { log, note } = recorder();
    await scope((s) => {
      s.defer(note, "cleanup");
      s.go(async () => (await drained(), s.go(() => drained().then(() => note("task")))));
    });
    expect(log).toEqual(["task", "cleanup"]);
  });

  it("has its error sorted once, as if the body had thrown it", async () => {
    const generator = function* (s) {
      s.go(() => err(busy));
    };
    expect((await scope(generator)).error).toMatchObject({ name: "Panic", cause: busy });
    expect((await scope(generator, { errors: [Busy] })).error).toBe(busy);
    const nested = (s) => s.go((s) => s.go(() => raise(busy)));
    expect((await scope(nested, { catch: (thrown) => [thrown] })).error).toEqual([busy]);
  });

  it("fails a body that succeeded, so that it rolls back and compensates", async () => {
    const { log, note, work } = recorder();
    const { error } = await scope(async (s) => {
      check(await s.use(work("tx")));
      s.errdefer(() => note("refund"));
      s.go(later(busy));
    });
    expect([error, log]).toEqual([busy, ["refund", "rollback tx"]]);
  });
});

describe("s.background", () => {
  it.each([1, busy])(
    "is stopped at its own place among the cleanups, after %j",
    async (outcome) => {
      const { log, note } = recorder();
      const result = await scope((s) => {
        s.defer(note, "pool");
        s.background((s) => untilAborted(s.signal).finally(() => note("worker")));
        s.defer(() => drained().then(() => note("server")));
        return outcome;
      });
      expect([result.value ?? result.error, log]).toEqual([outcome, ["server", "worker", "pool"]]);
    },
  );

  it("is stopped through the scope's signal if it has not read its own", async () => {
    expect(await scope((s) => (s.background(() => untilAborted(s.signal)), 1))).toEqual(ok(1));
  });

  it("fails the scope when it fails first", async () => {
    const result = await scope((s) => (s.background(later(busy)), untilAborted(s.signal)));
    expect(result.error).toBe(busy);
  });

  it("is heard when it fails second, and is still cleaning up as the scope unwinds", async () => {
    const heard = hearFaults();
    const { error } = await scope((s) => {
      s.go(() => busy);
      s.background((s) => (s.defer(drained), notFound));
    });
    expect([error, heard]).toEqual([busy, [notFound]]);
  });

  it("is a failed cleanup when it fails as it stops", async () => {
    const failing = (s) => untilAborted(s.signal).catch(() => busy);
    const { error } = await scope((s) => (s.background(failing), 1));
    expect(error).toMatchObject({ errors: [busy], exit: ok(1) });
  });
});

describe("all", () => {
  it("gives values in input order, and returned errors unsorted", async () => {
    expect(await all([later(1), () => ok(2), function* () {}])).toEqual(ok([1, 2, undefined]));
    expect(await all([])).toEqual(ok([]));
    expect(await all([() => err("text")])).toEqual(err("text"));
  });

  it.each(["sync", "async"])("pulls a %s source only as there is room", async (kind) => {
    const gates = [gate(), gate(), gate(), gate()];
    const { log, note } = recorder();
    function* source() {
      try {
        for (const [i, { promise }] of gates.entries()) yield (note(`${i}`), () => promise);
      } finally {
        note("closed");
      }
    }
    async function* asyncSource() {
      yield* source();
    }
    const done = all(kind === "sync" ? source() : asyncSource(), { concurrency: 2 });
    await drained();
    expect(log).toEqual(["0", "1"]);
    gates[1].open();
    await drained();
    gates[2].fail(busy);
    await drained();
    expect(log).toEqual(["0", "1", "2"]);
    gates[0].open();
    expect([(await done).error, log]).toEqual([busy, ["0", "1", "2", "closed"]]);
  });

  it("stops and awaits its tasks when the source throws", async () => {
    const { log, work } = recorder();
    async function* source() {
      yield stubborn(work, "tx");
      await drained();
      throw busy;
    }
    expect((await all(source())).error).toMatchObject({ name: "Panic", cause: busy });
    expect((await all(source(), { errors: [Busy] })).error).toBe(busy);
    expect(log).toEqual(["rollback tx", "rollback tx"]);
  });

  it("does not hang on a queue that has gone quiet", async () => {
    const emitter = new EventEmitter();
    const jobs = on(emitter, "job");
    const next = () => jobs.next().then((step) => ({ ...step, value: step.value?.[0] }));
    const done = all({ [Symbol.asyncIterator]: () => ({ next, return: () => jobs.return() }) });
    emitter.emit("job", later(busy));
    expect([(await done).error, emitter.listenerCount("job")]).toEqual([busy, 0]);
  });

  it("does not hang on an async generator that waits for its next item", async () => {
    const heard = hearFaults();
    const item = gate();
    async function* source() {
      try {
        yield later(busy);
        yield await item.promise;
      } finally {
        raise(notFound);
      }
    }
    expect((await all(source())).error).toBe(busy);
    item.open(() => raise(new Error("never started")));
    await drained();
    expect(heard).toMatchObject([{ errors: [notFound] }]);
  });

  it("succeeds when an abort comes only once every task is committing", async () => {
    const controller = new AbortController();
    const task = (s) => s.defer(() => drained().then(() => controller.abort()));
    const options = { concurrency: 2, signal: controller.signal };
    expect(await all([task, task], options)).toEqual(ok([undefined, undefined]));
  });

  it("releases the tuples that its tasks give, if the caller is not going to get them", async () => {
    const { log, resource, work } = recorder();
    const { value } = await all([() => resource("kept")]);
    const slow = () =>
      drained()
        .then(drained)
        .then(() => work("late"));
    expect((await all([() => resource("a"), slow, later(busy)])).error).toBe(busy);
    expect((await any([() => work("winner"), () => work("loser")])).value[0]).toBe("winner");
    expect(value[0][0]).toBe("kept");
    expect(log.filter((line) => !line.startsWith("open"))).toEqual([
      "rollback late",
      "close a",
      "rollback loser",
    ]);
  });

  it("loses no failure of a tuple that it drops, and calls nothing that is not one", async () => {
    const heard = hearFaults();
    const { log, note, resource } = recorder();
    const unclosed = new Error("unclosed");
    const { error } = await all([
      () => resource("a", { release: unclosed }),
      () => [null, () => {}, notFound],
      () => [1, () => note("called")],
      later(busy),
    ]);
    expect(error).toMatchObject({ cause: busy, errors: [unclosed] });
    expect([heard, log]).toEqual([
      [notFound, error],
      ["open a", "close a"],
    ]);
  });

  it("lets no task commit after a sync source has thrown", async () => {
    const { log, work } = recorder();
    const tuple = await work("tx");
    function* source() {
      yield async (s) => s.use(tuple);
      throw busy;
    }
    expect([(await all(source())).error.cause, log]).toEqual([busy, ["rollback tx"]]);
  });

  it("says what to write for started work or no list, and releases the work", async () => {
    const { log, resource } = recorder();
    expect((await all([resource("a"), resource("b")])).error.message).toContain("() => work()");
    expect((await all(() => {})).error.message).toContain("a list of tasks");
    await drained();
    expect(log.sort()).toEqual(["close a", "close b", "open a", "open b"]);
  });

  it("runs 100,000 sync tasks without overflowing the stack", async () => {
    const tasks = Array.from({ length: 100_000 }, (_, i) => () => i);
    expect((await all(tasks, { concurrency: 1 })).value.at(-1)).toBe(99_999);
  });
});

describe.each([all, allSettled, any])("rethrow in $name", (run) => {
  it.each(["ok", "err"])(
    "is thrown on for %j, as a success or a failure would end",
    async (verdict) => {
      const heard = hearFaults();
      const { log, work } = recorder();
      const sibling = async (s) => (
        check(await s.use(work("b"))),
        await drained(),
        await drained()
      );
      const redirecting = async (s) => (
        check(await s.use(work("a"))),
        await drained(),
        raise(busy)
      );
      const rethrow = (thrown) => thrown === busy && verdict;
      await expect(run([redirecting, sibling], { rethrow })).rejects.toBe(busy);
      const [a, b] = [verdict === "ok", verdict === "ok" && run !== any];
      expect(log).toEqual([a ? "commit a" : "rollback a", b ? "commit b" : "rollback b"]);
      expect(heard).toEqual([]);
    },
  );
});

describe("allSettled", () => {
  it("gives every Result, and lets no failure stop another task", async () => {
    const { value } = await allSettled([later(1), () => raise(busy), () => err("text")]);
    expect(value).toEqual([ok(1), err(busy), err("text")]);
  });

  it("takes a redirect whose cleanup fails for that task's own failure", async () => {
    const redirecting = (s) => (s.defer(() => busy), raise(notFound));
    const { value } = await allSettled([redirecting, later(2)], { rethrow: () => "ok" });
    expect(value).toMatchObject([{ error: { errors: [busy] } }, ok(2)]);
  });

  it("says which tasks of an array finished before an abort", async () => {
    const controller = new AbortController();
    const aborting = (s) => (controller.abort(), untilAborted(s.signal));
    const options = { concurrency: 1, signal: controller.signal };
    const { value } = await allSettled([() => 1, aborting, () => 3], options);
    expect(value.map((each) => each.value ?? each.error.name)).toEqual([1, "Aborted", "Aborted"]);
  });

  it("fails as a whole when a lazy source is cut short, and reports what had failed", async () => {
    const heard = hearFaults();
    const controller = new AbortController();
    const tasks = [() => busy, () => controller.abort(), () => 3].values();
    const { error } = await allSettled(tasks, { concurrency: 1, signal: controller.signal });
    expect([error.name, heard]).toEqual(["Aborted", [busy]]);
  });
});

describe("any", () => {
  it("gives the first success, with the losers aborted and awaited", async () => {
    const { log, work } = recorder();
    expect(await any([() => busy, stubborn(work, "loser"), later(1)])).toEqual(ok(1));
    expect(log).toEqual(["rollback loser"]);
  });

  it("does not take a task whose commit fails for a winner, or hide its Fault", async () => {
    const heard = hearFaults();
    const { work } = recorder();
    expect(await any([(s) => s.use(work("tx", { commit: busy })), later(2)])).toEqual(ok(2));
    expect(heard).toMatchObject([{ errors: [busy] }]);
  });

  it("is a CleanupError that holds the winner when a loser cannot be undone", async () => {
    const { error } = await any([stubborn(recorder().work, "loser", { rollback: busy }), later(1)]);
    expect(error).toMatchObject({ errors: [busy], exit: ok(1) });
  });

  it("releases the winner's tuple when closing the source then fails", async () => {
    const { log, resource } = recorder();
    function* source() {
      try {
        for (const name of "ab") yield () => resource(name);
      } finally {
        raise(busy);
      }
    }
    const { error } = await any(source(), { concurrency: 1 });
    expect([error.errors, log]).toEqual([[busy], ["open a", "close a"]]);
  });

  it("gives all the failures in input order when none succeeds", async () => {
    const { error } = await any([later(busy), () => notFound]);
    expect(error).toBeInstanceOf(AggregateError);
    expect(error).toMatchObject({ _tag: "AllFailed", errors: [busy, notFound] });
    expect((await any([])).error.errors).toEqual([]);
  });

  it("gives Aborted on an abort, and reports what had failed", async () => {
    const heard = hearFaults();
    const controller = new AbortController();
    const done = any([() => busy, (s) => untilAborted(s.signal)], controller);
    controller.abort();
    expect([(await done).error.name, heard]).toEqual(["Aborted", [busy]]);
  });
});

describe("locks", () => {
  it("are unlocked on a return, an Err and a throw", async () => {
    const mutex = new Mutex();
    const ends = [() => 1, () => err(busy), () => raise(busy), () => 4];
    const results = ends.map((end) =>
      scope(async (s) => (check(await s.use(mutex.lock())), end())),
    );
    expect(await Promise.all(results)).toEqual([ok(1), err(busy), err(busy), ok(4)]);
  });

  it("let in as many as there are permits, first come, first served", async () => {
    const slots = new Semaphore(2);
    const entered = [];
    const enter = (name) => slots.lock().then((tuple) => (entered.push(name), must(tuple)[1]));
    const unlocks = [..."abcd"].map(enter);
    await drained();
    expect(entered).toEqual([..."ab"]);
    const unlock = await unlocks[1];
    void [unlock(), unlock(), enter("newcomer")];
    await drained();
    expect(entered).toEqual([..."abc"]);
  });

  it("drop a waiter whose signal aborts, and go on to the next", async () => {
    const mutex = new Mutex();
    const controller = new AbortController();
    const [, unlock] = await mutex.lock();
    const [leaving, staying] = [mutex.lock(controller), mutex.lock()];
    controller.abort("why");
    expect((await leaving)[2]).toMatchObject({ name: "Aborted", cause: "why" });
    await unlock();
    await must(await staying)[1]();
    expect((await mutex.lock(controller))[2].name).toBe("Aborted");
  });
});
