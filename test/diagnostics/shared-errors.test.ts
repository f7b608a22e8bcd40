import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  acquire,
  all,
  allSettled,
  any,
  attempt,
  check,
  compose,
  defineError,
  err,
  errAsync,
  formatError,
  fromTuple,
  guard,
  must,
  openScope,
  retry,
  scope,
  suppressedErrors,
  toTuple,
  traceOf,
  withResource,
  wrapError,
} from "errdefer";
import { drained, gate, hearFaults, untilAborted } from "../harness.js";

class Refused extends defineError("Refused", "refused") {}
class Outer extends defineError("Outer", "outer") {}

const nothing = () => {};
const errors = [Error];

// Each gives a function that a request calls to get its failure.
const sources = {
  "a declared sentinel": () => always(new Refused()),
  "a plain sentinel": () => always(new Error("sentinel")),
  "a frozen sentinel": () => always(Object.freeze(new Refused())),
  "a plain object": () => always({ type: "Refused" }),
  "one Err": () => remembered(async () => err(new Refused())),
  "one guarded load": () => remembered(guard(async () => (await drained(), new Refused()))),
  "one load that checks": () =>
    remembered(() => scope(async () => check(await errAsync(new Error())), { name: "load" })),
};

function always(error) {
  return () => errAsync(error);
}

function remembered(load) {
  let result;
  return () => (result ??= load());
}

/** Each passes on the failure of `below` through one layer. All that it adds is marked with `name`. */
const ways = {
  check: (below, name) => scope(async () => check(await below()), { name, errors }),
  "check of a pair": (below, name) =>
    scope(async () => check(await toTuple(below())), { name, errors }),
  "check of the error": (below, name) =>
    scope(async () => check((await below()).error), { name, errors }),
  "check, then a slow finally": (below, name) =>
    scope(
      async () => {
        try {
          check(await below());
        } finally {
          await drained();
        }
      },
      { name, errors },
    ),
  "a swallowed check": (below, name) =>
    scope(
      async () => {
        const result = await below();
        expect(() => check(result)).toThrow();
        return result;
      },
      { name },
    ),
  must: (below, name) => scope(async () => must(await below()), { name }),
  throw: (below, name) =>
    scope(
      async () => {
        throw (await below()).error;
      },
      { name, errors },
    ),
  "yield*": (below, name) =>
    guard(
      {
        async *[name]() {
          yield* await below();
        },
      }[name],
    )(),
  "yield* of a ResultAsync": (below, name) =>
    guard(
      {
        async *[name]() {
          yield* attempt(below);
        },
      }[name],
    )(),
  "return of the Err": (below, name) => scope(below, { name }),
  "return of a new Err": (below, name) => scope(async () => err((await below()).error), { name }),
  fromTuple: (below, name) => scope(async () => fromTuple(await toTuple(below())), { name }),
  "wrapError in mapErr": (below, name) => attempt(below).mapErr((e) => wrapError(e, name)),
  "wrapError by hand": (below, name) =>
    scope(async () => wrapError((await below()).error, name), { name }),
  "a cause": (below, name) =>
    scope(async () => new Outer({ cause: (await below()).error }), { name }),
  orElse: (below, name) => scope(() => attempt(below).orElse(err), { name }),
  "a failed cleanup": (below, name) =>
    scope((s) => (s.defer(() => new Error(name)), below()), { name }),
  "a second failure": (below, name) =>
    all([(s) => untilAborted(s.signal).catch(() => new Error(name)), below], { name }),
  "s.go": (below, name) => scope((s) => s.go(below), { name, errors }),
  allSettled: (below, name) => allSettled([below], { name }).andThen(([only]) => only),
  any: (below, name) => any([below], { name }),
  retry: (below, name) => retry(below, { name, attempts: 1 }),
  acquire: (below, name) => withResource(acquire(below, nothing, { name }), nothing),
  compose: (below, name) => withResource(compose(below, { name }), nothing),
  openScope: async (below, name) => {
    const s = openScope({ name, errors });
    s.go(below);
    await untilAborted(s.signal).catch(nothing);
    return s.close(err(new Error(name)));
  },
};

async function pause(turns) {
  for (let turn = 0; turn < turns; turn++) await (turn % 4 === 3 ? drained() : undefined);
}

const layer = fc.record({ way: fc.constantFrom(...Object.keys(ways)), turns: fc.nat(8) });
const request = fc.record({
  source: fc.constantFrom(...Object.keys(sources)),
  turns: fc.nat(40),
  layers: fc.array(layer, { minLength: 1, maxLength: 4 }),
});

