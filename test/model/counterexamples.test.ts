import { all, begin, compose, err, must, ok, onFault, scope, withResource } from "errdefer";
import { expect, onTestFinished, test, vi } from "vitest";
import { drained, gate, raise } from "../harness.js";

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
