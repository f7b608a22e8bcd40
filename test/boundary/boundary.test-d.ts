import { describe, expectTypeOf, it } from "vitest";
import {
  type Acquired,
  attempt,
  attemptSync,
  catchTags,
  check,
  type Cleanup,
  err,
  fromTuple,
  guard,
  guardSync,
  must,
  mustExist,
  mustFn,
  ok,
  okAsync,
  type Pair,
  panic,
  type Panic,
  type Result,
  type ResultAsync,
  toTuple,
} from "errdefer";
import { Busy, findUser, NotFound, type User } from "../type-fixtures.js";

declare const result: Result<User, NotFound>;
declare const pair: Pair<User, NotFound>;
declare const triple: Acquired<User, NotFound>;
declare const isBusy: (thrown: unknown) => thrown is Busy;

describe("check", () => {
  it("gives the value of a Result or a pair", () => {
    expectTypeOf(check(result)).toEqualTypeOf<User>();
    expectTypeOf(check(pair)).toEqualTypeOf<User>();
    expectTypeOf(check(pair as Pair<User | undefined, NotFound>)).toEqualTypeOf<User | undefined>();
    expectTypeOf(check(pair as unknown as [User | null, Error | null])).toEqualTypeOf<User>();
  });

  it("asserts a bare err absent", () => {
    const [user, error] = pair;
    check(error);
    expectTypeOf(user).toEqualTypeOf<User>();
    check(null as unknown);
  });

  it("refuses a promise and a triple", () => {
    // @ts-expect-error a forgotten await on a ResultAsync
    check(findUser("1"));
    // @ts-expect-error a forgotten await on a promise
    check(Promise.resolve(result));
    // @ts-expect-error the cleanup would be dropped
    check(triple);
  });
});

describe("must", () => {
  it("gives the value, and a triple's cleanup with it", () => {
    expectTypeOf(must(result)).toEqualTypeOf<User>();
    expectTypeOf(must(pair, "why")).toEqualTypeOf<User>();
    expectTypeOf(must(triple)).toEqualTypeOf<[value: User, cleanup: Cleanup]>();
    expectTypeOf(mustExist("a" as string | null | undefined)).toEqualTypeOf<string>();
    expectTypeOf(panic).returns.toBeNever();
    // @ts-expect-error a forgotten await
    must(findUser("1"));
    // @ts-expect-error a plain value
    must(1);
  });

  it("keeps a function sync or async", () => {
    expectTypeOf(mustFn((_id: string) => result)).toEqualTypeOf<(id: string) => User>();
    expectTypeOf(mustFn(findUser)).toEqualTypeOf<(id: string) => Promise<User>>();
    expectTypeOf(mustFn(async () => triple)).toEqualTypeOf<() => Promise<[User, Cleanup]>>();
  });
});