/** The numbers of the requests that `subject` shows anything of. */
function requestsIn(subject) {
  const shown = [formatError(subject), JSON.stringify(traceOf(subject))];
  shown.push(...suppressedErrors(subject).map(formatError));
  // A stack rightly names the request that happened to start a shared load.
  const text = shown.join("\n").replace(/^ +at .*$/gm, "");
  return [...new Set(text.match(/(?<=request_)\d+/g))].map(Number);
}

describe("1,000 concurrent requests over shared errors", () => {
  it.each([1, 3, 6, 7])("show no request anything of another's, with seed %i", async (seed) => {
    hearFaults();
    const shared = Object.fromEntries(Object.entries(sources).map(([key, make]) => [key, make()]));
    const serve = async ({ source, turns, layers }, id) => {
      await pause(turns);
      const run = layers.reduce(
        (below, { way, turns }) =>
          () =>
            ways[way](() => pause(turns).then(below), `request_${id}`),
        shared[source],
      );
      const result = await run();
      return { result, atOnce: requestsIn(result) };
    };
    const requests = fc.sample(request, { seed, numRuns: 1000, unbiased: true });
    const served = await Promise.all(requests.map(serve));

    const foreign = served.flatMap(({ result, atOnce }, id) => {
      const others = [...atOnce, ...requestsIn(result)].filter((other) => other !== id);
      return others.length ? [{ id, others, ...requests[id] }] : [];
    });
    expect(foreign).toEqual([]);
    expect(served.every(({ result }) => result.isErr())).toBe(true);
    // Empty traces would pass too.
    expect(served.filter(({ result }) => traceOf(result).length).length).toBeGreaterThan(800);
  });
});

describe("requests that await one failed load", () => {
  it("get only their own steps when they pass it on with check", async () => {
    const load = guard(async () => (await drained(), new Refused()))();
    const serve = (id) =>
      scope(
        async () => check(await scope(async () => check(await load), { name: `inner ${id}` })),
        {
          name: `outer ${id}`,
        },
      );
    const results = await Promise.all(["A", "B", "C"].map(serve));
    expect(results.map(traceOf)).toEqual(["A", "B", "C"].map((id) => [{ name: `outer ${id}` }]));
    expect(traceOf(results[0].error)).toEqual([]);
  });

  it("keep all their own steps when they pass it on with yield*", async () => {
    const load = scope(async () => (await drained(), new Refused()), { name: "load" });
    const serve = (id) => ways["yield*"](() => scope(() => load, { name: `inner${id}` }), id);
    const results = await Promise.all(["A", "B"].map(serve));
    expect(results.map((result) => traceOf(result).map(({ name }) => name))).toEqual([
      ["load", "innerA", "A"],
      ["load", "innerB", "B"],
    ]);
  });
});

it.each(["yield*", "return of a new Err", "wrapError by hand", "check", "throw"])(
  "a slow request that passes on a plain sentinel by %s gets none of a quick one's steps",
  async (way) => {
    const failed = always(new Error("sentinel"));
    const quickEnded = gate();
    const slow = ways[way](() => quickEnded.promise.then(failed), "request_1");
    await ways["yield*"](failed, "request_2");
    quickEnded.open();
    expect(requestsIn(await slow)).toEqual([1]);
  },
);

it("a trace goes on through an Err whose error is a string", async () => {
  const result = await scope(() => scope(() => err("denied"), { name: "inner" }), {
    name: "outer",
  });
  expect(traceOf(result)).toEqual([{ name: "inner" }, { name: "outer" }]);
});

describe("a call that throws a shared error, while another call's check of it has not arrived", () => {
  it.each([
    ["was caught by hand", (work) => work().catch(() => "fallback")],
    ["is waiting in a finally", (work, wait) => work().finally(() => wait)],
  ])("gets none of the trace of a check that %s", async (_, around) => {
    hearFaults();
    const shared = new Error("the pool is closed");
    const [second, end] = [gate(), gate()];
    const inner = (s) => (s.go(async () => new Error("private")), err(shared));
    const b = scope(() => second.promise.then(() => Promise.reject(shared)), { name: "B" });
    const a = scope(() =>
      around(async () => check(await scope(inner, { name: "A" })), end.promise),
    );
    await drained();
    second.open();
    const failure = await b;
    for (const subject of [failure, failure.error]) {
      expect(traceOf(subject).map((step) => step.name)).not.toContain("A");
      expect(suppressedErrors(subject)).toEqual([]);
    }
    end.open();
    await a;
  });
});
