import { expect, test } from "vitest";
import { err, ok, scope, suppressedErrors } from "../../src/index.js";
import { forEach, source, transform } from "../../src/streams/index.js";
import { Broken, gate, idle, Refused, transaction, untilAborted } from "./fixtures.js";

test("values come in input order, and a slow first item holds back the reading", async () => {
  const [first, started, seen] = [gate(), [] as number[], [] as number[]];
  const double = async (n: number) => {
    started.push(n);
    if (n === 1) await first;
    return n * 2;
  };
  const result = forEach(transform([1, 2, 3, 4, 5], double, { concurrency: 3 }), (n) =>
    seen.push(n),
  );
  await idle();
  expect([started, seen]).toEqual([[1, 2, 3], []]);
  first.open();
  expect([await result, seen]).toEqual([ok(undefined), [2, 4, 6, 8, 10]]);
});

test("a failure aborts the later items at once, and comes after the earlier values", async () => {
  const [first, log, seen] = [gate<number>(), [] as string[], [] as unknown[]];
  const [broken, refused] = [new Broken(), new Refused()];
  const values = transform(
    [0, 1, 2, 3],
    async (n, s) => {
      if (n < 2) return n ? broken : await first;
      return await untilAborted(s.signal).catch(() => (log.push(`${n} aborted`), refused));
    },
    { concurrency: 3 },
  );
  const result = scope(async function* (s) {
    for await (const value of yield* s.use(values)) seen.push(value);
  });
  await idle();
  expect(log).toEqual(["2 aborted"]);
  first.open(0);
  expect([await result, seen]).toEqual([ok(undefined), [ok(0), err(broken)]]);
  expect(suppressedErrors(broken)).toEqual([refused]);
});

test("with no limit, each failure aborts the items after it, and the earliest item's failure wins", async () => {
  const gates = Array.from({ length: 50 }, () => gate<Broken>());
  const errors = gates.map(() => new Broken());
  const aborted: number[] = [];
  const body = (n: number, s: { signal: AbortSignal }) => {
    s.signal.addEventListener("abort", () => aborted.push(n));
    return gates[n];
  };
  const result = forEach(transform(gates.keys(), body, { concurrency: Infinity }), () => {});
  await idle();
  for (const n of [40, 10]) {
    gates[n]?.open(errors[n]!);
    await idle();
    expect(aborted.sort((a, b) => a - b)).toEqual([...gates.keys()].slice(n));
  }
  gates.forEach((each, n) => each.open(errors[n]!));
  expect((await result)._unsafeUnwrapErr()).toBe(errors[0]);
});

test("a value is given while the next read waits, and leaving then commits the source", async () => {
  const log: string[] = [];
  const quiet = source(async function* (s) {
    yield* s.use(transaction(log, "source"));
    yield* [1, 2];
    await untilAborted(s.signal);
  });
  const values = transform(
    quiet,
    async function* (n, s) {
      yield* s.use(transaction(log, `${n}`));
      return await (n === 1 ? idle() : untilAborted(s.signal));
    },
    { concurrency: 4 },
  );
  const result = await scope(async function* (s) {
    for await (const value of yield* s.use(values)) return yield* value;
  });
  expect([result, log]).toEqual([ok(undefined), ["1 commit", "2 rollback", "source commit"]]);
});

test("a failure that was read ahead is not lost when the consumer leaves", async () => {
  const broken = new Broken();
  const values = transform([0, 1], (n) => (n ? broken : n), { concurrency: 2 });
  const result = await scope(async function* (s) {
    for await (const value of yield* s.use(values)) return yield* value;
    return -1;
  });
  expect(result._unsafeUnwrapErr()).toMatchObject({ name: "CleanupError", errors: [broken] });
});

test("an item's throw follows the consumer's rethrow, past items that it cuts short", async () => {
  const redirect = new Error("redirect");
  const body = (n: number, s: { signal: AbortSignal }) =>
    n ? untilAborted(s.signal) : Promise.reject(redirect);
  const result = forEach(transform([0, 1], body, { concurrency: 2 }), () => {}, {
    rethrow: (thrown) => thrown === redirect && "ok",
  });
  await expect(result).rejects.toBe(redirect);
});
