import { AsyncLocalStorage } from "node:async_hooks";
import { expect, onTestFinished, test } from "vitest";
import { Aborted, err, observe, ok, scope, suppressedErrors } from "../../src/index.js";
import { batch, forEach, type Source, source } from "../../src/streams/index.js";
import { toSource } from "../../src/streams/to-source.js";
import { sweep } from "../../src/testing/index.js";
import { Broken, gate, idle, Refused, transaction, untilAborted } from "./fixtures.js";

const numbers = (log: string[], failure?: Broken) =>
  source(async function* (s) {
    yield* s.use(transaction(log));
    try {
      yield 1;
      if (failure) yield* err(failure);
      yield 2;
    } finally {
      log.push("closed");
    }
  });

test("a consumer that breaks out and succeeds commits, after the generator is closed", async () => {
  const log: string[] = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log))) {
      log.push(`item ${yield* item}`);
      break;
    }
    log.push("after");
  });
  expect(result).toEqual(ok(undefined));
  expect(log).toEqual(["item 1", "closed", "after", "commit"]);
});

test("a consumer that fails after the last item rolls back", async () => {
  const log: string[] = [];
  const refused = new Refused();
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log))) yield* item;
    return refused;
  });
  expect(result).toEqual(err(refused));
  expect(log).toEqual(["closed", "rollback"]);
});

test("a source that failed rolls back, even if the consumer passes over its Err", async () => {
  const log: string[] = [];
  const broken = new Broken();
  const seen: unknown[] = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(numbers(log, broken))) seen.push(item);
  });
  expect(result).toEqual(ok(undefined));
  expect(seen).toEqual([ok(1), err(broken)]);
  expect(log).toEqual(["closed", "rollback"]);
});

test("toSource cancels a ReadableStream that is in the middle of a read", async () => {
  let cancelled = false;
  const stream = new ReadableStream<number>({ cancel: () => void (cancelled = true) });
  const result = await scope(
    async function* (s) {
      for await (const item of yield* s.use(toSource(stream))) yield* item;
    },
    { timeout: 1 },
  );
  expect(result._unsafeUnwrapErr().name).toBe("TimedOut");
  expect([cancelled, stream.locked]).toEqual([true, false]);
});

/** Every Result that a consumer reads, when it passes over them all. */
const readAll = async <T, E>(items: Source<T, E>) => {
  const seen: unknown[] = [];
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) seen.push(item);
  });
  return { seen, result };
};

const iteratorOf = <T>(items: AsyncIterable<T>) => items[Symbol.asyncIterator]();

test("an Ok that is yielded stands for its value, and an Error or an Err in an Ok is an item", async () => {
  const error = new Error("data");
  const { seen } = await readAll(
    source(async function* () {
      yield ok(1);
      yield error;
      yield ok(err("row"));
      yield undefined;
    }),
  );
  expect(seen).toEqual([ok(1), ok(error), ok(err("row")), ok(undefined)]);
});

test.each(["yield", "yield*", "return an Err", "return an Error"])(
  "a failure by %s is the last item, and no line runs after it",
  async (how) => {
    const broken = new Broken();
    const { seen } = await readAll(
      source(function* () {
        yield 1;
        if (how === "yield") yield err(broken);
        else if (how === "yield*") yield* err(broken);
        else return how === "return an Err" ? err(broken) : broken;
        yield 2;
        return undefined;
      }),
    );
    expect(seen).toEqual([ok(1), err(broken)]);
  },
);

test("a throw is a Panic unless errors or catch declares it", async () => {
  const broken = new Broken();
  const body = async function* () {
    yield 1;
    throw broken;
  };
  expect((await readAll(source(body))).seen[1]).toMatchObject({ error: { name: "Panic" } });
  expect((await readAll(source(body, { errors: [Broken] }))).seen[1]).toEqual(err(broken));
  expect((await readAll(source(body, { catch: () => "mapped" }))).seen[1]).toEqual(err("mapped"));
});

test("a throw that rethrow claims comes out of the read", async () => {
  const redirect = new Error("redirect");
  const rethrow = (thrown: unknown) => thrown === redirect && ("ok" as const);
  const log: string[] = [];
  const result = scope(
    async function* (s) {
      const items = source(
        async function* (t) {
          yield* t.use(transaction(log));
          throw redirect;
        },
        { parent: s },
      );
      for await (const item of yield* s.use(items)) yield* item;
    },
    { rethrow },
  );
  await expect(result).rejects.toBe(redirect);
  expect(log).toEqual(["commit"]);
});

