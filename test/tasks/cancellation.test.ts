import { getEventListeners } from "node:events";
import { setTimeout as nodeSleep } from "node:timers/promises";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import {
  abortable,
  Aborted,
  acquire,
  all,
  attempt,
  begin,
  check,
  compose,
  err,
  errorIs,
  Mutex,
  ok,
  openScope,
  retry,
  scope,
  Semaphore,
  sleep,
  TimedOut,
  wrapError,
} from "errdefer";
import { Busy, drained, gate, hearFaults, raise, recorder, untilAborted } from "../harness.js";

const busy = new Busy();

beforeEach(() => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] }));
afterEach(() => {
  const left = vi.getTimerCount();
  vi.useRealTimers();
  expect(left, "timers left behind").toBe(0);
});

const waysToStop = [
  ["throws the reason", (s) => untilAborted(s.signal)],
  ["returns Aborted", (s) => sleep(Infinity, s.signal)],
  ["gets Node's AbortError", (s) => nodeSleep(1e9, 0, { signal: s.signal })],
  ["wraps the error", (s) => sleep(Infinity, s.signal).mapErr((e) => wrapError(e, "waiting"))],
  ["nests a scope", (s) => scope((s) => untilAborted(s.signal), { signal: s.signal })],
  ["leaves it to a task", (s) => s.go((s) => untilAborted(s.signal))],
  ["waits in s.use", (s) => s.use(untilAborted)],
  [
    "meets it undeclared in an acquirer",
    (s) => s.use((signal) => acquire(() => untilAborted(signal), Boolean, { errors: [] })),
  ],
  [
    "shares its signal with a background task",
    function* (s) {
      s.background(() => sleep(Infinity, s.signal));
      s.go((s) => untilAborted(s.signal).finally(drained));
    },
  ],
  [
    "is a generator",
    async function* (s) {
      await untilAborted(s.signal);
    },
  ],
];

describe("signal and timeout", () => {
  it.each(waysToStop)("give Aborted when the body %s", async (_, body) => {
    const controller = new AbortController();
    const done = scope(body, { signal: controller.signal, catch: () => busy });
    controller.abort("why");
    const { error } = await done;
    expect(error).toBeInstanceOf(Aborted);
    expect(error.cause).toBe("why");
  });

  it.each(waysToStop)("give TimedOut when the body %s", async (_, body) => {
    const done = scope(body, { timeout: 50 });
    await vi.advanceTimersByTimeAsync(50);
    const { error } = await done;
    expect(error).toBeInstanceOf(TimedOut);
    expect(error.message).toBe("timed out after 50 ms");
  });

  it.each([ok(1), err(busy)])("let a body's own result stand: %j", async (own) => {
    const controller = new AbortController();
    const body = () => (controller.abort(), own);
    expect(await scope(body, { signal: controller.signal })).toBe(own);
  });

  it("give Aborted when the body follows the outer signal and never reads its own", async () => {
    const controller = new AbortController();
    const done = scope(() => untilAborted(controller.signal), controller);
    expect(getEventListeners(controller.signal, "abort")).toHaveLength(1);
    controller.abort("why");
    expect((await done).error).toMatchObject({ name: "Aborted", cause: "why" });
  });

  it("do not hide a `finally` that failed as the work gave way", async () => {
    const waiting = async function* (signal) {
      try {
        yield* sleep(Infinity, signal);
      } finally {
        raise(busy);
      }
    };
    const done = scope((s) => attempt(() => waiting(s.signal)), { timeout: 10 });
    await vi.advanceTimersByTimeAsync(10);
    expect(errorIs((await done).error, busy)).toBe(true);
  });

  it("skip the body when the signal is aborted already", async () => {
    const { error } = await scope(() => raise(busy), { signal: AbortSignal.abort("why") });
    expect(error).toMatchObject({ name: "Aborted", cause: "why" });
  });

  it("abort s.signal before the cleanups on failure, and after them on success", async () => {
    const seen = [];
    for (const outcome of [busy, 1]) {
      let signal;
      await scope((s) => ((signal = s.signal), s.defer(() => seen.push(signal.aborted)), outcome));
      seen.push(signal.aborted);
    }
    expect(seen).toEqual([true, true, false, true]);
  });

  it("do not fire early for a time past setTimeout's range", async () => {
    const s = openScope({ timeout: 2 ** 31 + 10 });
    await vi.advanceTimersByTimeAsync(2 ** 31);
    expect(s.signal.aborted).toBe(false);
    await vi.advanceTimersByTimeAsync(10);
    expect(s.signal.aborted).toBe(true);
    await s.close(ok());
  });

  it("cover only compose's body with the timeout", async () => {
    const [signal, close] = await compose((s) => s.signal, { timeout: 10 });
    await vi.advanceTimersByTimeAsync(20);
    expect(signal.aborted).toBe(false);
    await close();
  });

  it("leave no listener and no warning after 100,000 calls on one signal", async () => {
    using warn = vi.spyOn(process, "emitWarning");
    const { signal } = new AbortController();
    const mutex = new Mutex();
    const calls = [
      () => scope(async (s) => s.signal.aborted, { signal }),
      () => abortable(Promise.resolve(1), signal),
      () => all([async () => 1], { signal }),
      () => mutex.lock({ signal }).then(([, unlock]) => unlock()),
    ];
    const results = await Promise.all(Array.from({ length: 100_000 }, (_, i) => calls[i % 4]()));
    expect(results.every((result) => result.isOk())).toBe(true);
    expect(getEventListeners(signal, "abort")).toEqual([]);
    expect(warn).not.toHaveBeenCalled();
  });

  it("release a connection that arrives after its wait was aborted", async () => {
    const { log, resource } = recorder();
    const [controller, arrival] = [new AbortController(), gate()];
    const connecting = () => resource("a", { after: arrival.promise });
    const done = scope((s) => abortable(s.use(connecting()), s.signal), controller);
    controller.abort();
    await drained();
    arrival.open();
    expect([(await done).error.name, log]).toEqual(["Aborted", ["open a", "close a"]]);
  });
});

