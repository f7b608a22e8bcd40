import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { DefaultLogger, Runtime, Worker } from "@temporalio/worker";
import { beforeAll, describe, expect, test } from "vitest";
import { bundle } from "../fleet.js";

// An order that no courier would take, whose worker was killed in the refund. If this fails, a release
// would strand the workflows that are in flight: change the code, never the history.
const text = readFileSync(new URL("fixtures/refunded.json", import.meta.url), "utf8");
const raced = readFileSync(new URL("fixtures/concurrent.json", import.meta.url), "utf8");

const folder = new URL("fixtures/0.2.0/", import.meta.url);
const recorded = readdirSync(folder)
  .filter((file) => file.endsWith(".json"))
  .map((file) => [file.replace(".json", ""), readFileSync(new URL(file, folder), "utf8")]);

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

describe("the histories that 0.2.0 recorded", () => {
  const workflowsPath = fileURLToPath(new URL("sagas.js", folder));
  const errors = new Map();
  beforeAll(async () => {
    const options = { workflowBundle: await bundle({ workflowsPath }) };
    const histories = recorded.map(([workflowId, json]) => ({
      workflowId,
      history: JSON.parse(json),
    }));
    for await (const { workflowId, error } of Worker.runReplayHistories(options, histories)) {
      errors.set(workflowId, error?.message ?? "none");
    }
  });

  test("there is one for each saga", async () => {
    const sagas = Object.keys(await import(workflowsPath));
    expect(recorded.map(([name]) => name).sort()).toEqual(sagas.sort());
  });

  test.for(recorded)("%s replays", ([name]) => {
    expect(errors.get(name)).toBe("none");
  });
});

test("a history that compensated in another order does not replay", async () => {
  const changed = JSON.parse(text.replace('"name": "refund"', '"name": "release"'));
  await expect(Worker.runReplayHistory({ workflowBundle }, changed)).rejects.toMatchObject({
    name: "DeterminismViolationError",
  });
});

test("the recorded histories hold no path and no worker's default identity", () => {
  const all = [text, raced, ...recorded].join();
  const payloads = [...all.matchAll(/"data": "(.*?)"/g)].map(([, data]) => atob(data));
  expect(payloads.length).toBeGreaterThan(0);
  expect([all, ...payloads].join()).not.toMatch(/node_modules|file:|\.[jt]s:\d|\d@\w/);
});
