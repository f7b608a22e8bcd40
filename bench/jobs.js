// Each job names the value and the tally that one call must give. Each contender loads its own
// library, and returns `run` (one call) and `value` (to read the answer out of what `run` gave).
import assert from "node:assert/strict";
import { close, closeSync, errdefer, open, openSync, step } from "./work.js";

const okValue = (result) => result.value;
const errorName = (result) => result.error.name ?? result.error._tag;
const itself = (value) => value;
const threeResources = { value: 3, tally: { opened: 3, closed: 3, steps: 0 } };

async function effectScoped() {
  const { Effect } = await import("effect");
  const resource = Effect.acquireRelease(Effect.tryPromise(open), () => Effect.promise(close));
  const program = Effect.scoped(
    Effect.gen(function* () {
      return (yield* resource) + (yield* resource) + (yield* resource);
    }),
  );
  return { run: () => Effect.runPromise(program), value: itself };
}

async function failing(makeBody, options) {
  const library = await errdefer();
  class NotFound extends library.defineError("NotFound", "not found", options) {}
  const body = makeBody(library, NotFound);
  return { run: () => library.scope(body), value: errorName };
}

async function throwing() {
  class NotFound extends Error {
    name = "NotFound";
  }
  const work = async () => {
    const resource = await open();
    try {
      throw new NotFound("not found");
    } finally {
      await close(resource);
    }
  };
  return { run: () => work().catch((error) => ({ error })), value: errorName };
}

const failureBodies = {
  "returned Err":
    ({ acquire, check, err }, NotFound) =>
    async (s) => (check(await s.use(acquire(open, close))), err(new NotFound())),
  "yielded Err": ({ acquire, err }, NotFound) =>
    async function* (s) {
      yield* s.use(acquire(open, close));
      yield* err(new NotFound());
    },
  "thrown check":
    ({ acquire, check, err }, NotFound) =>
    async (s) => (check(await s.use(acquire(open, close))), check(err(new NotFound()))),
};

