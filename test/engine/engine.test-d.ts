import { describe, expectTypeOf, it } from "vitest";
import {
  type Aborted,
  type Acquired,
  all,
  type AllFailed,
  allSettled,
  any,
  type CleanupError,
  compose,
  err,
  type Fault,
  openScope,
  type Panic,
  type Result,
  type ResultAsync,
  retry,
  type Scope,
  scope,
  scopeSync,
  type SyncScope,
  type TimedOut,
  useAll,
  withResource,
} from "errdefer";
import { transaction } from "errdefer/db";
import { Busy, findUser, type NotFound, type User } from "../type-fixtures.js";

declare const s: Scope;
declare const sync: SyncScope;
declare const connect: () => Promise<Acquired<User, NotFound>>;
declare const lock: Acquired<void, Busy>;
function* one() {
  return 1;
}

describe("parent", () => {
  it("adds Aborted to the type of all that opens a scope", () => {
    type Expected = ResultAsync<number, Fault | Aborted>;
    expectTypeOf(scope(one, { parent: s })).toEqualTypeOf<Expected>();
    expectTypeOf(retry(one, { parent: s })).toEqualTypeOf<Expected>();
    expectTypeOf(withResource([1, null, null] as const, one, { parent: s })).toExtend<Expected>();
    expectTypeOf(all([one], { parent: s })).toEqualTypeOf<ResultAsync<[number], Fault | Aborted>>();
    expectTypeOf(compose(one, { parent: openScope() })).toEqualTypeOf<
      Promise<Acquired<number, Fault | Aborted>>
    >();
    expectTypeOf(scopeSync(one, { parent: sync })).toEqualTypeOf<Result<number, Fault | Aborted>>();
    expectTypeOf<Parameters<typeof transaction>[2] & object>().toHaveProperty("parent");
    expectTypeOf(scope(one, { name: "alone" })).toEqualTypeOf<ResultAsync<number, Fault>>();
  });

  it("is a scope that can wait", () => {
    // @ts-expect-error A signal is not a scope.
    void scope(one, { parent: s.signal });
    // @ts-expect-error A sync scope cannot wait for an async child.
    void scope(one, { parent: sync });
  });
});

describe("attemptTimeout", () => {
  it("adds TimedOut to the result, and to what the callbacks are given", () => {
    const when = (error: CleanupError | TimedOut) => !!error;
    expectTypeOf(retry(one, { attemptTimeout: 5, timeout: 50, when })).toEqualTypeOf<
      ResultAsync<number, Fault | TimedOut>
    >();
    const narrow = (error: CleanupError) => !!error;
    void retry(one, { timeout: 50, when: narrow });
    // @ts-expect-error An attempt may time out.
    void retry(one, { attemptTimeout: 5, when: narrow });
  });
});

describe("a scope's s", () => {
  it("cannot be spread, since its members are getters", () => {
    const context = { ...s, user: "Ada" };
    expectTypeOf(context).toEqualTypeOf<{ user: string }>();
    expectTypeOf({ ...openScope() }).not.toHaveProperty("use");
    expectTypeOf({ ...sync }).not.toHaveProperty("defer");
  });

  it("can still be written by hand", () => {
    const { use, defer, errdefer, onExit, signal, go, background } = s;
    expectTypeOf({ use, defer, errdefer, onExit, signal, go, background }).toExtend<Scope>();
  });
});

describe("useAll", () => {
  it("gives a tuple of the values, and the union of the errors", () => {
    expectTypeOf(useAll(s, [connect(), lock, () => connect()])).toEqualTypeOf<
      ResultAsync<[User, void, User], NotFound | Busy | Panic>
    >();
    expectTypeOf(useAll(s, [1, 2].map(connect))).toEqualTypeOf<
      ResultAsync<User[], NotFound | Panic>
    >();
    expectTypeOf(useAll(s, [])).toEqualTypeOf<ResultAsync<[], never>>();
  });

  it("takes only resources", () => {
    // @ts-expect-error A Result is not a resource.
    void useAll(s, [findUser("1")]);
  });
});

describe("a source of tasks", () => {
  async function* source() {
    yield one;
    yield* findUser("1");
    return Math.random() ? err(new Busy()) : undefined;
  }

  it("adds the errors that it yields and returns to the group's", () => {
    type Errors = NotFound | Busy | Fault;
    expectTypeOf(all(source())).toEqualTypeOf<ResultAsync<number[], Errors>>();
    expectTypeOf(allSettled(source())).toEqualTypeOf<
      ResultAsync<Result<number, Fault>[], Errors>
    >();
    expectTypeOf(any(source())).toEqualTypeOf<ResultAsync<number, AllFailed<Fault> | Errors>>();
    expectTypeOf(all([one].values())).toEqualTypeOf<ResultAsync<number[], Fault>>();
  });
});
