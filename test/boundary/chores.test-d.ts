import { describe, expectTypeOf, it } from "vitest";
import {
  type Aborted,
  all,
  allSettled,
  attempt,
  type CleanupError,
  compose,
  fromNullable,
  ok,
  openScope,
  type Pair,
  type Panic,
  partition,
  type Result,
  type ResultAsync,
  retry,
  type Scope,
  scope,
  scopeSync,
  toTuple,
  withResource,
} from "errdefer";
import { Busy, findUser, type NotFound, type User } from "../type-fixtures.js";

declare const results: Set<Result<User, NotFound> | Result<number, Busy>>;
declare const text: Promise<string>;

it("partition gives the values and the errors", () => {
  expectTypeOf(partition(results)).toEqualTypeOf<[(User | number)[], (NotFound | Busy)[]]>();
});

it("fromNullable removes null and undefined", () => {
  expectTypeOf(fromNullable(0 as number | null | undefined, () => new Busy())).toEqualTypeOf<
    Result<number, Busy>
  >();
  expectTypeOf(fromNullable(new Map<1, User>().get(1), () => ({ type: "Gone" }))).toEqualTypeOf<
    Result<User, { readonly type: "Gone" }>
  >();
});

describe("toTuple of a promise", () => {
  it("has the errors of the rule for throws", () => {
    expectTypeOf(toTuple(text)).toEqualTypeOf<Promise<Pair<string, Error>>>();
    expectTypeOf(toTuple(text, { errors: [Busy] })).toEqualTypeOf<
      Promise<Pair<string, Busy | Panic>>
    >();
  });

  it("does not nest a Result", () => {
    expectTypeOf(toTuple(Promise.resolve(findUser("1")), { errors: [] })).toEqualTypeOf<
      Promise<Pair<User, NotFound | Panic>>
    >();
  });
});

describe("a record of tasks", () => {
  async function* count() {
    return 1 as number;
  }
  async function* user() {
    return yield* findUser("1");
  }

  it("gives all a record of values", () => {
    expectTypeOf(all({ user, count })).toEqualTypeOf<
      ResultAsync<{ user: User; count: number }, NotFound | Panic | CleanupError>
    >();
  });

  it("gives allSettled a record of Results", () => {
    expectTypeOf(allSettled({ user }, { parent: openScope() })).toEqualTypeOf<
      ResultAsync<
        { user: Result<User, NotFound | Panic | CleanupError | Aborted> },
        Panic | CleanupError | Aborted
      >
    >();
  });

  it("types each task's s, and refuses work that has started", () => {
    const done = all({ a: (s) => expectTypeOf(s).toEqualTypeOf<Scope>(), b: (s) => s.signal });
    done.map(({ b }) => expectTypeOf(b).toEqualTypeOf<AbortSignal>());
    // @ts-expect-error a promise is no task
    all({ text });
  });
});

it("an open scope is disposable", () => {
  expectTypeOf(openScope()).toExtend<AsyncDisposable>();
});

it("the option self types this", () => {
  const self = { find: findUser };
  const found = scope(
    async function* () {
      return yield* this.find("1");
    },
    { self },
  );
  expectTypeOf(found).toEqualTypeOf<ResultAsync<User, NotFound | Panic | CleanupError>>();
  function body(this: typeof self) {
    return this.find;
  }
  for (const run of [attempt(body, { self }), retry(body, { self })]) {
    run.map((find) => expectTypeOf(find).toEqualTypeOf<typeof findUser>());
  }
  void [compose(body, { self }), scopeSync(body, { self })];
  withResource(
    [1, null, null] as const,
    function () {
      expectTypeOf(this).toEqualTypeOf<typeof self>();
      return ok();
    },
    { self },
  );
  // @ts-expect-error it has no `find`
  scope(body, { self: {} });
});

it("types `this` in the tasks of a group", async () => {
  const self = { size: 1 };
  const list = await all(
    [
      async function* () {
        return this.size;
      },
    ],
    { self },
  );
  const record = await allSettled(
    {
      *size() {
        return this.size;
      },
    },
    { self },
  );
  expectTypeOf(list._unsafeUnwrap()).toEqualTypeOf<[number]>();
  expectTypeOf(record._unsafeUnwrap().size._unsafeUnwrap()).toEqualTypeOf<number>();
});