test("a source that is never read runs nothing, and one that is used twice runs twice", async () => {
  const log: string[] = [];
  const items = numbers(log);
  expect(await scope((s) => s.use(items).map(() => 0))).toEqual(ok(0));
  expect(log).toEqual([]);
  expect((await readAll(items)).seen).toEqual((await readAll(items)).seen);
  expect(log).toEqual(["closed", "commit", "closed", "commit"]);
});

test("a read after the scope has ended gives one Panic and acquires nothing", async () => {
  const log: string[] = [];
  const items = (await scope((s) => s.use(numbers(log))))._unsafeUnwrap();
  const seen = [];
  for await (const item of items) seen.push(item._unsafeUnwrapErr().message);
  expect(seen).toEqual([expect.stringContaining("after its scope ended")]);
  expect(log).toEqual([]);
});

test("reads that are made at once take their turns, and only one gets the Err", async () => {
  const broken = new Broken();
  const steps = await scope(async function* (s) {
    const items = yield* s.use(numbers([], broken));
    return await Promise.all([1, 2, 3].map(() => iteratorOf(items).next()));
  });
  expect(steps._unsafeUnwrap().map((step) => step.value)).toEqual([ok(1), err(broken), undefined]);
});

const stalling = (log: string[], reading: { open(): void }) =>
  source(async function* (s) {
    yield* s.use(transaction(log));
    s.signal.addEventListener("abort", () => log.push("aborted"));
    try {
      reading.open();
      yield await untilAborted(s.signal);
    } finally {
      log.push("closed");
    }
  });

test("an abort in the middle of a read aborts, closes and then rolls back", async () => {
  const [log, reading, controller] = [[] as string[], gate(), new AbortController()];
  const result = scope(
    async function* (s) {
      for await (const item of yield* s.use(stalling(log, reading))) log.push(`${item.isOk()}`);
    },
    { signal: controller.signal },
  );
  await reading;
  controller.abort();
  expect((await result)._unsafeUnwrapErr()).toBeInstanceOf(Aborted);
  expect(log).toEqual(["aborted", "closed", "rollback"]);
});

test("a consumer that succeeds in the middle of a read aborts, closes and then commits", async () => {
  const [log, reading] = [[] as string[], gate()];
  const result = await scope(async function* (s) {
    void iteratorOf(yield* s.use(stalling(log, reading))).next();
    await reading;
  });
  expect(result).toEqual(ok(undefined));
  expect(log).toEqual(["aborted", "closed", "commit"]);
});

test("a failure to close is in the consumer's result, and turns the commit into a rollback", async () => {
  const [log, broken] = [[] as string[], new Broken()];
  const items = source(async function* (s) {
    yield* s.use(transaction(log));
    try {
      yield 1;
    } finally {
      yield* err(broken);
    }
  });
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) return yield* item;
    return 0;
  });
  expect(result._unsafeUnwrapErr()).toMatchObject({ name: "CleanupError", errors: [broken] });
  expect(log).toEqual(["rollback"]);
});

test("the source's errdefer runs if the consumer fails, and its cleanups see that exit", async () => {
  const [seen, refused] = [[] as unknown[], new Refused()];
  const items = source(function* (s) {
    s.onExit((exit) => void seen.push(exit));
    s.errdefer((error) => void seen.push(error));
    yield 1;
  });
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) yield* item;
    return refused;
  });
  expect([result, ...seen]).toEqual([err(refused), refused, err(refused)]);
});

test("its own timeout ends it with a TimedOut that has its name, even if the body just returns", async () => {
  const items = source(
    async function* (s) {
      yield 1;
      await untilAborted(s.signal).catch(() => {});
    },
    { timeout: 1, name: "feed" },
  );
  const { seen } = await readAll(items);
  expect(seen.at(-1)).toMatchObject({ error: { name: "TimedOut", scope: "feed" } });
});

test("cleanupTimeout gives up on a generator that does not close, and still releases", async () => {
  const log: string[] = [];
  const items = source(
    async function* (s) {
      yield* s.use(transaction(log));
      try {
        yield 1;
      } finally {
        await gate();
      }
    },
    { cleanupTimeout: 1 },
  );
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) return yield* item;
    return 0;
  });
  expect(result._unsafeUnwrapErr()).toMatchObject({ errors: [{ code: "ERR_CLEANUP_TIMEOUT" }] });
  expect(log).toEqual(["rollback"]);
});

