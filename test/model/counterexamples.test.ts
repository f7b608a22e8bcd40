import {
  acquire,
  all,
  begin,
  compose,
  err,
  must,
  ok,
  onFault,
  openScope,
  scope,
  suppressedErrors,
  useAll,
  withResource,
} from "errdefer";
import { expect, onTestFinished, test, vi } from "vitest";
import { drained, gate, hearFaults, raise, untilAborted } from "../harness.js";

// Rare programs that the random ones might miss under another seed.

test("an errdefer keeps its place among the cleanups when a Finish was rolled back by hand", async () => {
  const log: string[] = [];
  const result = await scope(async (s) => {
    const [, finish] = must(await begin(() => "tx", { commit() {}, rollback() {} }));
    s.defer(finish);
    s.defer(() => log.push("close"));
    s.errdefer((error) => log.push(`refund: ${error}`));
    must(await finish(err("declined")));
  });
  expect(result.isOk()).toBe(true);
  expect(log).toEqual(["refund: declined", "close"]);
});

test("a background task that fails second is heard, though its cleanups outlast the body", async () => {
  const heard: unknown[] = [];
  onTestFinished(onFault((failure) => void heard.push(failure)));
  const [first, second] = [new Error("first"), new Error("second")];
  const result = await scope((s) => {
    let unwinding!: () => void;
    s.go(() => first);
    s.background((task) => {
      task.defer(() => new Promise<void>((resolve) => (unwinding = resolve)));
      throw second;
    });
    s.defer(() => unwinding());
  });
  expect(result).toEqual(err(first));
  expect(heard).toEqual([second]);
});

/** Moves `Date.now` past a deadline without giving its timer a turn, as busy work does. */
function busyClock() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  let now = 0;
  vi.spyOn(Date, "now").mockImplementation(() => now);
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  return (ms: number) => void (now += ms);
}

test("withResource keeps its acquirer's failure when its parent's time is up before it starts", async () => {
  const work = busyClock();
  const refused = new Error("refused");
  const result = scope(
    (s) => {
      work(20);
      return withResource(Promise.reject(refused), () => {}, { parent: s });
    },
    { timeout: 0 },
  );
  await vi.runAllTimersAsync();
  expect(await result).toEqual(err(refused));
});

test("a group keeps to its own deadline after an ancestor's earlier one has been lifted", async () => {
  const work = busyClock();
  const [held, started] = [gate(), [] as string[]];
  const tasks = [() => held.promise.then(() => work(50)), () => started.push("late")];
  const [, close] = await compose(
    (s) => s.go((t) => all(tasks, { parent: t, timeout: 20, concurrency: 1 }).orElse(() => ok())),
    { timeout: 10 },
  );
  held.open();
  await drained();
  expect(started).toEqual([]);
  const closed = close(ok());
  await vi.runAllTimersAsync();
  await closed;
});

test("catch is given a revoked proxy that was thrown, though errors names a class", async () => {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const result = await scope(() => raise(proxy), { errors: [RangeError], catch: () => "caught" });
  expect(result).toEqual(err("caught"));
});

test("a group's TimedOut shows what lost in a nested scope, though another task gave way first", async () => {
  busyClock();
  const lost = new Error("lost");
  const losing = (t) => untilAborted(t.signal).catch(() => drained().then(() => lost));
  const nested = (t) => all([(u) => untilAborted(u.signal), losing], { parent: t });
  const result = all([(t) => untilAborted(t.signal), nested], { timeout: 10 });
  await vi.runAllTimersAsync();
  expect(suppressedErrors((await result)._unsafeUnwrapErr())).toEqual([lost]);
});

test("useAll's second failure is heard once, whichever microtask it arrives in", async () => {
  const heard = hearFaults();
  for (let turns = 0; turns < 20; turns++) {
    const second = new Error("second");
    const slowly = async () => {
      for (let i = 0; i < turns; i++) await undefined;
      return second;
    };
    const { error } = await scope(async function* (s) {
      yield* useAll(s, [acquire(() => new Error("first"), Boolean), acquire(slowly, Boolean)]);
    });
    expect([heard.splice(0), suppressedErrors(error)]).toEqual([[second], [second]]);
  }
});

test("a composed child hears an abort that comes during its parent's cleanups", async () => {
  const controller = new AbortController();
  let aborted;
  await scope(async (s) => {
    const signal = must(await s.use(compose((t) => t.signal, { parent: s })));
    s.defer(() => (controller.abort(), (aborted = signal.aborted)));
  }, controller);
  expect(aborted).toBe(true);
});

test("withResource's typed commit error has the failures that lost", async () => {
  hearFaults();
  const [refused, late] = [new Error("refused"), new Error("late")];
  const work = begin(Boolean, { commit: () => refused, rollback() {} });
  const { error } = await withResource(
    work,
    (_, s) => void s.use(drained().then(() => raise(late))),
  );
  expect([error, suppressedErrors(error)]).toEqual([refused, [late]]);
});

test("openScope's close gives a failed cleanup, though it was given an Err", async () => {
  const [given, stuck] = [new Error("given"), new Error("stuck")];
  const s = openScope();
  s.defer(() => stuck);
  expect((await s.close(err(given))).error).toMatchObject({ cause: given, errors: [stuck] });
});

test("what lost in a composed resource that was closed with the scope's error is shown with the scope's own", async () => {
  hearFaults();
  const [first, inTask, inResource] = ["first", "in a task", "in a resource"].map(Error);
  const { error } = await scope(async (s) => {
    must(
      await s.use(
        compose(
          (t) =>
            void t.use(
              drained()
                .then(drained)
                .then(() => raise(inResource)),
            ),
        ),
      ),
    );
    s.go((t) => untilAborted(t.signal).catch(() => inTask));
    return first;
  });
  expect(suppressedErrors(error)).toEqual([inTask, inResource]);
});