describe("cleanupTimeout", () => {
  it("names the slow cleanup, runs the rest, and reports its later failure", async () => {
    const heard = hearFaults();
    const { log, note } = recorder();
    const slow = gate();
    const done = scope(
      async (s) => {
        s.defer(note, "rest");
        check(await s.use(acquire(Date.now, () => slow.promise, { name: "db" })));
      },
      { cleanupTimeout: 100 },
    );
    await vi.advanceTimersByTimeAsync(100);
    expect((await done).error.message).toMatch(/"db" .* 100 ms, so its outcome is unknown/);
    expect(log).toEqual(["rest"]);
    slow.fail(busy);
    await drained();
    expect(heard.at(-1).errors).toEqual([busy]);
  });

  it("keeps what had failed before the wait, and reports only the rest later", async () => {
    const heard = hearFaults();
    const { log, note } = recorder();
    const [slow, late] = [gate(), new Error("late")];
    const hanging = () => slow.promise;
    const acquirers = [
      begin(Date.now, { commit: () => busy, rollback: hanging }),
      compose((s) => (s.defer(hanging), s.defer(() => busy))),
    ];
    const body = (acquirer) => async (s) => (
      await s.use(acquirer),
      s.errdefer(() => note("refund"))
    );
    const done = acquirers.map((acquirer) => scope(body(acquirer), { cleanupTimeout: 10 }));
    await vi.advanceTimersByTimeAsync(10);
    expect((await Promise.all(done)).map(({ error }) => errorIs(error, busy))).toEqual([
      true,
      true,
    ]);
    expect(log).toEqual(["refund"]);
    slow.fail(late);
    await drained();
    expect(heard.slice(2).map((fault) => fault.errors)).toEqual([[late], [late]]);
  });

  it("compensates a commit that fails after its time, if the scope is still unwinding", async () => {
    const { log, note } = recorder();
    const [commit, lower] = [gate(), gate()];
    const body = async (s) => {
      s.defer(() => lower.promise);
      await s.use(begin(Date.now, { commit: () => commit.promise, rollback() {} }));
      s.errdefer(() => note("refund"));
    };
    const done = scope(body, { cleanupTimeout: 10 });
    await vi.advanceTimersByTimeAsync(10);
    expect(log).toEqual([]);
    commit.fail(busy);
    await drained();
    lower.open();
    expect([errorIs((await done).error, busy), log]).toEqual([true, ["refund"]]);
  });

  it("stops waiting for an s.use, which is still released on arrival", async () => {
    const { log, resource } = recorder();
    const arrival = gate();
    const body = (s) => void s.use(resource("a", { after: arrival.promise }));
    const done = scope(body, { cleanupTimeout: 100 });
    await vi.advanceTimersByTimeAsync(100);
    expect((await done).error.message).toContain("s.use");
    arrival.open();
    await drained();
    expect(log).toEqual(["open a", "close a"]);
  });
});

describe("nonsense options", () => {
  it.each([
    ["timeout", (task) => scope(task, { timeout: -1 })],
    ["timeout", (task) => all([task], { timeout: NaN })],
    ["timeout", (task) => scope(task, { timeout: "5" })],
    ["cleanupTimeout", (task) => scope(task, { cleanupTimeout: NaN })],
    ["signal", (task) => scope(task, { signal: new AbortController() })],
    ["concurrency", (task) => all([task], { concurrency: 0 })],
    ["concurrency", (task) => all([task], { concurrency: 1.5 })],
    ["attempts", (task) => retry(task, { attempts: 0 })],
    ["delay", (task) => retry(task, { delay: -1 })],
    ["maxDelay", (task) => retry(task, { maxDelay: NaN })],
    ["backoff", (task) => retry(task, { backoff: 0.5 })],
    ["sleep's time", () => sleep(-1)],
    ["sleep's time", () => sleep(undefined)],
  ])("are a Panic that names %s, before any task starts", async (name, run) => {
    const task = vi.fn();
    const { error } = await run(task);
    expect(error).toMatchObject({
      name: "Panic",
      message: expect.stringContaining(`${name} must`),
    });
    expect(task).not.toHaveBeenCalled();
  });

  it("are thrown where there is no result", () => {
    expect(() => new Semaphore(0)).toThrow(/permits must/);
    expect(() => openScope({ timeout: -1 })).toThrow(/timeout must/);
  });
});