describe("guard and attempt", () => {
  it("keep the parameters and this", () => {
    expectTypeOf(guard(async (a: number, b?: string) => `${a}${b}`)).toEqualTypeOf<
      (a: number, b?: string) => ResultAsync<string, Error>
    >();
    const method = guardSync(function (this: User, n: number) {
      return this.id.length + n;
    });
    expectTypeOf(method).toEqualTypeOf<(this: User, n: number) => Result<number, Error>>();
  });

  it("keep default and generic parameters", () => {
    expectTypeOf(guard(async (_id: string, limit = 10) => limit + 1)).toEqualTypeOf<
      (id: string, limit?: number) => ResultAsync<number, Error>
    >();
    expectTypeOf(guardSync((limit = 10) => limit)(1)).toEqualTypeOf<Result<number, Error>>();
    const same = guard(async <T>(value: T) => ok(value));
    expectTypeOf(same(new Busy())).toEqualTypeOf<ResultAsync<Busy, Error>>();
  });

  it("type throws by the options", () => {
    const one = async () => 1;
    expectTypeOf(attempt(one)).toEqualTypeOf<ResultAsync<number, Error>>();
    expectTypeOf(attempt(one, { errors: [] })).toEqualTypeOf<ResultAsync<number, Panic>>();
    expectTypeOf(attempt(one, { errors: [NotFound, isBusy] })).toEqualTypeOf<
      ResultAsync<number, NotFound | Busy | Panic>
    >();
    expectTypeOf(attempt(one, { errors: [SyntaxError] })).toEqualTypeOf<
      ResultAsync<number, SyntaxError | Panic>
    >();
    const caught = attempt(one, {
      errors: [NotFound],
      catch: (thrown) => {
        expectTypeOf(thrown).toEqualTypeOf<unknown>();
        return thrown ? new Busy() : undefined;
      },
    });
    expectTypeOf(caught).toEqualTypeOf<ResultAsync<number, NotFound | Busy | Panic>>();
    expectTypeOf(attempt(one, { rethrow: () => "ok" })).toEqualTypeOf<ResultAsync<number, Error>>();
    // @ts-expect-error neither a class nor a type guard
    attempt(one, { errors: [() => true] });
  });

  it("follow the rule for bodies", () => {
    const strict = { errors: [] } as const;
    const mixed = (n: number) => (n ? ok(n) : n < 0 ? err("negative") : n > 9 ? new Busy() : "a");
    expectTypeOf(attemptSync(() => mixed(1), strict)).toEqualTypeOf<
      Result<number | "a", "negative" | Busy | Panic>
    >();
    expectTypeOf(attemptSync(() => ok(new Busy()), strict)).toEqualTypeOf<Result<Busy, Panic>>();
    expectTypeOf(attempt(() => findUser("1"), strict)).toEqualTypeOf<
      ResultAsync<User, NotFound | Panic>
    >();
    const generated = attempt(async function* () {
      return (yield* findUser("1")).id;
    });
    expectTypeOf(generated).toEqualTypeOf<ResultAsync<string, NotFound | Panic>>();
  });

  it("do not take a row for an Error, or let any spoil the error type", () => {
    const row = { name: "a", message: "b" };
    expectTypeOf(attemptSync(() => row)).toEqualTypeOf<Result<typeof row, Error>>();
    const parsed = attemptSync(() => JSON.parse("1"), { errors: [] });
    expectTypeOf(parsed._unsafeUnwrapErr()).toEqualTypeOf<Panic>();
    const later = attempt(async () => JSON.parse("1"), { errors: [] });
    void later.mapErr((error) => expectTypeOf(error).toEqualTypeOf<Panic>());
  });

  it("keep promises out of the Sync forms", () => {
    // @ts-expect-error an async function
    guardSync(async () => 1);
    // @ts-expect-error a ResultAsync
    attemptSync(() => findUser("1"));
    // @ts-expect-error sometimes a promise
    attemptSync(() => (Math.random() ? 1 : Promise.resolve(1)));
    // @ts-expect-error a promise in place of a function
    attempt(Promise.resolve(1));
  });
});

describe("tuples", () => {
  it("go both ways", () => {
    expectTypeOf(toTuple(result)).toEqualTypeOf<Pair<User, NotFound>>();
    expectTypeOf(toTuple(findUser("1"))).toEqualTypeOf<Promise<Pair<User, NotFound>>>();
    expectTypeOf(toTuple(err(0 as number))).toEqualTypeOf<Pair<never, number | Panic>>();
    expectTypeOf(fromTuple(pair)).toEqualTypeOf<Result<User, NotFound>>();
    // @ts-expect-error the cleanup would be dropped
    fromTuple(triple);
  });
});

describe("catchTags", () => {
  const lookup = findUser("1") as ResultAsync<User, NotFound | Busy | { type: "Plain" } | "text">;

  it("removes the tags that it handles, and adds what the handlers return", () => {
    const handled = lookup.orElse(
      catchTags({
        NotFound: (error) => ok(error.id),
        Plain: () => err("mapped" as const),
        text: () => null,
      }),
    );
    expectTypeOf(handled).toEqualTypeOf<ResultAsync<User | string | null, Busy | "mapped">>();
    expectTypeOf(result.orElse(catchTags({ NotFound: () => ok(1) }))).toEqualTypeOf<
      Result<User | number, never>
    >();
  });

  it("takes async handlers on a ResultAsync alone", () => {
    expectTypeOf(findUser("1").orElse(catchTags({ NotFound: () => okAsync(1) }))).toEqualTypeOf<
      ResultAsync<User | number, never>
    >();
    // @ts-expect-error a Result cannot wait
    result.orElse(catchTags({ NotFound: async () => 1 }));
  });

  it("refuses a tag that cannot occur", () => {
    // @ts-expect-error a misspelt tag
    lookup.orElse(catchTags({ NotFund: () => ok(1) }));
  });
});
