import { describe, expectTypeOf, it } from "vitest";
import {
  abortable,
  type Aborted,
  type Acquired,
  all,
  type AllFailed,
  allSettled,
  any,
  type CleanupError,
  type Fault,
  Mutex,
  type Panic,
  type Result,
  type ResultAsync,
  retry,
  type Scope,
  Semaphore,
  sleep,
  type TimedOut,
} from "errdefer";
import { Busy, findUser, type NotFound, type User } from "../type-fixtures.js";

declare const signal: AbortSignal;
async function* find() {
  return yield* findUser("1");
}
function* busy() {
  return Math.random() ? new Busy() : 1;
}

describe("groups", () => {
  it("keep a tuple's types, and type each task's scope", () => {
    expectTypeOf(all([find, busy])).toEqualTypeOf<
      ResultAsync<[User, 1], NotFound | Busy | Fault>
    >();
    expectTypeOf(all([async (s) => s.signal, (s) => s.signal.aborted])).toEqualTypeOf<
      ResultAsync<[AbortSignal, boolean], Error>
    >();
    expectTypeOf(all([])).toEqualTypeOf<ResultAsync<[], Fault>>();
  });

  it("take arrays, iterables and async iterables", () => {
    type Users = ResultAsync<User[], NotFound | Fault>;
    expectTypeOf(all([1].map(() => find))).toEqualTypeOf<Users>();
    expectTypeOf(all(new Set([find]), { concurrency: 2 })).toEqualTypeOf<Users>();
    async function* lazy() {
      yield (_s: Scope) => findUser("1");
    }
    expectTypeOf(all(lazy(), { errors: [] })).toEqualTypeOf<Users>();
    expectTypeOf(all([find], { signal, timeout: 1 })).toEqualTypeOf<
      ResultAsync<[User], NotFound | Fault | Aborted | TimedOut>
    >();
    // @ts-expect-error work that has been started is no task
    all([findUser("1")]);
  });

  it("give every Result, or the first value", () => {
    expectTypeOf(allSettled([find, busy])).toEqualTypeOf<
      ResultAsync<[Result<User, NotFound | Fault>, Result<1, Busy | Fault>], Fault>
    >();
    expectTypeOf(any([find, busy])).toEqualTypeOf<
      ResultAsync<User | 1, AllFailed<NotFound | Busy | Fault> | Fault>
    >();
  });
});

describe("retry, sleep, abortable and locks", () => {
  it("type retry's result and what `when` sees", () => {
    const retried = retry(find, {
      errors: [Busy],
      signal,
      when: (error) => {
        expectTypeOf(error).toEqualTypeOf<NotFound | Busy | CleanupError>();
        return true;
      },
    });
    expectTypeOf(retried).toEqualTypeOf<ResultAsync<User, NotFound | Busy | Fault | Aborted>>();
    const inline = retry(
      async function* (s, attempt) {
        return yield* findUser(`${s.signal.aborted} ${attempt}`);
      },
      { when: (error) => error._tag === "NotFound" },
    );
    expectTypeOf(inline).toEqualTypeOf<ResultAsync<User, NotFound | Fault>>();
  });

  it("have Aborted only with a signal", () => {
    expectTypeOf(sleep(1)).toEqualTypeOf<ResultAsync<void, Panic>>();
    expectTypeOf(sleep(1, signal)).toEqualTypeOf<ResultAsync<void, Panic | Aborted>>();
    expectTypeOf(abortable(findUser("1"), signal)).toEqualTypeOf<
      ResultAsync<User, NotFound | Aborted | Error>
    >();
    expectTypeOf(new Mutex().lock()).toEqualTypeOf<Promise<Acquired<void, Panic>>>();
    expectTypeOf(new Semaphore(2).lock({ signal })).toEqualTypeOf<
      Promise<Acquired<void, Panic | Aborted>>
    >();
  });
});
