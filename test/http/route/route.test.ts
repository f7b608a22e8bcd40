import { getEventListeners } from "node:events";
import { format } from "node:util";
import {
  check,
  errorRecord,
  formatError,
  CleanupError,
  err,
  errorIs,
  ok,
  okAsync,
  Panic,
  sleep,
  wrapError,
} from "errdefer";
import { route, stream } from "errdefer/http";
import { parse } from "errdefer/validate";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import {
  deferred,
  get,
  hearFaults,
  ledger,
  NotFound,
  tap,
  turn,
  whenAborted,
} from "../fixtures.js";

const status = { NotFound: 404 };
const notFound = new NotFound({ id: "7" });

async function expectBare(response, code, heard) {
  expect(response.status).toBe(code);
  expect([...response.headers]).toEqual([["content-type", "application/problem+json"]]);
  const problem = await response.json();
  expect(Object.keys(problem)).toEqual(["type", "title", "status", "id"]);
  expect(heard).toHaveLength(1);
  expect(heard[0]).toBeInstanceOf(Panic);
  expect(heard[0].message).toContain(problem.id);
}

describe("a handler's value", () => {
  it.each([
    ["a function", () => ({ a: 1 })],
    ["an async function", async () => ({ a: 1 })],
    ["a function with a Result", () => ok({ a: 1 })],
    ["a function with a ResultAsync", () => okAsync({ a: 1 })],
    [
      "a generator",
      function* () {
        return { a: yield* ok(1) };
      },
    ],
    [
      "a generator with a promise",
      function* () {
        return okAsync({ a: 1 });
      },
    ],
    [
      "an async generator",
      async function* () {
        return { a: yield* okAsync(1) };
      },
    ],
  ])("is sent as JSON from %s", async (_, handler) => {
    const response = await route({}, handler)(get());
    expect(response.headers.get("content-type")).toBe("application/json");
    expect([response.status, await response.text()]).toEqual([200, '{"a":1}']);
  });

  it.each([
    [undefined, 204, ""],
    [null, 200, "null"],
    [0, 200, "0"],
    ["", 200, '""'],
    [{ at: new Date(0), gone: undefined }, 200, '{"at":"1970-01-01T00:00:00.000Z"}'],
    [{ name: "row", message: "not an Error" }, 200, '{"name":"row","message":"not an Error"}'],
    [
      new (class Row {
        id = 1;
      })(),
      200,
      '{"id":1}',
    ],
    [Object.assign(new Set([1]), { toJSON: () => [1] }), 200, "[1]"],
  ])("%o is a %i", async (value, code, text) => {
    const response = await route({}, () => value)(get());
    expect([response.status, await response.text()]).toEqual([code, text]);
  });

  const cycle = { self: {} };
  cycle.self = cycle;
  const used = new Response("a");
  void used.text();
  it.each([
    ["a BigInt", { n: 1n }, "BigInt"],
    ["a cycle", cycle, "circular"],
    ["a function", () => {}, "function"],
    ["a symbol", Symbol("s"), "symbol"],
    ["a Map", { rows: [new Map([[1, 2]])] }, "value.rows[0] is of the type Map"],
    ["a Set", new Set([1]), "Set"],
    ["NaN", { total: NaN }, "value.total is NaN"],
    ["Infinity", [Infinity], "value[0] is Infinity"],
    ["an invalid Date", { at: new Date(NaN) }, "invalid Date"],
    ["a promise", { user: Promise.resolve(1) }, "await it"],
    ["a Result", { user: ok(1) }, "unwrap it"],
    ["an Error", { error: Object.assign(new Error("x"), { sql: "secret" }) }, "an Error"],
    ["bytes", new Uint8Array(1), "Uint8Array"],
    ["a ReadableStream", new ReadableStream(), "return a Response"],
    ["Response.error()", Response.error(), "cannot be sent"],
    ["a Response that has been read", used, "read already"],
    ["a header that HTTP refuses", new Response("a", { headers: { b: "x\u0001" } }), "b header"],
  ])("that is or holds %s is a 500 and a rollback", async (_, value, hint) => {
    const heard = hearFaults();
    const tx = ledger();
    const response = await route({}, async function* (_, s) {
      yield* s.use(tx.open());
      s.errdefer(() => tx.log.push("compensate"));
      return value;
    })(get());
    await expectBare(response, 500, heard);
    expect(heard[0].message).toContain(hint);
    expect(tx.log).toEqual(["compensate", "rollback"]);
  });

  it("is serialized before the cleanups, and sent after them", async () => {
    const gate = deferred();
    const tx = ledger(() => gate.promise);
    const sent = route({}, async function* (_, s) {
      yield* s.use(tx.open());
      const value = { open: true };
      s.defer(() => void (value.open = false));
      return value;
    })(get());
    expect(await Promise.race([sent, turn()])).toBeUndefined();
    gate.resolve();
    expect(await (await sent).json()).toEqual({ open: true });
    expect(tx.log).toEqual(["commit"]);
  });
});

