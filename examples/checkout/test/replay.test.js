import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { DefaultLogger, Runtime, Worker } from "@temporalio/worker";
import { beforeAll, expect, test } from "vitest";
import { bundle } from "../fleet.js";

// An order that no courier would take, whose worker was killed in the refund. If this fails, a release
// would strand the workflows that are in flight: change the code, never the history.
const text = readFileSync(new URL("fixtures/refunded.json", import.meta.url), "utf8");
const raced = readFileSync(new URL("fixtures/concurrent.json", import.meta.url), "utf8");

let workflowBundle;
beforeAll(async () => {
  Runtime.install({
    logger: new DefaultLogger("ERROR"),
    telemetryOptions: { logging: { filter: "ERROR", forward: {} } },
  });
  workflowBundle = await bundle();
});

test.for([true, false])("the recorded history replays with reuseV8Context %s", async (reuse) => {
  const options = { workflowBundle, reuseV8Context: reuse };
  await expect(Worker.runReplayHistory(options, JSON.parse(text))).resolves.toBeUndefined();
});

test("it replays again and again when errdefer is preloaded, and so shared", async () => {
  const preloadModules = ["errdefer", "errdefer/temporal"];
  const options = { workflowBundle: await bundle({ preloadModules }) };
  const histories = ["a", "b", "c"].map((workflowId) => ({
    workflowId,
    history: JSON.parse(text),
  }));
  const errors = [];
  for await (const { error } of Worker.runReplayHistories(options, histories)) errors.push(error);
  expect(errors).toEqual([undefined, undefined, undefined]);
});

test("a recorded history of tasks, timers, a retry and a cancellation replays", async () => {
  const workflowsPath = fileURLToPath(new URL("fixtures/concurrent.js", import.meta.url));
  const options = { workflowBundle: await bundle({ workflowsPath }) };
  await expect(Worker.runReplayHistory(options, JSON.parse(raced))).resolves.toBeUndefined();
});

test("a history that compensated in another order does not replay", async () => {
  const changed = JSON.parse(text.replace('"name": "refund"', '"name": "release"'));
  await expect(Worker.runReplayHistory({ workflowBundle }, changed)).rejects.toMatchObject({
    name: "DeterminismViolationError",
  });
});

test("the recorded histories hold no path and no worker's default identity", () => {
  const both = text + raced;
  const payloads = [...both.matchAll(/"data": "(.*?)"/g)].map(([, data]) => atob(data));
  expect(payloads.length).toBeGreaterThan(0);
  expect([both, ...payloads].join()).not.toMatch(/node_modules|file:|\.[jt]s:\d|\d@\w/);
});
