import { asyncLocalStorage, type Context } from "@temporalio/activity";
import { ApplicationFailure, CancelledFailure } from "@temporalio/common";
import { defineError, deserializeResult, err, guard, ok, Panic, scope, sleep } from "errdefer";
import { activities, type StepContext } from "errdefer/temporal";
import { expect, onTestFinished, test, vi } from "vitest";

class Declined extends defineError("Declined", (f: { by: bigint }) => `declined by ${f.by}`) {}

interface Attempt {
  args?: unknown[];
  signal?: AbortSignal;
  heartbeat?: (details: unknown) => void;
  options?: { heartbeat: boolean };
}

/** Calls a step as a worker would. examples/checkout has the tests with a real one. */
function run(step: (this: StepContext, ...args: never) => unknown, attempt: Attempt = {}) {
  const { args = [], signal = new AbortController().signal, heartbeat = () => {} } = attempt;
  const info = { workflowExecution: { runId: "run" }, activityId: "3", heartbeatDetails: "row 7" };
  // It has all that a step's run reads.
  const context = { info, cancellationSignal: signal, heartbeat } as unknown as Context;
  return asyncLocalStorage.run(context, () => activities({ step }, attempt.options).step(...args));
}

const rejectionOf = (running: Promise<unknown>) => running.catch((thrown: unknown) => thrown);

test("arguments and values are in the wire format, and JSON stays as it is", async () => {
  const args = [{ $errdefer: "bigint", value: "2" }, { id: 7 }];
  expect(await run((n: bigint, order: object) => ok([n * 2n, order]), { args })).toEqual({
    ok: true,
    value: [{ $errdefer: "bigint", value: "4" }, { id: 7 }],
  });
});

test.for<[string, () => unknown]>([
  ["an Err", () => err(new Declined({ by: 1n }))],
  ["a returned error", async () => new Declined({ by: 1n })],
  [
    "a generator's Err",
    async function* () {
      yield* err(new Declined({ by: 1n }));
    },
  ],
  [
    "a throw that a guard declares",
    guard(() => Promise.reject(new Declined({ by: 1n })), { errors: [Declined] }),
  ],
])("%s is an answer, which is not retried", async ([, step]) => {
  expect(await rejectionOf(run(step))).toMatchObject({
    name: "ApplicationFailure",
    type: "Declined",
    message: "declined by 1",
    nonRetryable: true,
    details: [{ ok: false, error: { errdefer: 1, tag: "Declined" } }],
  });
});

test.for<[string, () => unknown]>([
  ["Declined", () => Promise.reject(new Declined({ by: 1n }))],
  ["Panic", () => err(new Panic("a bug"))],
  ["CleanupError", () => scope((s) => s.defer(() => new Error("stuck")))],
])("a throw or a Fault is left to be retried: %s", async ([type, step]) => {
  expect(await rejectionOf(run(step))).toMatchObject({
    type,
    nonRetryable: false,
    details: [{ thrown: { tag: type } }],
  });
});

test("a value that cannot be sent is a Panic, and never a success", async () => {
  vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => void vi.restoreAllMocks());
  expect(await rejectionOf(run(() => ({ close() {} })))).toMatchObject({ type: "Panic" });
});

test("any other throw reaches Temporal as it is, even from a guarded generator", async () => {
  const foreign = new Error("socket closed");
  expect(await rejectionOf(run(() => Promise.reject(foreign)))).toBe(foreign);
  const final = ApplicationFailure.nonRetryable("no use");
  const guarded = guard(async function* () {
    throw final;
  });
  expect(await rejectionOf(run(guarded))).toBe(final);
});

test("a step that gives way to its signal is cancelled, which is no answer", async () => {
  const controller = new AbortController();
  const reason = new CancelledFailure("WORKER_SHUTDOWN");
  function step(this: StepContext) {
    const waiting = sleep(Infinity, this.signal);
    controller.abort(reason);
    return waiting;
  }
  expect(await rejectionOf(run(step, { signal: controller.signal }))).toBe(reason);
});

test("a step that succeeds after its signal has aborted gives its value", async () => {
  const controller = new AbortController();
  const step = async () => (controller.abort(), "paid");
  expect(await run(step, { signal: controller.signal })).toEqual({ ok: true, value: "paid" });
});

test("the idempotency key is made of the run and the call", async () => {
  function step(this: StepContext) {
    return this.idempotencyKey;
  }
  expect(await run(step)).toEqual({ ok: true, value: "run/3" });
});

test("a call that repeats an activityId has another key, and only its own arguments", async () => {
  function step(this: StepContext, ...args: unknown[]) {
    return [this.idempotencyKey, args];
  }
  const args = ["a", { $errdefer: "call", value: 2 }];
  expect(await run(step, { args })).toEqual({ ok: true, value: ["run.2/3", ["a"]] });
});

class Rejected extends defineError("Rejected", (_: { id: number; data: unknown }) => "rejected") {}

test.for<[string, unknown, unknown]>([
  ["text is cut", "é".repeat(3_000_000), expect.stringMatching(/^é+\[… cut from 3000000 .*é$/)],
  ["bytes are left out", new Uint8Array(2_000_000), undefined],
  ["list is left out", Array.from({ length: 30_000 }, () => "x".repeat(100)), undefined],
])("an Err that is too large for Temporal keeps its class, and its %s", async ([, data, left]) => {
  const failure = await rejectionOf(run(() => err(new Rejected({ id: 7, data }))));
  const { details } = failure as ApplicationFailure;
  expect(Buffer.byteLength(JSON.stringify(details))).toBeLessThan(2_000_000);
  const error = deserializeResult(details?.[0], { errors: [Rejected] })._unsafeUnwrapErr();
  expect(error).toBeInstanceOf(Rejected);
  expect(error).toMatchObject({ id: 7, data: left });
});

test("a huge throw is cut between characters, and its stack keeps its frames", async () => {
  const thrown = new Error(`a${"😀".repeat(100_000)}a`);
  await rejectionOf(run(() => Promise.reject(thrown)));
  expect(thrown.message.length).toBeLessThan(20_000);
  expect(thrown.message).not.toMatch(/\p{Surrogate}/u);
  expect(thrown.stack).toContain("activities.test.ts");
});

test.for([
  [true, [["row 7"], ["row 7"]]],
  [false, []],
] as const)("with heartbeat: %s, heartbeats end with the step", async ([beats, expected]) => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const heartbeat = vi.fn();
  await run(() => void vi.advanceTimersByTime(1000), { heartbeat, options: { heartbeat: beats } });
  vi.advanceTimersByTime(1000);
  expect(heartbeat.mock.calls).toEqual(expected);
});

test("what is not an object of steps is refused at once", () => {
  class Shop {
    charge(): void {}
  }
  expect(() => activities(new Shop())).toThrow("own properties are steps");
  expect(() => activities({ charge: undefined as never })).toThrow('"charge" is not a function');
});