describe("a handler's Response", () => {
  it.each([
    [201, "commit"],
    [303, "commit"],
    [400, "rollback"],
    [503, "rollback"],
  ])("with status %i is sent as it is, after a %s", async (code, ending) => {
    const heard = hearFaults();
    const tx = ledger();
    const own = new Response("mine", { status: code });
    const response = await route({}, async function* (_, s) {
      yield* s.use(tx.open());
      return own;
    })(get());
    expect(response).toBe(own);
    expect([tx.log, heard]).toEqual([[ending], []]);
  });

  it.each([200, 409])("with status %i is cancelled for a 500 if a cleanup fails", async (code) => {
    const heard = hearFaults();
    const source = tap();
    const response = await route({}, (_, s) => {
      s.defer(() => new Error("close failed"));
      return new Response(source.body, { status: code, headers: { "content-encoding": "gzip" } });
    })(get());
    await expectBare(response, 500, heard);
    expect(await source.cancelled).toBeInstanceOf(CleanupError);
  });
});

describe("a listed error", () => {
  it.each([
    ["returned", () => notFound],
    ["in an Err", async () => err(notFound)],
    [
      "yielded",
      async function* () {
        yield* err(notFound);
      },
    ],
    ["checked", () => check(err(notFound))],
    ["wrapped twice", () => wrapError(wrapError(notFound, "querying db-7"), "loading")],
    ["a plain object", () => err({ type: "NotFound", message: "no user 7", secret: 1 })],
  ])("that is %s shows its tag and its own message", async (_, handler) => {
    const heard = hearFaults();
    const response = await route({}, handler, { status })(get());
    expect(response.headers.get("content-type")).toBe("application/problem+json");
    expect([response.status, await response.json(), heard]).toEqual([
      404,
      {
        type: "about:blank",
        title: "Not Found",
        status: 404,
        detail: "no user 7",
        code: "NotFound",
      },
      [],
    ]);
  });

  it("may be a string", async () => {
    const response = await route({}, () => err("NotFound"), { status })(get());
    expect(await response.json()).toMatchObject({ status: 404, code: "NotFound" });
  });

  it("shows nothing of its cause", async () => {
    const error = new NotFound({ id: "7" }, { cause: new Error("select secret") });
    expect(await (await route({}, () => error, { status })(get())).text()).not.toContain("secret");
  });

  it("cannot add a header through its message", async () => {
    const error = new NotFound({ id: "7\r\nset-cookie: a=1" });
    const response = await route({}, () => error, { status })(get());
    expect([...response.headers.keys()]).toEqual(["content-type"]);
  });

  it("with a 5xx is bare, and is heard", async () => {
    const heard = hearFaults();
    const response = await route({}, () => notFound, { status: { NotFound: 503 } })(get());
    await expectBare(response, 503, heard);
    expect(errorIs(heard[0], notFound)).toBe(true);
  });

  it("is a 500 once a cleanup has failed too", async () => {
    const heard = hearFaults();
    const handler = (_, s) => (s.errdefer(() => new Error("refund failed")), notFound);
    await expectBare(await route({}, handler, { status })(get()), 500, heard);
    expect([errorIs(heard[0], CleanupError), errorIs(heard[0], notFound)]).toEqual([true, true]);
  });

  it("closes a generator before the cleanups", async () => {
    const log = [];
    const handler = async function* (_, s) {
      s.defer(() => log.push("cleanup"));
      try {
        yield* err(notFound);
      } finally {
        log.push("finally");
      }
    };
    expect((await route({}, handler, { status })(get())).status).toBe(404);
    expect(log).toEqual(["finally", "cleanup"]);
  });
});

