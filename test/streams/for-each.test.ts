import { createHook } from "node:async_hooks";
import { EventEmitter, on } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { promiseHooks, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { expect, onTestFinished, test } from "vitest";
import {
  acquire,
  err,
  ok,
  okAsync,
  onFault,
  scope,
  suppressedErrors,
  traceOf,
} from "../../src/index.js";
import { batch, forEach, source, transform } from "../../src/streams/index.js";
import { Broken, gate, idle, Refused, transaction, untilAborted } from "./fixtures.js";

function* count(limit = Infinity) {
  for (let n = 0; n < limit; n++) yield n;
}

async function* countLater(limit: number) {
  for (let n = 0; n < limit; n++) yield n;
}

function faults(): unknown[] {
  const heard: unknown[] = [];
  onTestFinished(onFault((fault) => void heard.push(fault)));
  return heard;
}

test.each<[string, () => Parameters<typeof forEach>[0]]>([
  ["an array", () => [0, 1]],
  ["a generator", () => count(2)],
  ["promises and Oks", () => [Promise.resolve(0), okAsync(1)]],
  ["a Node stream", () => Readable.from([0, 1])],
  ["a ReadableStream", () => Readable.toWeb(Readable.from([0, ok(1)]))],
  ["a Source", () => source(() => count(2))],
])("it reads %s", async (_, items) => {
  const seen: unknown[] = [];
  expect(await forEach(items(), (item) => void seen.push(item))).toEqual(ok(undefined));
  expect(seen).toEqual([0, 1]);
});

test.each([undefined, 3])("with concurrency %s it reads only as there is room", async (limit) => {
  let pulled = 0;
  const items = source(function* () {
    while (pulled < 10) yield pulled++;
  });
  const go = gate();
  const result = forEach(items, () => go, { concurrency: limit });
  await idle();
  expect(pulled).toBe(limit ?? 1);
  go.open();
  expect([await result, pulled]).toEqual([ok(undefined), 10]);
});

test("with no limit it starts 20,000 items at once", async () => {
  const go = gate();
  let started = 0;
  const result = forEach(count(20_000), () => (started++, go), { concurrency: Infinity });
  expect(started).toBe(20_000);
  go.open();
  expect(await result).toEqual(ok(undefined));
});

test("the first failure aborts and awaits the rest, has its index in the trace, and suppresses the next", async () => {
  faults();
  const [log, broken, refused] = [[] as string[], new Broken(), new Refused()];
  const items = source(async function* (s) {
    yield* s.use(transaction(log, "source"));
    yield* count();
  });
  const result = await forEach(
    items,
    async function* (n, s) {
      yield* s.use(transaction(log, `${n}`));
      if (n === 2) return broken;
      return await untilAborted(s.signal).catch(() => (n ? refused : undefined));
    },
    { concurrency: 3, name: "import" },
  );
  expect(result).toEqual(err(broken));
  expect(log.pop()).toBe("source rollback");
  expect(log.sort()).toEqual(["0 rollback", "1 rollback", "2 rollback"]);
  expect(suppressedErrors(result)).toEqual([refused]);
  expect(traceOf(result).map((step) => step.name)).toContainEqual(expect.stringMatching(/2/));
});

test("a source's failure that lost to an item's is suppressed, through a batch too", async () => {
  faults();
  const [broken, refused] = [new Broken(), new Refused()];
  const result = await forEach(batch([1, err(broken)], 5), () => refused);
  expect(result).toEqual(err(refused));
  expect(suppressedErrors(result)).toEqual([broken]);
});

test("an Err among the items fails it, and what they throw is a Panic unless declared", async () => {
  faults();
  const broken = new Broken();
  expect(await forEach([1, err(broken)], () => {})).toEqual(err(broken));
  const failing = () => new ReadableStream({ pull: (stream) => stream.error(broken) });
  expect(await forEach(failing(), () => {})).toMatchObject({
    error: { name: "Panic", cause: broken },
  });
  expect(await forEach(failing(), () => {}, { errors: [Broken] })).toEqual(err(broken));
});

test("an abort closes a quiet stream of each kind, and reports nothing", async () => {
  const heard = faults();
  let cancelled = false;
  const emitter = new EventEmitter();
  const node = new PassThrough();
  const web = new ReadableStream({ cancel: () => void (cancelled = true) });
  for (const items of [node, web, on(emitter, "data")]) {
    const controller = new AbortController();
    const result = forEach(items, () => {}, { signal: controller.signal });
    await idle();
    controller.abort();
    expect(await result).toMatchObject({ error: { name: "Aborted" } });
  }
  await idle();
  expect([node.destroyed, cancelled, web.locked]).toEqual([true, true, false]);
  expect([emitter.listenerCount("data"), heard]).toEqual([0, []]);
});

test("a stream is closed even if the signal was aborted from the start", async () => {
  const stream = new PassThrough();
  const result = await forEach(stream, () => {}, { signal: AbortSignal.abort() });
  expect([result.isErr(), stream.destroyed]).toEqual([true, true]);
});

test("a plain generator's failure to close is in the result", async () => {
  faults();
  const [broken, refused] = [new Broken(), new Refused()];
  async function* items() {
    try {
      yield 1;
    } finally {
      await Promise.reject(broken);
    }
  }
  const error = (await forEach(items(), () => refused))._unsafeUnwrapErr();
  expect(error).toMatchObject({ name: "CleanupError", errors: [broken], exit: err(refused) });
});

test("a timeout ends endless items that never wait", async () => {
  expect(await forEach(count(), () => {}, { timeout: 5 })).toMatchObject({
    error: { name: "TimedOut" },
  });
});

test("a parent that ends aborts and awaits it before its own cleanups", async () => {
  const log: string[] = [];
  const result = await scope((s) => {
    s.defer(() => void log.push("parent"));
    void forEach([1], (_, t) => untilAborted(t.signal).finally(() => log.push("item")), {
      parent: s,
    });
  });
  expect([result, log]).toEqual([ok(undefined), ["item", "parent"]]);
});

test("its sources inherit its cleanupTimeout, so one that is stuck is still released", async () => {
  faults();
  const released = gate();
  const stuck = source(async function* (s) {
    s.defer(() => released.open());
    yield 1;
    await gate();
  });
  const failLater = () => idle().then(() => new Broken());
  const result = await forEach(stuck, failLater, { concurrency: 2, cleanupTimeout: 1 });
  expect(result).toMatchObject({ error: { name: "CleanupError" } });
  await released;
});

test("onProgress counts only the items from the start whose cleanups have succeeded", async () => {
  faults();
  const gates = [0, 1, 2, 3].map(() => gate<Broken | undefined>());
  const counts: number[] = [];
  const result = forEach(gates.keys(), (n, s) => s.defer(() => gates[n]), {
    concurrency: 4,
    onProgress: (done) => counts.push(done),
  });
  for (const n of [1, 3]) gates[n]?.open(undefined);
  await idle();
  expect(counts).toEqual([]);
  gates[2]?.open(new Broken());
  await idle();
  gates[0]?.open(undefined);
  expect([(await result).isErr(), counts]).toEqual([true, [2]]);
});

test("an async onProgress is awaited, never overlaps, and hears the last count", async () => {
  const log: string[] = [];
  const onProgress = async (done: number) => {
    log.push(`saving ${done}`);
    await idle();
    log.push(`saved ${done}`);
  };
  expect(await forEach(count(5), async () => {}, { concurrency: 2, onProgress })).toEqual(
    ok(undefined),
  );
  expect(log).toEqual(["saving 1", "saved 1", "saving 5", "saved 5"]);
});

test("a failure of onProgress stops the work", async () => {
  const broken = new Broken();
  const result = await forEach(count(), () => {}, {
    onProgress: () => err(broken),
    errors: [Broken],
  });
  expect(result).toEqual(err(broken));
});

test("an acquirer's tuple that an item returns is released", async () => {
  let released = 0;
  const result = await forEach([1], () =>
    acquire(
      () => 1,
      () => void released++,
    ),
  );
  expect([result, released]).toEqual([ok(undefined), 1]);
});

test("bad arguments give a Panic that names them", async () => {
  faults();
  const messages = [
    // @ts-expect-error A number has no items.
    await forEach(5, () => {}),
    // @ts-expect-error The body is missing.
    await forEach([1], undefined),
    await forEach([1], () => {}, { concurrency: 0 }),
    await forEach(batch([1], 1.5), () => {}),
    await forEach(batch([1], 1, { maxWait: -1 }), () => {}),
    await forEach(
      transform([1], () => {}, { concurrency: NaN }),
      () => {},
    ),
  ].map((result) => String(result._unsafeUnwrapErr()));
  const causes = ["a Source", "a function", "concurrency", "size", "maxWait", "concurrency"];
  expect(messages).toEqual(causes.map((cause) => expect.stringContaining(cause)));
});

test("an item's error has the callers on its stack", async () => {
  const fail = async (n: number) => (await idle(), n === 5 ? new Error("deep") : undefined);
  async function importRows() {
    return await forEach(count(), fail, { concurrency: 3 });
  }
  expect((await importRows())._unsafeUnwrapErr().stack).toContain("importRows");
});

test("nothing is kept of a finished item, even while the first is still at work", async () => {
  setFlagsFromString("--expose-gc");
  const gc: () => void = runInNewContext("gc");
  const [first, heap] = [gate(), [] as number[]];
  const rows = transform(
    batch(
      source(() => count(120_000)),
      2,
      { maxWait: 60_000 },
    ),
    (pair) => pair[0],
    { concurrency: 4 },
  );
  const result = await forEach(
    rows,
    (n) => {
      if (n === 20_000 || n === 119_000) {
        gc();
        heap.push(process.memoryUsage().heapUsed);
      }
      if (heap.length === 2) first.open();
      return n === 0 ? first : undefined;
    },
    { concurrency: 8, onProgress: () => {} },
  );
  expect(result).toEqual(ok(undefined));
  // Ten bytes for each item would show.
  expect(heap[1]! - heap[0]!).toBeLessThan(490_000);
}, 60_000);

test("an item of an array costs its scope's promise and two awaits", async () => {
  const done = Promise.resolve();
  let promises = 0;
  const hook = createHook({ init: (_, type) => void (type === "PROMISE" && promises++) }).enable();
  const result = await forEach(count(1000), () => done, { concurrency: 8 });
  hook.disable();
  expect(result).toEqual(ok(undefined));
  expect(promises).toBeLessThan(3200);
});

test("an item of an async generator costs two promises and two awaits more than in a bare loop", async () => {
  const promisesOf = async (work: (items: AsyncIterable<number>) => PromiseLike<unknown>) => {
    let promises = 0;
    const stop = promiseHooks.onInit(() => void promises++);
    await work(countLater(1000));
    stop();
    return promises;
  };
  const done = Promise.resolve();
  const bare = await promisesOf(async (items) => {
    for await (const _ of items) await done;
  });
  const ours = await promisesOf((items) => forEach(items, () => done, { concurrency: 8 }));
  expect(ours - bare).toBeLessThan(4200);
});

test("an item that arrives after an abort is not worked on, and the others are still awaited", async () => {
  const [late, slow, controller, log] = [gate(), gate(), new AbortController(), [] as unknown[]];
  async function* items() {
    yield 0;
    await late;
    yield 1;
  }
  const result = forEach(items(), (n) => (log.push(n), slow), {
    concurrency: 2,
    signal: controller.signal,
  }).mapErr((error) => log.push(error.name));
  await idle();
  controller.abort();
  late.open();
  await idle();
  expect(log).toEqual([0]);
  slow.open();
  await result;
  expect(log).toEqual([0, "Aborted"]);
});
