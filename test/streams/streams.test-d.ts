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
} from "errdefer";
import { batch, forEach, type Items, type Source, source, transform } from "errdefer/streams";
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
  expectTypeOf(batch(new ReadableStream<string>({}), 1)).toEqualTypeOf<Source<string[], Fault>>();
  const untyped = batch(Readable.from([]), 1, { errors: [Broken] });
  expectTypeOf(untyped).toExtend<Source<unknown[], Broken | Fault>>();
  expectTypeOf(numbers).toExtend<Items<number>>();
  // @ts-expect-error A function that makes a Source is not one.
  void batch(() => numbers, 1);
});

test("a generic function can declare the Source that it returns", () => {
  const one = <Row>(value: unknown): Source<Row, Fault> =>
    source(async function* () {
      yield value as Row;
    });
  const copy = <Row, E>(rows: Source<Row, E>): Source<Row, E | Refused | TimedOut | Fault> =>
    source(
      async function* (s) {
        yield* save(1);
        for await (const row of yield* s.use(rows)) yield yield* row;
      },
      { timeout: 1 },
    );
  expectTypeOf(copy(one<number>(1))).toEqualTypeOf<Source<number, Refused | TimedOut | Fault>>();
});

test("a declared Source cannot leave out an error or misname its items", () => {
  const fails = async function* () {
    yield yield* row;
  };
  const refuses = async function* () {
    yield 1;
    return new Refused();
  };
  // @ts-expect-error Broken is missing.
  void ((): Source<number, Fault> => source(fails));
  // @ts-expect-error An Err is no item, even where an item can be anything.
  void ((): Source<unknown, Fault> => source(fails));
  // @ts-expect-error Nor where it can be any object.
  void ((): Source<object | number, Fault> => source(fails));
  // @ts-expect-error Refused is missing.
  void ((): Source<number, Fault> => source(refuses));
  // @ts-expect-error TimedOut is missing.
  void ((): Source<number, Broken | Fault> => source(fails, { timeout: 1 }));
  // @ts-expect-error The items are numbers.
  void ((): Source<string, Broken | Fault> => source(fails));
  const results = function* () {
    yield ok(1);
  };
  // @ts-expect-error An Ok stands for its value.
  void ((): Source<Result<number, never>, Fault> => source(results));
});

test("a source that is written where it is used keeps its exact types", () => {
  const result = scope(async function* (s) {
    const items = yield* s.use(
      source(async function* () {
        yield yield* row;
      }),
    );
    expectTypeOf(items).toEqualTypeOf<AsyncIterable<Result<number, Broken | Fault>>>();
  });
  expectTypeOf(result).toEqualTypeOf<ResultAsync<void, Fault>>();
  const inferred = <Row>(value: Row) =>
    batch(
      source(async function* () {
        yield* save(1);
        yield value;
      }),
      2,
    );
  expectTypeOf(inferred("")).toEqualTypeOf<Source<string[], Refused | Fault>>();
  const firstOf = <Row>(value: Row) =>
    scope(async function* (s) {
      const items = source(async function* () {
        yield value;
      });
      return yield* s.use(items);
    });
  const firstInline = <Row>(value: Row) =>
    scope(async function* (s) {
      return yield* s.use(
        source(async function* () {
          yield value;
        }),
      );
    });
  expectTypeOf(firstInline(1)).toEqualTypeOf(firstOf(1));
  const batches = batch(
    source(async function* (s) {
      yield yield* row;
      yield s.signal.aborted;
    }),
    2,
  );
  expectTypeOf(batches).toEqualTypeOf<Source<(number | boolean)[], Broken | Fault>>();
});