describe("any other failure", () => {
  const upstream = { status: 401, statusCode: 401, expose: true, headers: { "x-key": "secret" } };
  it.each([
    ["a foreign error with a status and headers", Object.assign(new Error("secret"), upstream)],
    ["a plain object", upstream],
    ["a string", "secret"],
    ["a bug", new TypeError("secret")],
    [
      "an error tagged like a member of Object",
      Object.assign(new Error("x"), { type: "toString" }),
    ],
    ["the handler's own ValidationError", parse(z.string(), 1)._unsafeUnwrapErr()],
  ])("such as %s is a bare 500, heard once with its id", async (_, thrown) => {
    const heard = hearFaults();
    const response = await route({}, () => {
      throw thrown;
    })(get("/users?token=abc"));
    await expectBare(response, 500, heard);
    expect(errorIs(heard[0], thrown)).toBe(true);
    expect(heard[0].message).toMatch(/^GET \/users answered 500/);
  });

  it.each(["/users?token=abc", "http://a b/users?token=abc"])(
    "is answered and heard though the server gives the URL %s",
    async (url) => {
      const heard = hearFaults();
      const request = Object.defineProperty(get(), "url", { value: url });
      await expectBare(await route({}, () => new Error("x"))(request), 500, heard);
      expect(heard[0].message).toMatch(/^GET \/users answered 500/);
    },
  );

  it("is printed once if nobody listens", async () => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    const response = await route({}, () => new Error("disk full"))(get());
    await expectBare(response, 500, printed.mock.calls.flat());
  });

  it("is printed as formatError's text, with the return trace", async () => {
    const printed = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => printed.mockRestore());
    await route({}, async function* saveOrder() {
      yield* err(new Error("disk full"));
    })(get());
    const [args] = printed.mock.calls;
    expect(format(...args)).toBe(formatError(args[0]));
    expect(format(...args)).toMatch(
      /^Panic: GET \/ answered 500 .*disk full\n[^]*returned through:\n.*saveOrder/,
    );
  });

  it.each([
    ["ServerError", 502, () => notFound, { status: { NotFound: 502 } }],
    ["ServerError", 504, (_, s) => whenAborted(s.signal), { timeout: 1 }],
    ["Panic", 500, () => notFound, {}],
    ["Panic", 503, () => new Panic("bug"), { status: { Panic: 503 } }],
  ])("is logged as a %s for this %i", async (name, code, handler, options) => {
    const heard = hearFaults();
    await route({}, handler, options)(get());
    expect(formatError(heard[0])).toMatch(new RegExp(`^${name}: GET / answered ${code}`));
    expect([errorRecord(heard[0]).type, heard[0]._tag]).toEqual([name, "Panic"]);
    expect(heard[0]).toBeInstanceOf(Panic);
  });
});

