import { describe, expectTypeOf, it } from "vitest";
import {
  type Aborted,
  acquire,
  type Acquired,
  acquireSync,
  begin,
  check,
  type Cleanup,
  type CleanupError,
  compose,
  err,
  type Exit,
  type Fault,
  type Finish,
  ok,
  openScope,
  type Panic,
  type Result,
  type ResultAsync,
  scope,
  scoped,
  scopeSync,
  type SyncCleanup,
  type TimedOut,
  unnest,
  withResource,
} from "errdefer";
import { Busy, type Db, findUser, NotFound, type User } from "../type-fixtures.js";

declare const db: Db;
declare const signal: AbortSignal;
declare const disposable: Disposable & { id: 1 };
const connect = () =>
  acquire(
    async () => db,
    (open) => open.end(),
    { errors: [Busy] },
  );
const transact = () =>
  begin(() => db, { commit: () => err(new NotFound({ id: "1" })), rollback() {} }, { errors: [] });

describe("acquirers", () => {
  it("type the value, the error and the cleanup", () => {
    expectTypeOf(connect()).toEqualTypeOf<Promise<Acquired<Db, Busy | Panic, Cleanup>>>();
    expectTypeOf(acquire(() => db, Boolean)).toEqualTypeOf<Promise<Acquired<Db>>>();
    expectTypeOf(acquire(() => findUser("1"), Boolean, { catch: () => new Busy() })).toEqualTypeOf<
      Promise<Acquired<User, NotFound | Busy | Panic>>
    >();
    expectTypeOf(acquireSync(() => 1, Boolean)).toEqualTypeOf<
      Acquired<number, Error, SyncCleanup>
    >();
    expectTypeOf(transact()).toEqualTypeOf<
      Promise<Acquired<Db, Panic, Finish<NotFound | Panic>>>
    >();
  });

  it("narrow on err", async () => {
    const [first, , firstErr] = await connect();
    expectTypeOf(first).toEqualTypeOf<Db | undefined>();
    if (firstErr) return;
    expectTypeOf(first).toEqualTypeOf<Db>();

    const [second, , secondErr] = await connect();
    check(secondErr);
    expectTypeOf(second).toEqualTypeOf<Db>();
  });

  it("keep promises out of acquireSync", () => {
    // @ts-expect-error open is async
    acquireSync(async () => 1, Boolean);
    // @ts-expect-error release is async
    acquireSync(() => db, db.end);
  });

  it("make a Finish need its exit", async () => {
    const [, finish] = await transact();
    expectTypeOf(finish(ok())).toEqualTypeOf<ResultAsync<void, NotFound | Fault>>();
    // @ts-expect-error no exit
    finish();
    // @ts-expect-error a Finish is not disposable
    await using _finish = finish;
    await using _cleanup = (await connect())[1];
  });

  it("compose into one", () => {
    const both = compose(async function* (s) {
      return { db: yield* s.use(connect()), user: yield* findUser("1") };
    });
    expectTypeOf(both).toEqualTypeOf<
      Promise<Acquired<{ db: Db; user: User }, Busy | NotFound | Fault>>
    >();
  });

  it("give withResource the value, and its errors the commit's", () => {
    expectTypeOf(withResource(connect(), (open) => open, { errors: [] })).toEqualTypeOf<
      ResultAsync<Db, Busy | Fault>
    >();
    const committed = withResource(transact, async function* (open, s) {
      expectTypeOf(open).toEqualTypeOf<Db>();
      expectTypeOf(s.signal).toEqualTypeOf<AbortSignal>();
      return 1;
    });
    expectTypeOf(committed).toEqualTypeOf<ResultAsync<number, NotFound | Fault>>();
  });

  it("infer unnest's value from the host", () => {
    expectTypeOf(unnest((lend) => db.transaction(lend))).toEqualTypeOf<
      Promise<Acquired<{ tx: true }, Error, Finish<Error>>>
    >();
    const withUser = async (fn: (user: User) => Promise<unknown>) => void fn;
    expectTypeOf(unnest<User>((lend) => withUser(lend))).toEqualTypeOf<
      Promise<Acquired<User, Error, Finish<Error>>>
    >();
  });
});

