import { AsyncLocalStorage } from "node:async_hooks";
import { all, err, observe, scope, sleep } from "errdefer";
import { expect, onTestFinished, test } from "vitest";

test("runBody's context holds in the body, and not in the cleanups", async () => {
  const part = new AsyncLocalStorage<string>();
  onTestFinished(
    observe(() => ({
      run: (work) => part.run("whole", work),
      runBody: (work) => part.run("body", work),
    })),
  );
  const seen: unknown[] = [];
  await scope(async (s) => {
    s.defer(() => seen.push(part.getStore()));
    await Promise.resolve();
    seen.push(part.getStore());
  });
  expect(seen).toEqual(["body", "whole"]);
});

test("runBody is given the signal of each task, which a failing sibling aborts", async () => {
  const current = new AsyncLocalStorage<AbortSignal>();
  onTestFinished(observe(() => ({ runBody: (work, signal) => current.run(signal, work) })));
  const result = await all([() => sleep(Infinity, current.getStore()), async () => err("no")]);
  expect(result).toEqual(err("no"));
});

test("unwind is called with the work's exit, before the first cleanup", async () => {
  const seen: unknown[] = [];
  onTestFinished(observe(() => ({ unwind: (exit) => void seen.push(exit) })));
  await scope((s) => {
    s.errdefer(() => void seen.push("cleanup"));
    return err("no");
  });
  expect(seen).toEqual([err("no"), "cleanup"]);
});
