import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { check, ok, retry, scope, sleep, suppressedErrors, TimedOut } from "errdefer";
import { hearFaults, raise, recorder } from "../harness.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: 0 }));
afterEach(() => {
  const left = vi.getTimerCount();
  vi.useRealTimers();
  expect(left, "timers left behind").toBe(0);
});

const finished = async (result) => (await vi.runAllTimersAsync(), result);

describe("retry", () => {
  it("gives up on a slow attempt at attemptTimeout, rolls it back, and tries again", async () => {
    const { log, work } = recorder();
    const task = async (s, n) => {
      check(await s.use(work(`${n}`)));
      return sleep(n < 3 ? Infinity : 5, s.signal);
    };
    const options = { attemptTimeout: 10, delay: 1, jitter: false };
    expect(await finished(retry(task, options))).toEqual(ok());
    expect([log, Date.now()]).toEqual([["rollback 1", "rollback 2", "commit 3"], 28]);
    const { error } = await finished(retry(task, { ...options, attempts: 2 }));
    expect(error).toMatchObject({ name: "TimedOut", timeout: 10 });
  });

  it("waits what retryAfter says, past maxDelay, and tells onRetry first", async () => {
    const seen = [];
    const result = retry((_, n) => (n < 4 ? new Error(`${n}`) : Date.now()), {
      attempts: 4,
      jitter: false,
      maxDelay: 500,
      retryAfter: (error) => (error.message === "2" ? 2000 : undefined),
      onRetry: (error, attempt, ms) => seen.push([error.message, attempt, ms, Date.now()]),
    });
    expect(await finished(result)).toEqual(ok(2500));
    expect(seen).toEqual([
      ["1", 1, 100, 0],
      ["2", 2, 2000, 100],
      ["3", 3, 400, 2100],
    ]);
  });

  it("does not begin a wait that would pass its own timeout, or its parent's", async () => {
    const busy = new Error("busy");
    const options = { retryAfter: () => 60_000, onRetry: expect.unreachable };
    const { error } = await retry(() => busy, { ...options, timeout: 1000 });
    expect([error instanceof TimedOut, suppressedErrors(error)]).toEqual([true, [busy]]);
    const nested = (s) => retry(() => busy, { ...options, parent: s });
    expect([(await scope(nested, { timeout: 1000 })).error, Date.now()]).toEqual([busy, 0]);
  });

  it.each([
    [{ retryAfter: () => NaN }, "retryAfter gives must be"],
    [{ retryAfter: () => raise("oops") }, "oops"],
    [{ onRetry: async () => raise("oops") }, "oops"],
  ])("is a Panic that keeps the attempt's error when a callback fails", async (options, text) => {
    hearFaults();
    const busy = new Error("busy");
    const { error } = await retry(() => busy, options);
    expect(error).toMatchObject({ name: "Panic", message: expect.stringContaining(text) });
    expect(suppressedErrors(error)).toEqual([busy]);
  });

  it("names a nonsense attemptTimeout before any attempt", async () => {
    const { error } = await retry(expect.unreachable, { attemptTimeout: -1 });
    expect(error.message).toContain("attemptTimeout must");
  });
});