describe("the scope's options", () => {
  const throwing = async function* () {
    throw notFound;
  };

  it("sort a generator's throws", async () => {
    const heard = hearFaults();
    await expectBare(await route({}, throwing, { status })(get()), 500, heard);
    expect((await route({}, throwing, { status, errors: [NotFound] })(get())).status).toBe(404);
    const mapped = route({}, throwing, { status: { Gone: 410 }, catch: () => "Gone" });
    expect((await mapped(get())).status).toBe(410);
  });

  it.each([
    ["ok", "commit"],
    ["err", "rollback"],
  ])("rethrow after the cleanups: %s is a %s", async (verdict, ending) => {
    const tx = ledger();
    const handler = async function* (_, s) {
      yield* s.use(tx.open());
      throw notFound;
    };
    await expect(route({}, handler, { rethrow: () => verdict })(get())).rejects.toBe(notFound);
    expect(tx.log).toEqual([ending]);
  });

  it("make a timeout a 504", async () => {
    const heard = hearFaults();
    const slow = route({}, (_, s) => whenAborted(s.signal), { timeout: 1 });
    await expectBare(await slow(get()), 504, heard);
  });

  it("make an outer abort a 503, with one listener for all requests", async () => {
    const heard = hearFaults();
    const shutdown = new AbortController();
    const { signal } = shutdown;
    await route({}, () => 1, { signal })(get());
    await turn();
    expect(getEventListeners(signal, "abort")).toHaveLength(0);

    const waiting = route({}, (_, s) => sleep(1e9, s.signal), { signal });
    const responses = Array.from({ length: 20 }, () => waiting(get()));
    await turn();
    expect(getEventListeners(signal, "abort")).toHaveLength(1);
    shutdown.abort();
    expect((await Promise.all(responses)).map((r) => r.status)).toEqual(Array(20).fill(503));
    expect(heard).toHaveLength(20);
  });
});

describe("a client that leaves", () => {
  it.each([{}, { signal: new AbortController().signal }])(
    "aborts s.signal and rolls back, in silence",
    async (options) => {
      const heard = hearFaults();
      const client = new AbortController();
      const tx = ledger();
      const handler = async function* (_, s) {
        yield* s.use(tx.open());
        client.abort();
        await whenAborted(s.signal);
      };
      const response = await route({}, handler, options)(get("/", { signal: client.signal }));
      expect([response.status, tx.log, heard]).toEqual([499, ["rollback"], []]);
    },
  );

  it("cannot stop a Worker before the cleanups, a stream's included", async () => {
    const tx = ledger();
    const waitUntil = vi.fn();
    const download = route({}, (_, s) => s.use(tx.open()).map(() => stream(new Response("a"))));
    const response = await download(get(), {}, { waitUntil });
    const waited = waitUntil.mock.calls[0][0].then(() => [...tx.log]);
    await turn();
    await response.body.cancel();
    expect(await waited).toEqual(["rollback"]);
  });

  it("before the route starts skips the handler", async () => {
    const handler = vi.fn();
    const response = await route({}, handler)(get("/", { signal: AbortSignal.abort() }));
    expect([response.status, handler.mock.calls]).toEqual([499, []]);
  });

  it("hides neither a bug nor a failed cleanup", async () => {
    for (const fail of [
      () => new TypeError("bug"),
      (s) => (s.defer(() => new Error("close failed")), whenAborted(s.signal)),
    ]) {
      const heard = hearFaults();
      const client = new AbortController();
      const leaving = route({}, (_, s) => (client.abort(), fail(s)));
      await expectBare(await leaving(get("/", { signal: client.signal })), 500, heard);
    }
  });
});

describe("misuse", () => {
  it.each([
    [{}, { status: { NotFound: 200 } }, "status.NotFound"],
    [{}, { status: { NotFound: "404" } }, "status.NotFound"],
    [{}, { status: { CleanupError: 409 } }, "status.CleanupError must be from 500"],
    [{}, { status: 404 }, "status must be"],
    [{}, { maxBytes: "1mb" }, "maxBytes"],
    [{}, { maxDepth: 1.5 }, "maxDepth"],
    [{}, { timeout: NaN }, "timeout"],
    [{}, { signal: {} }, "signal"],
    [{}, { errors: NotFound }, "errors must be a list"],
    [{}, { errors: ["NotFound"] }, "errors must be a list"],
    [{}, { catch: notFound }, "catch must be"],
    [{}, { rethrow: "ok" }, "rethrow must be"],
    [{ json: z.string() }, {}, "no part called json"],
    [{ query: { q: z.string() } }, {}, "query must be"],
    [z.object({}), {}, "route needs {"],
  ])("is thrown when the route is declared (%#)", (schemas, options, message) => {
    expect(() => route(schemas, () => 1, options)).toThrow(Panic);
    expect(() => route(schemas, () => 1, options)).toThrow(message);
  });

  it("names the adapters if the request is not a Fetch Request", async () => {
    await expect(route({}, () => 1)({ headers: {} })).rejects.toThrow("toNode");
  });
});