test("a task's failure ends the source, with a second one suppressed", async () => {
  const [broken, refused] = [new Broken(), new Refused()];
  const items = source(
    async function* (s) {
      s.go((t) => untilAborted(t.signal).catch(() => refused));
      s.go(async () => broken);
      yield await untilAborted(s.signal);
    },
    { errors: [Broken, Refused] },
  );
  const { seen, result } = await readAll(items);
  expect([seen, result]).toEqual([[err(broken)], ok(undefined)]);
  expect(suppressedErrors(broken)).toEqual([refused]);
});

test("a consumer that breaks out stops the source's tasks, and commits", async () => {
  const log: string[] = [];
  const items = source(async function* (s) {
    yield* s.use(transaction(log));
    s.go((t) => untilAborted(t.signal).finally(() => log.push("task ended")));
    yield 1;
  });
  const result = await scope(async function* (s) {
    for await (const item of yield* s.use(items)) return yield* item;
    return 0;
  });
  expect([result, log]).toEqual([ok(1), ["task ended", "commit"]]);
});

test("a failure that the consumer never read is in its result", async () => {
  const [log, broken, fail] = [[] as string[], new Broken(), gate<Broken>()];
  const items = source(
    async function* (s) {
      yield* s.use(transaction(log));
      s.go(() => fail);
      yield 1;
    },
    { errors: [Broken] },
  );
  const result = await scope(async function* (s) {
    await iteratorOf(yield* s.use(items)).next();
    fail.open(broken);
    await idle();
  });
  expect(result._unsafeUnwrapErr()).toMatchObject({ name: "CleanupError", errors: [broken] });
  expect(log).toEqual(["rollback"]);
});

test("its cleanups run in the context where it was used", async () => {
  const store = new AsyncLocalStorage<string>();
  const seen: unknown[] = [];
  const items = source(function* (s) {
    s.defer(() => void seen.push(store.getStore()));
    yield 1;
  });
  const [opened, cleanup] = store.run("opener", () => items());
  await store.run("reader", () => iteratorOf(opened).next());
  expect(await store.run("closer", () => cleanup(ok()))).toEqual(ok(undefined));
  expect(seen).toEqual(["opener"]);
});

test("an observer is asked once for the body's context, and every step runs in it", async () => {
  const store = new AsyncLocalStorage<number>();
  const seen: unknown[] = [];
  let asked = 0;
  const runBody = (work: () => void) => store.run(++asked, work);
  onTestFinished(observe(({ name }) => (name === "feed" ? { runBody } : undefined)));
  const body = async function* () {
    try {
      for (;;) yield seen.push(store.getStore());
    } finally {
      seen.push(store.getStore());
    }
  };
  const result = await forEach(source(body, { name: "feed" }), (n) => n === 2 && err("enough"));
  expect([result, seen]).toEqual([err("enough"), [1, 1, 1]]);
});

test("an error made in the body has the consumer's callers on its stack", async () => {
  const items = source(async function* () {
    await idle();
    yield* err(new Error("deep"));
  });
  async function exportOrders() {
    return await scope(async function* (s) {
      for await (const item of yield* s.use(items)) yield* item;
    });
  }
  expect((await exportOrders())._unsafeUnwrapErr().stack).toContain("exportOrders");
});

test("a body that is no generator, or an option that is nonsense, gives a Panic that says so", async () => {
  // @ts-expect-error The body must be a generator.
  expect((await readAll(source(() => [1]))).seen).toMatchObject([
    { error: { message: expect.stringContaining("must be a generator") } },
  ]);
  expect((await readAll(source(function* () {}, { timeout: -1 }))).seen).toMatchObject([
    { error: { message: expect.stringContaining("timeout must be") } },
  ]);
});

test("sweep tries each step of a source and of its items, and finds no leak", async () => {
  const steps = await sweep(() => forEach(batch(numbers([]), 1), (_, s) => s.use(transaction([]))));
  const kinds = steps._unsafeUnwrap().map((step) => step.kind);
  expect(kinds.filter((kind) => kind === "open")).toHaveLength(3);
  expect(kinds.filter((kind) => kind === "commit")).toHaveLength(3);
});

test("sweep finds a consumer that passes over a source's failure, and a source that is not released", async () => {
  const careless = await sweep(() => readAll(numbers([])).then(({ result }) => result), {
    check: ({ step, result }) => !step || result.isErr(),
  });
  expect(careless._unsafeUnwrapErr()).toMatchObject({ step: { kind: "open" } });
  const leaky = await sweep(async () => void (await iteratorOf(numbers([])()[0]).next()));
  expect(leaky._unsafeUnwrapErr()).toMatchObject({ reason: "leak" });
});