describe("scope", () => {
  it("has Error as the error of a function body", () => {
    const checked = scope(async (s) => check(await s.use(connect())));
    expectTypeOf(checked).toEqualTypeOf<ResultAsync<Db, Error>>();
  });

  it("adds what a body returns", () => {
    const goStyle = scope(
      async (s) => {
        const [open, close, error] = await connect();
        if (error) return error;
        s.defer(close);
        return open;
      },
      { errors: [] },
    );
    expectTypeOf(goStyle).toEqualTypeOf<ResultAsync<Db, Busy | Fault>>();
  });

  it("infers every error of a generator", () => {
    const found = scope(async function* (s) {
      yield* s.use(connect());
      return yield* findUser("1");
    });
    expectTypeOf(found).toEqualTypeOf<ResultAsync<User, Busy | NotFound | Panic | CleanupError>>();
  });

  it("has Aborted and TimedOut only with the option", () => {
    const body = function* () {};
    expectTypeOf(scope(body, { signal })).toEqualTypeOf<ResultAsync<void, Fault | Aborted>>();
    expectTypeOf(scope(body, { timeout: 1 })).toEqualTypeOf<ResultAsync<void, Fault | TimedOut>>();
    expectTypeOf(scope(body, { cleanupTimeout: 1 })).toEqualTypeOf<ResultAsync<void, Fault>>();
    const maybe = signal as AbortSignal | null | undefined;
    expectTypeOf(scope(body, { signal: maybe })).toEqualTypeOf<
      ResultAsync<void, Fault | Aborted>
    >();
    // @ts-expect-error a misspelt option
    scope(body, { timout: 1 });
  });

  it("does not take its error type from what the caller hopes for", () => {
    // @ts-expect-error the body may throw any Error
    const _hoped: ResultAsync<number, NotFound | Fault> = scope(async () => 1);
  });

  it("lets generic code wrap its value in ok", () => {
    const same = <T>(value: T): ResultAsync<T, Error> => scope(async () => ok(value));
    expectTypeOf(same(new Busy())).toEqualTypeOf<ResultAsync<Busy, Error>>();
  });

  it("types s.use for each kind of resource", () => {
    scope((s) => {
      expectTypeOf(s.use(connect())).toEqualTypeOf<ResultAsync<Db, Busy | Panic>>();
      expectTypeOf(s.use(connect)).toEqualTypeOf<ResultAsync<Db, Busy | Panic>>();
      expectTypeOf(s.use(transact())).toEqualTypeOf<ResultAsync<Db, Panic>>();
      expectTypeOf(s.use(disposable)).toEqualTypeOf<Result<typeof disposable, never>>();
      expectTypeOf(s.use(Promise.resolve(disposable))).toEqualTypeOf<
        ResultAsync<typeof disposable, Error>
      >();
      expectTypeOf(s.use([db, () => {}, null])).toEqualTypeOf<Result<Db, never>>();
      s.use((given) => {
        expectTypeOf(given).toEqualTypeOf<AbortSignal>();
        return connect();
      });
      const loose = [db, () => {}, null] as [Db | null, () => void, Busy | null];
      expectTypeOf(s.use(loose)).toEqualTypeOf<Result<Db, Busy>>();

      // @ts-expect-error not a resource
      s.use(db);
      // @ts-expect-error a promise of what is not a resource
      s.use(Promise.resolve(1));
      // @ts-expect-error a pair has no cleanup
      s.use([db, undefined]);
      // @ts-expect-error a Result is not a resource
      s.use(findUser("1"));
    });
  });

  it("checks the arguments of s.defer", () => {
    scope(async (s) => {
      s.defer((n: number) => n, 1);
      s.defer((await transact())[1]);
      s.errdefer((await connect())[1]);
      s.errdefer((error) => expectTypeOf(error).toEqualTypeOf<unknown>());
      s.onExit((exit) => expectTypeOf(exit).toEqualTypeOf<Exit>());
      const [, finish] = await transact();
      // @ts-expect-error a Finish gets the scope's exit and no other
      s.defer(finish, ok());
      // @ts-expect-error a plain function is given no exit
      s.defer((exit: Exit) => finish(exit));
      // @ts-expect-error nor is one in a tuple
      s.use([db, (exit: Exit) => finish(exit), null]);
      // @ts-expect-error the argument is missing
      s.defer((n: number) => n);
      // @ts-expect-error the function was called instead of deferred
      s.defer(db.end());
    });
  });
});

describe("scopeSync", () => {
  it("gives a Result", () => {
    expectTypeOf(scopeSync((s) => s.use(acquireSync(() => 1, Boolean)))).toEqualTypeOf<
      Result<number, Error>
    >();
    const generated = scopeSync(function* (s) {
      return yield* s.use(disposable);
    });
    expectTypeOf(generated).toEqualTypeOf<Result<typeof disposable, Fault>>();
  });

  it("refuses whatever would need waiting", async () => {
    const tuple = await connect();
    // @ts-expect-error an async body
    scopeSync(async () => 1);
    // @ts-expect-error an async generator
    scopeSync(async function* () {});
    // @ts-expect-error a ResultAsync
    scopeSync(() => findUser("1"));
    scopeSync((s) => {
      // @ts-expect-error a promise
      s.use(connect());
      // @ts-expect-error a tuple with an async cleanup
      s.use(tuple);
      // @ts-expect-error an async cleanup
      s.defer(db.end);
      // @ts-expect-error an async compensation
      s.errdefer(db.end);
      // @ts-expect-error an async exit hook
      s.onExit(db.end);
      // @ts-expect-error no tasks
      s.go(() => {});
    });
  });
});

describe("scoped and openScope", () => {
  it("keep parameters and this", () => {
    expectTypeOf(scoped(async (_s, id: string) => findUser(id), { errors: [] })).toEqualTypeOf<
      (id: string) => ResultAsync<User, NotFound | Fault>
    >();
    expectTypeOf(scoped((_s, limit = 10) => limit)()).toEqualTypeOf<ResultAsync<number, Error>>();
    const method = scoped(function (this: User) {
      return this.id;
    });
    expectTypeOf(method).toEqualTypeOf<(this: User) => ResultAsync<string, Error>>();
  });

  it("make close need an exit", () => {
    expectTypeOf(openScope().close(ok())).toEqualTypeOf<ResultAsync<void, Error>>();
    expectTypeOf(openScope({ errors: [Busy] }).close(ok())).toEqualTypeOf<
      ResultAsync<void, Busy | Fault>
    >();
    // @ts-expect-error no exit
    openScope().close();
  });
});
