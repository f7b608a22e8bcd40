import { describe, expect, it } from "vitest";
import {
  acquire,
  all,
  allSettled,
  any,
  begin,
  check,
  compose,
  errorAs,
  retry,
  scope,
  scoped,
  useAll,
  withResource,
} from "errdefer";
import { transaction } from "errdefer/db";
import { drained, NotFound } from "../harness.js";

const nothing = () => {};
const work = () => begin(nothing, { commit: nothing, rollback: nothing });

async function fail() {
  await drained();
  throw new NotFound({ id: "7" });
}

const options = { errors: [NotFound], attempts: 1 };
const slow = () => drained();

// Each runs `body` and gives something that holds its error.
const openers = {
  scope: (body) => scope(body, options),
  "scope with rethrow": (body) => scope(body, { ...options, rethrow: () => false }),
  scoped: (body) => scoped(body, options)(),
  compose: (body) => compose(body, options).then(([, close, error]) => error ?? close()),
  withResource: (body) => withResource(work(), (_, s) => body(s), options),
  retry: (body) => retry(body, options),
  all: (body) => all([slow, body], options),
  "all, queued": (body) => all([slow, slow, slow, body], { ...options, concurrency: 2 }),
  "all, from an async source": (body) =>
    all(
      (async function* () {
        yield* [slow, body];
        await drained().then(drained).then(drained);
      })(),
      options,
    ),
  allSettled: (body) => allSettled([body], options).andThen(([only]) => only),
  any: (body) => any([body], options),
  transaction: (body) => transaction(work, (_, s) => body(s), options),
};

const places = {
  "a function body": async () => await fail(),
  "a generator body": async function* () {
    await fail();
  },
  "an acquirer under check": async (s) => check(await s.use(acquire(fail, nothing))),
  "an acquirer under yield*": async function* (s) {
    yield* s.use(acquire(fail, nothing));
  },
  "a deferred call": (s) => s.defer(fail),
  "a release": (s) => s.use(acquire(nothing, fail)),
};

describe.each(Object.entries(openers))("the callers of %s", (_, open) => {
  it.each(Object.entries(places))("are on the stack of an error made in %s", async (_, body) => {
    async function placeOrder() {
      const outcome = await open(body);
      return errorAs(outcome.error ?? outcome, NotFound);
    }
    async function checkout() {
      return [await placeOrder()];
    }
    const limit = Error.stackTraceLimit;
    // Node's default, which the engine's own frames must leave room in.
    Error.stackTraceLimit = 10;
    const [error] = await checkout().finally(() => (Error.stackTraceLimit = limit));
    expect(error.stack).toMatch(/placeOrder/);
  });
});

it.each([
  ["useAll", (s) => useAll(s, [work(), acquire(fail, nothing)]), {}],
  ["a commit", (s) => s.use(begin(nothing, { commit: fail, rollback: nothing })), {}],
  ["a rollback", (s) => s.use(begin(nothing, { commit: () => Error(), rollback: fail })), {}],
  ["a cleanup with a time limit", (s) => s.defer(fail), { cleanupTimeout: 60_000 }],
  ["a cleanup called early", async () => (await acquire(nothing, fail))[1](), {}],
])("callers are on the stack of an error made in %s", async (_, body, more) => {
  async function placeOrder() {
    return errorAs((await scope(body, more)).error, NotFound);
  }
  async function checkout() {
    return [await placeOrder()];
  }
  expect((await checkout())[0].stack).toMatch(/placeOrder[^]*checkout/);
});
