import { expect, onTestFinished, test, vi } from "vitest";
import { err, ok, scope } from "../../src/index.js";
import { batch, forEach, source } from "../../src/streams/index.js";
import { Broken, gate, transaction, untilAborted } from "./fixtures.js";

test.each([
  [[], []],
  [[1, 2], [[1, 2]]],
  [
    [1, 2, 3],
    [[1, 2], [3]],
  ],
])("%j in twos is %j", async (items, expected) => {
  const seen: number[][] = [];
  expect(await forEach(batch(items, 2), (rows) => seen.push(rows))).toEqual(ok(undefined));
  expect(seen).toEqual(expected);
});

test("the items before a failure are given first", async () => {
  const [seen, broken] = [[] as number[][], new Broken()];
  const result = await forEach(batch([1, 2, 3, err(broken)], 2), (rows) => seen.push(rows));
  expect([result, seen]).toEqual([err(broken), [[1, 2], [3]]]);
});

test("maxWait runs from a batch's first item, loses no late item, and leaves no timer", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [first, second, seen] = [gate<number>(), gate<number>(), [] as number[][]];
  const result = forEach(batch([first, second, 3], 5, { maxWait: 100 }), (rows) => seen.push(rows));
  await vi.advanceTimersByTimeAsync(500);
  first.open(1);
  await vi.advanceTimersByTimeAsync(99);
  expect(seen).toEqual([]);
  await vi.advanceTimersByTimeAsync(500);
  expect(seen).toEqual([[1]]);
  second.open(2);
  expect([await result, seen, vi.getTimerCount()]).toEqual([ok(undefined), [[1], [2, 3]], 0]);
});

test("a consumer that leaves after a short batch stops the waiting read, and commits", async () => {
  const log: string[] = [];
  const quiet = source(async function* (s) {
    yield* s.use(transaction(log));
    yield 1;
    await untilAborted(s.signal);
  });
  const result = await scope(async function* (s) {
    for await (const rows of yield* s.use(batch(quiet, 5, { maxWait: 1 }))) return yield* rows;
    return [];
  });
  expect([result, log]).toEqual([ok([1]), ["commit"]]);
});