export const jobs = {
  acquire: {
    title: "Three async `acquire`s through `check(await s.use(...))`",
    ...threeResources,
    targets: { AsyncDisposableStack: 1, "Effect 4": 0.17 },
    contenders: {
      async errdefer() {
        const { acquire, check, scope } = await errdefer();
        const body = async (s) =>
          check(await s.use(acquire(open, close))) +
          check(await s.use(acquire(open, close))) +
          check(await s.use(acquire(open, close)));
        return { run: () => scope(body), value: okValue };
      },
      "Effect 4": effectScoped,
      async AsyncDisposableStack() {
        const { AsyncDisposableStack } = globalThis;
        const run = async () => {
          const stack = new AsyncDisposableStack();
          try {
            return (
              stack.adopt(await open(), close) +
              stack.adopt(await open(), close) +
              stack.adopt(await open(), close)
            );
          } finally {
            await stack.disposeAsync();
          }
        };
        return { run, value: itself };
      },
    },
  },

  generator: {
    title: "The same, in a generator body",
    ...threeResources,
    targets: { "Effect 4": 0.33 },
    contenders: {
      async errdefer() {
        const { acquire, scope } = await errdefer();
        async function* body(s) {
          return (
            (yield* s.use(acquire(open, close))) +
            (yield* s.use(acquire(open, close))) +
            (yield* s.use(acquire(open, close)))
          );
        }
        return { run: () => scope(body), value: okValue };
      },
      "Effect 4": effectScoped,
    },
  },

  defer: {
    title: "The same, with `s.defer` alone",
    ...threeResources,
    targets: { "try/finally": 2 },
    contenders: {
      async errdefer() {
        const { scope } = await errdefer();
        const body = async (s) => {
          const a = await open();
          s.defer(close, a);
          const b = await open();
          s.defer(close, b);
          const c = await open();
          s.defer(close, c);
          return a + b + c;
        };
        return { run: () => scope(body), value: okValue };
      },
      async "try/finally"() {
        const run = async () => {
          const a = await open();
          try {
            const b = await open();
            try {
              const c = await open();
              try {
                return a + b + c;
              } finally {
                await close(c);
              }
            } finally {
              await close(b);
            }
          } finally {
            await close(a);
          }
        };
        return { run, value: itself };
      },
    },
  },

  sync: {
    title: "Three hand-written tuples in `scopeSync`",
    ...threeResources,
    sync: true,
    targets: { DisposableStack: 0.6 },
    contenders: {
      async errdefer() {
        const { check, scopeSync } = await errdefer();
        const tuple = () => {
          const value = openSync();
          return [value, () => closeSync(value), undefined];
        };
        const body = (s) => check(s.use(tuple())) + check(s.use(tuple())) + check(s.use(tuple()));
        return { run: () => scopeSync(body), value: okValue };
      },
      async DisposableStack() {
        const { DisposableStack } = globalThis;
        const run = () => {
          const stack = new DisposableStack();
          try {
            return (
              stack.adopt(openSync(), closeSync) +
              stack.adopt(openSync(), closeSync) +
              stack.adopt(openSync(), closeSync)
            );
          } finally {
            stack.dispose();
          }
        };
        return { run, value: itself };
      },
    },
  },

  steps: {
    title: "Five guarded async steps with `yield*`",
    value: 5,
    tally: { opened: 0, closed: 0, steps: 5 },
    targets: { "neverthrow `safeTry`": 0.16, "`Effect.gen`": 1 },
    contenders: {
      async errdefer() {
        const { guard } = await errdefer();
        const next = guard(step);
        const run = guard(async function* () {
          let n = 0;
          for (let i = 0; i < 5; i++) n = yield* next(n);
          return n;
        });
        return { run, value: okValue };
      },
      async "neverthrow `safeTry`"() {
        const { ok, ResultAsync, safeTry } = await import("neverthrow");
        const next = ResultAsync.fromThrowable(step, (thrown) => thrown);
        async function* body() {
          let n = 0;
          for (let i = 0; i < 5; i++) n = yield* next(n);
          return ok(n);
        }
        return { run: () => safeTry(body), value: okValue };
      },
      async "`Effect.gen`"() {
        const { Effect } = await import("effect");
        const next = (n) => Effect.tryPromise(() => step(n));
        const program = Effect.gen(function* () {
          let n = 0;
          for (let i = 0; i < 5; i++) n = yield* next(n);
          return n;
        });
        return { run: () => Effect.runPromise(program), value: itself };
      },
    },
  },

  call: {
    title: "One guarded async call",
    value: 1,
    tally: { opened: 0, closed: 0, steps: 1 },
    targets: { "better-result `tryPromise`": 1.1 },
    contenders: {
      async errdefer() {
        const next = (await errdefer()).guard(step);
        return { run: () => next(0), value: okValue };
      },
      async "better-result `tryPromise`"() {
        const { Result } = await import("better-result");
        return { run: () => Result.tryPromise(() => step(0)), value: okValue };
      },
    },
  },

  trace: {
    title: "A failure through five layers, traced",
    value: "NotFound",
    tally: { opened: 0, closed: 0, steps: 1 },
    targets: { "`Effect.fn`": 0.75 },
    contenders: {
      async errdefer() {
        const { defineError, guard, traceOf } = await errdefer();
        class NotFound extends defineError("NotFound", "not found") {}
        let run = guard(async () => (await step(0), new NotFound()));
        for (let i = 0; i < 5; i++) {
          const below = run;
          run = guard(async function* layer() {
            return yield* below();
          });
        }
        assert.equal(traceOf((await run()).error).filter(({ line }) => line).length, 5);
        return { run, value: errorName };
      },
      async "`Effect.fn`"() {
        const { Data, Effect } = await import("effect");
        class NotFound extends Data.TaggedError("NotFound") {}
        let layer = () =>
          Effect.flatMap(
            Effect.promise(() => step(0)),
            () => Effect.fail(new NotFound()),
          );
        for (let i = 0; i < 5; i++) {
          const below = layer;
          layer = Effect.fn(`layer ${i}`)(function* () {
            return yield* below();
          });
        }
        return { run: () => Effect.runPromise(Effect.flip(layer())), value: (error) => error._tag };
      },
    },
  },

  failure: {
    title: "One `acquire`, then a failure",
    value: "NotFound",
    tally: { opened: 1, closed: 1, steps: 0 },
    baselineOf: (name) => `throw in try/finally, ${name.split(", ").at(-1)}`,
    contenders: {
      "throw in try/finally, with a stack": throwing,
      async "throw in try/finally, with none"() {
        Error.stackTraceLimit = 0;
        return throwing();
      },
      ...Object.fromEntries(
        Object.entries(failureBodies).flatMap(([name, makeBody]) => [
          [`${name}, with a stack`, () => failing(makeBody)],
          [`${name}, with none`, () => failing(makeBody, { stack: false })],
        ]),
      ),
    },
  },
};
