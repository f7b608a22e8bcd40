import { begin, err, must, onFault, scope } from "errdefer";
import { expect, onTestFinished, test } from "vitest";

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
