import { Readable } from "node:stream";
import { expectTypeOf, test } from "vitest";
import {
  type Aborted,
  err,
  type Fault,
  ok,
  type Result,
  type ResultAsync,
  scope,
  type Scope,
  type TimedOut,
} from "../../src/index.js";
import {
  batch,
  forEach,
  type Items,
  type Source,
  source,
  transform,
} from "../../src/streams/index.js";
import { Broken, Refused } from "./fixtures.js";

declare const row: Result<number, Broken>;
declare const save: (n: number) => ResultAsync<string, Refused>;
declare const numbers: Source<number, Broken | Fault>;
declare const signal: AbortSignal;
declare const parent: Scope;

test("a source's items are what it yields, and its errors what it yields or returns", () => {
  const mixed = source(async function* () {
    yield yield* row;
    yield row;
    yield ok(1);
    return Math.random() ? new Refused() : err("late" as const);
  });
  expectTypeOf(mixed).toEqualTypeOf<Source<number, Broken | Refused | "late" | Fault>>();
  const errors = source(function* () {
    yield new Broken();
    yield ok(row);
  });
  expectTypeOf(errors).toEqualTypeOf<Source<Broken | Result<number, Broken>, Fault>>();
});

test("options add their errors", () => {
  const body = function* () {
    yield 1;
  };
  expectTypeOf(source(body, { signal })).toEqualTypeOf<Source<number, Aborted | Fault>>();
  expectTypeOf(source(body, { parent })).toEqualTypeOf<Source<number, Aborted | Fault>>();
  expectTypeOf(
    source(body, { timeout: 1, errors: [Broken], catch: () => new Refused() }),
  ).toEqualTypeOf<Source<number, Broken | Refused | TimedOut | Fault>>();
});

test("s.use gives Results, and adds no error of its own", () => {
  const result = scope(async function* (s) {
    const items = yield* s.use(numbers);
    expectTypeOf(items).toEqualTypeOf<AsyncIterable<Result<number, Broken | Fault>>>();
    for await (const item of items) yield* item;
  });
  expectTypeOf(result).toEqualTypeOf<ResultAsync<void, Broken | Fault>>();
});

test("errors pass exactly through batch, transform and forEach", () => {
  expectTypeOf(batch(numbers, 2)).toEqualTypeOf<Source<number[], Broken | Fault>>();
  const saved = transform(numbers, async function* (n) {
    return yield* save(n);
  });
  expectTypeOf(saved).toEqualTypeOf<Source<string, Broken | Refused | Fault>>();
  const done = forEach(
    batch(saved, 2),
    function* (ids) {
      expectTypeOf(ids).toEqualTypeOf<string[]>();
      yield* err("full" as const);
    },
    { concurrency: 2, timeout: 5 },
  );
  expectTypeOf(done).toEqualTypeOf<
    ResultAsync<void, Broken | Refused | "full" | TimedOut | Fault>
  >();
});

test("a body that is no generator may throw any Error, unless it declares them", () => {
  expectTypeOf(forEach([1], async () => {})).toEqualTypeOf<ResultAsync<void, Error>>();
  expectTypeOf(forEach([1], save, { errors: [] })).toEqualTypeOf<
    ResultAsync<void, Refused | Fault>
  >();
});

test("every kind of items has its item type", () => {
  expectTypeOf(batch([row], 1)).toEqualTypeOf<Source<number[], Broken | Fault>>();
  expectTypeOf(batch([save(1)], 1)).toEqualTypeOf<Source<string[], Refused | Fault>>();
  expectTypeOf(batch(new Set([Promise.resolve(1)]), 1)).toEqualTypeOf<Source<number[], Fault>>();
  expectTypeOf(batch(new ReadableStream<string>(), 1)).toEqualTypeOf<Source<string[], Fault>>();
  const untyped = batch(Readable.from([]), 1, { errors: [Broken] });
  expectTypeOf(untyped).toExtend<Source<unknown[], Broken | Fault>>();
  expectTypeOf(numbers).toExtend<Items<number>>();
  // @ts-expect-error A function that makes a Source is not one.
  void batch(() => numbers, 1);
});
