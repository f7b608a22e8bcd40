import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import { DefaultLogger, NativeConnection, Runtime, Worker } from "@temporalio/worker";
import { Aborted, check, CleanupError, ok, openScope, Panic, TimedOut } from "errdefer";
import * as esm from "errdefer/temporal";
import { transformSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { bundle } from "../fleet.js";
import { startServer } from "../server.js";
import { Declined } from "./fixtures/errors.js";
import { named } from "./fixtures/sagas.js";
import { logOf, steps } from "./fixtures/steps.js";

const local = (name) => fileURLToPath(new URL(name, import.meta.url));

// `expect.poll` fails in a concurrent test once another has ended.
const eventually = (assert) => vi.waitFor(assert, { timeout: 60_000, interval: 100 });

const s = openScope();
let client, connection;
beforeAll(async () => {
  Runtime.install({
    logger: new DefaultLogger("ERROR"),
    telemetryOptions: { logging: { filter: "ERROR", forward: {} } },
  });
  const server = await startServer(s);
  client = server.client;
  connection = await NativeConnection.connect({ address: server.address });
  s.defer(() => connection.close());
});
afterAll(async () => void check(await s.close(ok())));

function asCommonJs() {
  const folder = local("../node_modules/.cache/commonjs");
  mkdirSync(folder, { recursive: true });
  writeFileSync(`${folder}/package.json`, '{ "type": "commonjs" }');
  for (const name of ["sagas.js", "errors.js"]) {
    const source = readFileSync(local(`fixtures/${name}`), "utf8");
    writeFileSync(`${folder}/${name}`, transformSync(source, { format: "cjs" }).code);
  }
  return `${folder}/sagas.js`;
}

describe.for([
  {
    title: "as ESM, in a reused V8 context",
    build: "esm",
    entry: esm,
    path: () => local("fixtures/sagas.js"),
    settings: { reuseV8Context: true },
  },
  {
    title: "as CommonJS, in a context each, evicted and replayed after every task",
    build: "cjs",
    entry: createRequire(import.meta.url)("errdefer/temporal"),
    path: asCommonJs,
    settings: { reuseV8Context: false, maxCachedWorkflows: 0 },
  },
])("$title", ({ build, entry: { activities, resultOf }, path, settings }) => {
  const ended = [];
  let code;
  let count = 0;

  /** Gives the function that stops the worker. */
  async function startWorker(taskQueue, code) {
    const worker = await Worker.create({
      ...settings,
      connection,
      taskQueue,
      workflowBundle: { code },
      activities: { ...activities(steps), bare: async () => ({ error: "lost" }) },
      workflowFailureErrorTypes: { bugEndsOnWorker: ["Error"] },
      defaultHeartbeatThrottleInterval: "100ms",
      stickyQueueScheduleToStartTimeout: "1s",
    });
    const running = worker.run();
    const stop = () => {
      if (worker.getState() === "RUNNING") worker.shutdown();
      return running;
    };
    s.defer(stop);
    return stop;
  }

  beforeAll(async () => {
    ({ code } = await bundle({ workflowsPath: path() }));
    await startWorker(build, code);
  });

  async function start(name, args = [], taskQueue = build, options = {}) {
    const workflowId = `${build}-${name}-${count++}`;
    const handle = await client.workflow.start(name, { taskQueue, workflowId, args, ...options });
    const log = logOf(workflowId);
    const events = async () => (await handle.fetchHistory()).events;
    return {
      handle,
      log,
      events,
      started: () => eventually(() => expect(log).toContain("started")),
      async end() {
        const { value, error } = await resultOf(handle, { errors: [Declined] });
        ended.push({ workflowId, history: await handle.fetchHistory() });
        return { value, error, log, handle, status: (await handle.describe()).status.name };
      },
      async taskFailure() {
        const find = async () =>
          (await events()).find((event) => event.workflowTaskFailedEventAttributes);
        await eventually(async () => expect(await find()).toBeDefined());
        return (await find()).workflowTaskFailedEventAttributes.failure.message;
      },
    };
  }

  const run = async (name, ...args) => (await start(name, args)).end();

  async function cancel(name, ...args) {
    const saga = await start(name, args);
    await saga.started();
    await saga.handle.cancel();
    saga.log.push("cancelled");
    const end = await saga.end();
    return { ...end, log: end.log.filter((line) => line !== "cancelled") };
  }

  const failureOf = async (handle) => (await handle.result().catch((thrown) => thrown)).cause;

  test("the bundle has this build of errdefer alone, and one copy of the workflow package", () => {
    const distinct = (pattern) => [...new Set(code.match(pattern))];
    expect(distinct(/(?<=errdefer\/dist\/)\w+/g)).toEqual([build]);
    expect(distinct(/^\/\*\*\*\/ ".*@temporalio\/workflow\/lib\/index\.js"/gm)).toHaveLength(1);
  });

  test("a saga that has a name is started by its function", async () => {
    const handle = await client.workflow.start(named, { taskQueue: build, workflowId: build });
    expect((await resultOf(handle)).value).toBe("found");
  });

  describe.concurrent("steps", () => {
    test("an Err is not retried, and fails the workflow with its tag after the refund", async () => {
      const { error, log, status, handle } = await run("call", "decline");
      expect(error).toBeInstanceOf(Declined);
      expect(error).toMatchObject({ by: 5n, at: new Date(0), message: "declined by 5" });
      expect([status, log]).toEqual(["FAILED", ["charge", "decline", "refund"]]);
      expect(await failureOf(handle)).toMatchObject({ type: "Declined", message: "declined by 5" });
    });

    test("the workflow sees an Err as its own class, with its fields", async () => {
      expect((await run("seesItsAnswer")).value).toEqual([true, 5n, true]);
    });

    test("arguments and values keep what JSON would lose", async () => {
      const { value, log } = await run("echoes");
      expect(value).toEqual([1n, new Date(5), undefined, new Map([[1, 2]])]);
      expect(log).toEqual(["charge"]);
    });

    test("a throw is retried, and then is the cause of a StepFailed", async () => {
      const { error, log } = await run("call", "throwDeclared");
      expect(error).toMatchObject({ _tag: "StepFailed", step: "throwDeclared" });
      expect(error.cause).toBeInstanceOf(Declined);
      expect(log).toEqual(["charge", "throw", "throw", "refund"]);
    });

    test("a failure that forbids a retry is not retried", async () => {
      const { error, log } = await run("call", "throwFinal");
      expect(error.message).toBe('step "throwFinal" failed: no use');
      expect(log).toEqual(["charge", "throw", "refund"]);
    });

    test("a key is the same across retries, and differs between calls and workflows", async () => {
      const [{ log }, other] = await Promise.all([run("flakyTwice"), run("flakyTwice")]);
      expect(log).toEqual([log[0], log[0], log[2], log[2]]);
      expect(new Set([...log, ...other.log]).size).toBe(4);
    });

    test.for(["pay", "2"])("calls that share the activityId %s have a key each", async (id) => {
      const { value, log } = await run("keysWithId", id);
      expect(log).toEqual([log[0], log[0]]);
      expect(new Set([log[0], ...value.slice(0, 3)]).size).toBe(4);
      expect(value[3]).toEqual([]);
    });

    test("a Buffer that passes through a saga stays a Buffer", async () => {
      const [classes, file] = (await run("passesBuffer")).value;
      expect(classes).toEqual(["Buffer", "Uint8Array"]);
      expect(Buffer.isBuffer(file) && file.toString()).toBe("hi");
    });

    test("a step whose worker stops gives no answer, and runs again on the next", async () => {
      const queue = `${build}-stopping`;
      const stop = await startWorker(queue, code);
      const saga = await start("call", ["giveWay"], queue);
      await saga.started();
      await stop();
      await startWorker(queue, code);
      await eventually(() => expect(saga.log).toEqual(["charge", "started", "stopped", "started"]));
      await saga.handle.cancel();
      expect((await saga.end()).status).toBe("CANCELLED");
    });
  });

  describe.concurrent("failures", () => {
    test("cleanups run last first", async () => {
      const { log } = await run("unwinds");
      expect(log).toEqual(["charge", "decline", "last", "deferred", "refund"]);
    });

    test("a declared error that the saga throws fails the workflow", async () => {
      const { error, log } = await run("throwsDeclared");
      expect(error).toBeInstanceOf(Declined);
      expect(log.at(-1)).toBe("refund");
    });

    test.for(["throwsNative", "throwsNativeInTask"])(
      "a failure of Temporal's own compensates and fails the workflow as itself: %s",
      async (name) => {
        const { error, log } = await run(name);
        expect(error).toMatchObject({ _tag: "WorkflowFailed", cause: { name: "ActivityFailure" } });
        expect(log).toEqual(["charge", "throw", "refund"]);
      },
    );

    test("a failed compensation is in the result, and the others still run", async () => {
      const { error, log, handle } = await run("failsToUndo", "decline");
      expect(error).toBeInstanceOf(CleanupError);
      expect(error.cause).toBeInstanceOf(Declined);
      expect(error.errors).toMatchObject([{ _tag: "StepFailed", step: "throwFinal" }]);
      expect(log).toEqual(["charge", "decline", "throw", "refund"]);
      expect((await failureOf(handle)).type).toBe("CleanupError");
    });

    test.for([
      ["foreign", "x", 320_000, "StepFailed"],
      ["foreign", "a😀", 1_000_000, "StepFailed"],
      ["declared", "x", 320_000, "StepFailed"],
      ["answer", "a😀", 1_000_000, "Declined"],
    ])("a huge failure keeps its type: %s, %s × %d", async ([how, text, times, tag]) => {
      const { error, log, handle } = await run("call", "failAtLength", how, text, times);
      expect([error._tag, (await failureOf(handle)).type, log.at(-1)]).toEqual([
        tag,
        tag,
        "refund",
      ]);
      expect(error.message).toContain(text.repeat(1000));
    });

    test("a long field that fits arrives whole", async () => {
      const { error } = await run("call", "failAtLength", "answer", "x", 320_000);
      expect(error.by).toHaveLength(320_000);
    });

    test("retry waits on durable timers", async () => {
      const { log } = await run("retries");
      expect(log).toEqual(["charge", "decline", "decline", "decline", "refund"]);
    });

    test("a parent gets its child's Err as its own class", async () => {
      const { error, log } = await run("parent", ["decline"]);
      expect(error).toBeInstanceOf(Declined);
      expect(log).toEqual(["charge", "refund"]);
    });

    test("a terminated saga compensates nothing, and its caller is told", async () => {
      const saga = await start("call", ["giveWay"]);
      await saga.started();
      await saga.handle.terminate("by hand");
      const { error } = await resultOf(saga.handle);
      expect(error).toMatchObject({ _tag: "WorkflowFailed", cause: { name: "TerminatedFailure" } });
      expect(saga.log).not.toContain("refund");
    });

    test("a workflow that is unknown, or is no saga, is not taken for a failed saga", async () => {
      const { error } = await resultOf(client.workflow.getHandle("unknown"));
      expect(error._tag).toBe("ResultUnavailable");
      expect((await run("plain")).error).toBeInstanceOf(Panic);
    });
  });

  describe.concurrent("cancellation", () => {
    test.for([
      ["stops its step", ["call", "giveWay"], ["stopped"]],
      ["stops a step in a group with no parent", ["inGroup"], ["stopped", "task's refund"]],
      ["wakes from condition, and shields Temporal's calls", ["nativeCleanup"], ["native refund"]],
      ["undoes a step that succeeds all the same", ["lateSuccess"], ["undo late payment"]],
    ])("a cancelled saga %s, compensates and ends CANCELLED", async ([, args, lines]) => {
      const { error, log, status } = await cancel(...args);
      expect(error).toBeInstanceOf(Aborted);
      expect([status, log]).toEqual(["CANCELLED", ["charge", "started", ...lines, "refund"]]);
    });

    test("a step that is not cancellable is never asked to stop, and no other starts", async () => {
      const saga = await start("notCancellable");
      const has = (key) => async () => (await saga.events()).filter((event) => event[key]).length;
      await eventually(async () =>
        expect(await has("activityTaskScheduledEventAttributes")()).toBe(3),
      );
      await saga.handle.cancel();
      saga.log.push("cancelled");
      const { log, status } = await saga.end();
      expect([status, log]).toEqual(["CANCELLED", ["charge", "started", "cancelled", "refund"]]);
      expect(await has("activityTaskCancelRequestedEventAttributes")()).toBe(0);
    });

    test("a cancellation in the middle of a compensation changes nothing", async () => {
      const { error, log } = await cancel("slowRefund");
      expect(error).toBeInstanceOf(Declined);
      expect(log).toEqual(["charge", "decline", "started", "refund"]);
    });

    test("a cancelled saga whose compensation fails ends FAILED", async () => {
      const { error, status } = await cancel("failsToUndo", "giveWay");
      expect(error).toBeInstanceOf(CleanupError);
      expect(status).toBe("FAILED");
    });

    test("a cancelled saga whose step's outcome is unknown ends FAILED", async () => {
      const { error, log, status } = await cancel("call", "throwWhenCancelled");
      expect([status, error._tag, log.at(-1)]).toEqual(["FAILED", "StepFailed", "refund"]);
    });

    test.for([
      ["doubtInGroup", "StepFailed"],
      ["doubtInRetry", "StepFailed"],
      ["undoFailsUnread", "CleanupError"],
    ])("a cancellation does not hide what was left unsettled: %s", async ([name, tag]) => {
      const { error, log, status } = await cancel(name);
      expect([status, error._tag, log.at(-1)]).toEqual(["FAILED", tag, "refund"]);
    });

    test("a cancellation does not hide a child workflow's failed compensation", async () => {
      const saga = await start("undoFailsInChild");
      await eventually(() => expect(logOf(`${saga.handle.workflowId}-child`)).toContain("started"));
      await saga.handle.cancel();
      const { error, log } = await saga.end();
      expect(error).toMatchObject({ _tag: "CleanupError", errors: [{ step: "throwFinal" }] });
      expect(log).toEqual(["charge", "refund"]);
    });

    test("a cancelled saga compensates instead of continuing as new", async () => {
      const { log, status } = await cancel("continuesLate");
      expect([status, log]).toEqual(["CANCELLED", ["charge", "started", "refund"]]);
    });

    test("a retry policy does not start a cancelled saga again", async () => {
      const retry = { maximumAttempts: 2, initialInterval: "10ms" };
      const saga = await start("call", ["throwWhenCancelled"], build, { retry });
      await saga.started();
      await saga.handle.cancel();
      const { error, log } = await saga.end();
      expect([error._tag, log]).toEqual(["StepFailed", ["charge", "started", "refund"]]);
    });

    test("a saga's timeout stops its step before the refund", async () => {
      const { error, log } = await run("timesOut");
      expect(error).toBeInstanceOf(TimedOut);
      // On a slow machine the time may be up before the step starts.
      expect(log.join()).toMatch(/^(charge,(started,stopped,)?refund)?$/);
    });

    test("an inner scope's timeout stops only what is inside it", async () => {
      const { value, log } = await run("innerTimesOut");
      expect(value).toEqual(["TimedOut", "TimedOut"]);
      expect(log.join()).toMatch(/^charge,(started,stopped,)?went on$/);
    });

    test("a failing sibling stops a step, which is no failure of its own", async () => {
      const { error, log, handle } = await run("siblingStops");
      expect(error).toBeInstanceOf(Declined);
      expect(log).toEqual(["charge", "started", "stopped", "refund"]);
      expect((await failureOf(handle)).details).toHaveLength(1);
    });

    test("a step that succeeds as its sibling fails is undone", async () => {
      const { log } = await run("siblingFails");
      expect(log).toEqual(["charge", "started", "undo late payment", "refund"]);
    });

    test("a step that breaks as its sibling fails is in the failure's details", async () => {
      const { details } = await failureOf((await run("siblingInDoubt")).handle);
      expect(details[1].suppressed).toMatchObject([{ tag: "StepFailed" }]);
    });

    test("a scope that succeeds does not cancel the child workflow that it started", async () => {
      const saga = await start("childOutlivesScope");
      expect((await saga.end()).value).toBe(4);
      const key = "requestCancelExternalWorkflowExecutionInitiatedEventAttributes";
      expect((await saga.events()).filter((event) => event[key])).toEqual([]);
    });

    test("continueAsNew runs what is deferred, and no compensation", async () => {
      const { value, log } = await run("continues", 1);
      expect([value, log]).toEqual(["done", ["charge", "deferred", "charge", "deferred"]]);
    });
  });

  describe("timers", () => {
    test("a timer that was given no signal does not keep a cancelled saga for ever", async () => {
      const { log, status } = await cancel("waitsOnTimer");
      expect([status, log]).toEqual(["CANCELLED", ["charge", "started", "refund"]]);
    });

    test.for([
      ["does not start after a cancellation", "timerAfterCancel", "cleanup's timer"],
      ["is stopped by a cancellation", "timerBeforeCancel", "stopped"],
    ])("a step that a timer's callback calls %s", async ([, name, line]) => {
      const { log, status } = await cancel(name);
      expect([status, log]).toEqual(["CANCELLED", ["charge", "started", line, "refund"]]);
    });

    test("a saga that clears its timer leaves another saga's timer alone", async () => {
      const sagas = [await start("clearsTimer"), await start("clearsTimer")];
      for (const saga of sagas) await saga.started();
      for (const saga of sagas) {
        saga.log.push("go");
        expect((await saga.end()).status).toBe("COMPLETED");
        const cleared = (await saga.events()).filter((event) => event.timerCanceledEventAttributes);
        expect(cleared).toHaveLength(1);
      }
    });
  });

  describe.concurrent("handlers", () => {
    async function ready() {
      const saga = await start("handles");
      await eventually(() => expect(saga.log).toContain("ready"));
      return saga;
    }

    async function cancelIn(kind, name) {
      const saga = await ready();
      if (kind === "signal") await saga.handle.signal(kind, name);
      else await saga.handle.startUpdate(kind, { args: [name], waitForStage: "ACCEPTED" });
      await saga.started();
      await saga.handle.cancel();
      return saga.end();
    }

    test.for([
      ["signal", "scope"],
      ["update", "scope"],
      ["signal", "scopeWithTimeout"],
      ["signal", "scopeInScope"],
      ["signal", "task"],
      ["signal", "background"],
      ["update", "group"],
      ["update", "retry"],
    ])("a cancellation compensates what a %s handler started: %s", async ([kind, name]) => {
      const { log, status } = await cancelIn(kind, name);
      expect(log.slice(2)).toEqual(["order", "started", "stopped", "undo order", "refund"]);
      expect(status).toBe("CANCELLED");
    });

    test("a cancellation does not hide a handler's step whose outcome is unknown", async () => {
      const { error, status } = await cancelIn("signal", "doubt");
      expect([status, error._tag]).toEqual(["FAILED", "StepFailed"]);
    });

    test.for([
      ["a scope's timeout stops Temporal's own waits", "timeout", "TimedOut"],
      [
        "a scope with no parent is outside the saga, and gives its Panic",
        "bugWithNoParent",
        "Panic",
      ],
    ])("in a handler, %s", async ([, name, tag]) => {
      const saga = await ready();
      expect(await saga.handle.executeUpdate("update", { args: [name] })).toBe(tag);
      await saga.handle.cancel();
      expect((await saga.end()).status).toBe("CANCELLED");
    });

    test("a Panic in a handler's scope fails the task, and compensates nothing", async () => {
      const saga = await ready();
      await saga.handle.signal("signal", "bug");
      expect(await saga.taskFailure()).toBe("a bug");
      await saga.handle.terminate();
      expect(saga.log).toEqual(["charge", "ready", "order"]);
    });
  });

  describe("bugs", () => {
    test("a Panic fails the task and refunds nothing, and a fixed worker carries on", async () => {
      const queue = `${build}-buggy`;
      const stop = await startWorker(queue, code);
      const names = ["bugInBody", "bugInTask", "bugBesideTask"];
      const sagas = await Promise.all(names.map((name) => start(name, [], queue)));
      for (const saga of sagas) expect(await saga.taskFailure()).toBe("a bug");
      // The step that waits for "ship" does not look at its signal, so this ends only after the fix.
      const stopping = stop();
      await startWorker(queue, code.replace("BUG IS HERE", "fixed"));
      const ends = await Promise.all(sagas.map((saga) => saga.handle.result()));
      expect(ends).toMatchObject(names.map(() => ({ ok: true })));
      expect(sagas.map(({ log }) => log.join())).toEqual([
        "charge,ship",
        "charge,task,ship",
        "charge,task,ship",
      ]);
      await stopping;
    });

    test.concurrent.for([
      ["an error that is not listed", ["call", ["unlisted"]], /"Unlisted".*does not list/],
      ["an activity that is no step", ["call", ["bare"]], /activities\(\{ bare \}\)/],
      ["continueAsNew in a scope with no parent", ["strayContinue"], /\{ parent: s \}/],
      ["a Panic that the workflow catches", ["bugCaught"], /a bug/],
      ["a Panic under failureExceptionTypes", ["bugEndsWorkflow"], /a bug/],
      ["a Panic under workflowFailureErrorTypes", ["bugEndsOnWorker"], /a bug/],
      [
        "an unsendable value under failureExceptionTypes",
        ["unsendableEndsWorkflow"],
        /cannot send/,
      ],
    ])("%s fails the task, says why, and refunds nothing", async ([, args, message]) => {
      const saga = await start(...args);
      expect(await saga.taskFailure()).toMatch(message);
      await saga.handle.terminate();
      const scheduled = (await saga.events()).flatMap(
        (event) => event.activityTaskScheduledEventAttributes ?? [],
      );
      expect(scheduled.filter(({ activityType }) => activityType.name === "note")).toHaveLength(1);
    });
  });

  test("every history so far replays with the other setting of reuseV8Context", async () => {
    const options = { workflowBundle: { code }, reuseV8Context: !settings.reuseV8Context };
    const errors = [];
    for await (const { error } of Worker.runReplayHistories(options, ended)) errors.push(error);
    expect(errors).toEqual(ended.map(() => undefined));
    expect(errors.length).toBeGreaterThan(0);
  });
});
