import { expect, test } from "vitest";
import { err, ok, scope } from "../../src/index.js";
import { source } from "../../src/streams/index.js";
import { toSource } from "../../src/streams/to-source.js";
import { Broken, Refused, transaction } from "./fixtures.js";

const numbers = (log: string[], failure?: Broken) =>
  source(async function* (s) {
    yield* s.use(transaction(log));
    try {
      yield 1;
      if (failure) yield* err(failure);
      yield 2;
    } finally {
      log.push("closed");
    }
  });

test("a consumer that breaks out and succeeds commits, after the generator is closed", async () => {
  const log: string[] = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log))) {
      log.push(`item ${yield* item}`);
      break;
    }
    log.push("after");
  });
  expect(result).toEqual(ok(undefined));
  expect(log).toEqual(["item 1", "closed", "after", "commit"]);
});

test("a consumer that fails after the last item rolls back", async () => {
  const log: string[] = [];
  const refused = new Refused();
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log))) yield* item;
    return refused;
  });
  expect(result).toEqual(err(refused));
  expect(log).toEqual(["closed", "rollback"]);
});

test("a source that failed rolls back, even if the consumer passes over its Err", async () => {
  const log: string[] = [];
  const broken = new Broken();
  const seen: unknown[] = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log, broken))) seen.push(item);
  });
  expect(result).toEqual(ok(undefined));
  expect(seen).toEqual([ok(1), err(broken)]);
  expect(log).toEqual(["closed", "rollback"]);
});

test("toSource cancels a ReadableStream that is in the middle of a read", async () => {
  let cancelled = false;
  const stream = new ReadableStream<number>({ cancel: () => void (cancelled = true) });
  const result = await scope(
    async function* (s) {
      for await (const item of yield* s.use(toSource(stream))) yield* item;
    },
    { timeout: 1 },
  );
  expect(result._unsafeUnwrapErr().name).toBe("TimedOut");
  expect([cancelled, stream.locked]).toEqual([true, false]);
});
