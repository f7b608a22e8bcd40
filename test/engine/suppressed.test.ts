import { describe, expect, it, vi } from "vitest";
import {
  all,
  allSettled,
  any,
  check,
  err,
  errorIs,
  errorRecord,
  formatError,
  retry,
  scope,
  sleep,
  suppressedErrors,
  TimedOut,
  wrapError,
} from "errdefer";
import { Busy, drained, gate, raise, untilAborted } from "../harness.js";

const loses = (error) => (s) => untilAborted(s.signal).catch(() => error);
const wins = (error) => () => drained().then(() => error);
const flushing = (error) => async (s) => {
  try {
    await untilAborted(s.signal);
  } finally {
    raise(error);
  }
};
const errors = (...names) => names.map((name) => new Error(name));

describe("suppressedErrors", () => {
  it("gives a sibling's failure, which formatError prints and errorIs does not find", async () => {
    const [first, second] = errors("first", "second");
    const { error } = await all([loses(second), wins(first)]);
    expect([error, suppressedErrors(error)]).toEqual([first, [second]]);
    expect(formatError(error)).toMatch(/^Error: first[^]*\n {2}- suppressed: Error: second/);
    expect(errorIs(error, second)).toBe(false);
    expect(Reflect.ownKeys(error)).toEqual(Reflect.ownKeys(new Error("fresh")));
  });

  it.each([
    ["a task", (task) => (s) => (s.go(task), untilAborted(s.signal))],
    ["a task's task", (task) => (s) => (s.go((t) => t.go(task)), untilAborted(s.signal))],
    [
      "a group with a parent",
      (task) => (s) => all([(t) => untilAborted(t.signal), task], { parent: s }),
    ],
    [
      "a group with a signal",
      (task) => async (s) =>
        check(await all([(t) => untilAborted(t.signal), task], { signal: s.signal })),
    ],
  ])("gives what %s throws while a timeout cancels it", async (_, bodyWith) => {
    const [flush] = errors("flush failed");
    const slowly = (s) => flushing(flush)(s).finally(drained);
    const { error } = await scope(bodyWith(slowly), { timeout: 50 });
    expect(error).toBeInstanceOf(TimedOut);
    expect(suppressedErrors(error)).toEqual([flush]);
  });

  it("gives a retry's last error, whether time ran out in a wait or in an attempt", async () => {
    const [busy] = errors("busy");
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    const retried = retry(() => busy, { delay: 60_000, timeout: 5 });
    await vi.advanceTimersByTimeAsync(5).finally(() => vi.useRealTimers());
    const waiting = await retried;
    const controller = new AbortController();
    const task = (s, n) => (n === 1 ? busy : (controller.abort(), sleep(Infinity, s.signal)));
    const trying = await retry(task, { delay: 0, signal: controller.signal });
    expect([waiting.error.name, trying.error.name]).toEqual(["TimedOut", "Aborted"]);
    expect([waiting.error, trying.error].map(suppressedErrors)).toEqual([[busy], [busy]]);
  });

  it.each([any, allSettled])("gives what had failed when $name is cut short", async (run) => {
    const [busy] = errors("busy");
    const controller = new AbortController();
    const tasks = [
      () => busy,
      () => (controller.abort(), raise(controller.signal.reason)),
      () => 1,
    ];
    const { error } = await run(tasks.values(), { concurrency: 1, signal: controller.signal });
    expect([error.name, suppressedErrors(error)]).toEqual(["Aborted", [busy]]);
  });

  it.each([
    ["returned", (inner) => inner()],
    ["checked", async (inner) => check(await inner())],
    [
      "yielded",
      async function* (inner) {
        yield* inner();
      },
    ],
  ])("adds an outer scope's to those of a frozen error that was %s", async (_, pass) => {
    const [first, second, third] = errors("first", "second", "third");
    const inner = () => all([loses(second), wins(Object.freeze(first))]);
    const { error } = await scope((s) => (s.go(loses(third)), pass(inner)), { errors: [Error] });
    expect(suppressedErrors(error)).toEqual([second, third]);
  });

  it("survives .map, wrapError and a CleanupError", async () => {
    const [first, second, third] = errors("first", "second", "third");
    const { error } = await scope((s) => {
      s.defer(() => third);
      return scope(() => all([loses(second), wins(first)]).map(String)).mapErr((e) =>
        wrapError(e, "importing"),
      );
    });
    expect([error.name, suppressedErrors(error)]).toEqual(["CleanupError", [second]]);
  });

  it("keeps at most 100", async () => {
    const many = Array.from({ length: 500 }, (_, i) => loses(new Error(`${i}`)));
    expect(suppressedErrors((await all([...many, wins(new Error())])).error)).toHaveLength(100);
  });

  it("prints what lost to an error that cannot keep it", async () => {
    using printed = vi.spyOn(console, "error").mockImplementation(() => {});
    const [second] = errors("second");
    const { error } = await all([loses(second), wins(err("denied"))]);
    expect([error, suppressedErrors(error), printed.mock.calls]).toEqual([
      "denied",
      [],
      [[second]],
    ]);
  });

  it.each([undefined, null, 1, "text", {}, new Error()])("gives none for %s", (value) => {
    expect(suppressedErrors(value)).toEqual([]);
  });
});

describe("a shared error", () => {
  it("shows only the latest run's failures", async () => {
    const [shared, ...others] = errors("shared", "a", "b");
    const constant = err(shared);
    for (const other of others) {
      const { error } = await all([loses(other), wins(constant)]);
      expect(suppressedErrors(error)).toEqual([other]);
    }
    expect(suppressedErrors((await scope(() => constant)).error)).toEqual([]);
  });

  it.each([
    ["the first ends first", [1, 3]],
    ["the second ends first", [3, 1]],
  ])("does not mix up runs that overlap, when %s", async (_, turns) => {
    const [shared, ...others] = errors("shared", "a", "b");
    const run = async (i) => {
      const failing = async () => {
        for (let turn = 0; turn < turns[i]; turn++) await drained();
        return shared;
      };
      const result = await all([loses(others[i]), failing]);
      expect(suppressedErrors(result.error)).not.toContain(others[1 - i]);
      return result;
    };
    const results = await Promise.all([run(0), run(1)]);
    expect(results.map(suppressedErrors)).toEqual(others.map((other) => [other]));
  });
});

it.each([
  ["declared", () => new Busy()],
  ["frozen", () => Object.freeze(new Error())],
])(
  "a %s shared error has none of another run's failures, even at its first use",
  async (_, make) => {
    const shared = make();
    const other = gate();
    const waiting = scope(() => other.promise.then(() => shared));
    await all([loses(new Error("the other's")), wins(shared)]);
    other.open();
    expect(suppressedErrors((await waiting).error)).toEqual([]);
  },
);

it("formatError and errorRecord take an Err, and show that call's failures", async () => {
  const [shared, other] = errors("shared", "other");
  const result = await all([loses(other), wins(shared)]);
  await scope(() => shared);
  expect(formatError(result)).toMatch(/^Error: shared[^]*suppressed: Error: other/);
  expect(errorRecord(result)).toMatchObject({
    message: "shared",
    suppressed: [{ message: "other" }],
  });
});

it("a declared error keeps an inner scope's failures when it is taken out of its Err, as in Go", async () => {
  const [second, third] = errors("second", "third");
  const { error } = await scope(async (s) => {
    s.go(loses(third));
    return (await all([loses(second), wins(new Busy())])).error;
  });
  expect(suppressedErrors(error)).toEqual([second, third]);
});