describe("sleep and abortable", () => {
  it("wait out the time, or end at the abort", async () => {
    const controller = new AbortController();
    const sleeps = [sleep(10, controller.signal), sleep(20, controller.signal)];
    await vi.advanceTimersByTimeAsync(10);
    controller.abort("why");
    sleeps.push(sleep(0, controller.signal));
    const aborted = { error: { name: "Aborted", cause: "why" } };
    expect(await Promise.all(sleeps)).toMatchObject([ok(), aborted, aborted]);
    expect(getEventListeners(controller.signal, "abort")).toEqual([]);
  });

  it("give a promise's own outcome", async () => {
    const { signal } = new AbortController();
    expect(await abortable(Promise.resolve(ok(1)), signal)).toEqual(ok(1));
    expect(await abortable(Promise.reject(busy), signal)).toEqual(err(busy));
  });

  it("do not take a late pair that holds a function for a resource", async () => {
    const handler = vi.fn();
    const { error } = await abortable(Promise.resolve([1, handler]), AbortSignal.abort());
    await drained();
    expect(error).toBeInstanceOf(Aborted);
    expect(handler).not.toHaveBeenCalled();
  });

  it("neither leak nor lose what an abandoned promise brings", async () => {
    const heard = hearFaults();
    const { log, resource } = recorder();
    const signal = AbortSignal.abort();
    for (const promise of [
      resource("a"),
      Promise.resolve(["row", null, 36]),
      Promise.reject(busy),
      untilAborted(signal),
    ]) {
      expect((await abortable(promise, signal)).error).toBeInstanceOf(Aborted);
    }
    await drained();
    expect([log, heard]).toEqual([["open a", "close a"], [busy]]);
  });
});

describe("retry", () => {
  async function startTimes(options) {
    const times = [];
    let now = 0;
    const done = retry(() => (times.push(now), busy), options);
    await drained();
    while (vi.getTimerCount()) {
      now += 1;
      await vi.advanceTimersByTimeAsync(1);
    }
    expect((await done).error).toBe(busy);
    return times;
  }

  it("releases each attempt's scope before the next", async () => {
    const { log, work } = recorder();
    const task = async (s, n) => (check(await s.use(work(`${n}`))), n < 3 ? busy : n);
    const done = retry(task);
    await vi.runAllTimersAsync();
    expect([await done, log]).toEqual([ok(3), ["rollback 1", "rollback 2", "commit 3"]]);
  });

  it("backs off up to maxDelay, and cuts each wait by up to half for jitter", async () => {
    const options = { attempts: 5, delay: 10, maxDelay: 50 };
    expect(await startTimes({ ...options, jitter: false })).toEqual([0, 10, 30, 70, 120]);
    using _random = vi.spyOn(Math, "random").mockReturnValue(1);
    expect(await startTimes(options)).toEqual([0, 5, 15, 35, 60]);
  });

  it.each([
    ["a Panic", () => raise("bug"), () => true, 1],
    ["a Panic under a CleanupError", (s) => (s.defer(() => busy), raise("bug")), () => true, 1],
    ["a CleanupError by default", (s) => s.defer(() => busy), undefined, 1],
    ["a CleanupError that `when` allows", (s) => s.defer(() => busy), () => true, 3],
    ["an error that `when` refuses", () => busy, () => false, 1],
  ])("after %s", async (_, body, when, runs) => {
    hearFaults();
    const task = vi.fn(body);
    const done = retry(task, { when });
    await vi.runAllTimersAsync();
    expect((await done).isErr()).toBe(true);
    expect(task).toHaveBeenCalledTimes(runs);
  });

  it("times out as a whole, and reports the failure that it was waiting out", async () => {
    const heard = hearFaults();
    const done = retry(() => busy, { delay: 1000, timeout: 100 });
    await vi.advanceTimersByTimeAsync(100);
    expect([(await done).error.name, heard]).toEqual(["TimedOut", [busy]]);
  });

  it("keeps the attempt's error when `when` throws", async () => {
    const heard = hearFaults();
    const { error } = await retry(() => busy, { when: () => raise(new Error("oops")) });
    expect(error).toMatchObject({ name: "Panic", message: expect.stringContaining("oops") });
    expect(heard.some((failure) => errorIs(failure, busy))).toBe(true);
  });
});
