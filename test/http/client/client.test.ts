import { getEventListeners } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import {
  Aborted,
  catchTags,
  matchError,
  must,
  ok,
  onFault,
  Panic,
  retry,
  scope,
  TimedOut,
  wrapError,
} from "errdefer";
import {
  BadParam,
  BadReply,
  client,
  fetchJson,
  fetchReply,
  HttpError,
  route,
  router,
  sse,
} from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { listen } from "errdefer/node";
import { build } from "esbuild";
import fc from "fast-check";
import * as v from "valibot";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { routes } from "./shop.js";

const BASE = "http://shop.test";
const api = client<typeof routes>(BASE, { fetch: router(routes) });
const failure = async (call) => (await call)._unsafeUnwrapErr();
const order = (id) => api("GET /orders/:id", { params: { id } });
const answering = (answer, init = {}) => client<typeof routes>(BASE, { fetch: answer, ...init });
const problem = (code, status = 400, type = "application/problem+json") =>
  failure(
    answering(() => Response.json({ code }, { status, headers: { "content-type": type } }))(
      "DELETE /orders",
    ),
  );

describe("a call", () => {
  it("gives the value as JSON delivers it, over a socket too", async () => {
    const value = await scope(async function* (s) {
      const { port } = yield* s.use(listen(createServer(toNode(router(routes)))));
      const remote = client<typeof routes>(`http://127.0.0.1:${port}`);
      const feed = yield* remote.raw("GET /feed", { signal: s.signal });
      return [yield* remote("GET /orders/:id", { params: { id: 7 } }), await feed.text()];
    });
    const at = "1970-01-01T00:00:00.000Z";
    expect(must(value)).toEqual([{ id: 7, at, marks: [null], price: 7 }, '{"n":1}\n']);
    expect(must(await api("DELETE /orders"))).toBeUndefined();
  });

  it("sends JSON, and gives the status and headers if asked", async () => {
    const reply = must(
      await api.reply("POST /orders", { body: { lines: [{ due: new Date(5) }] } }),
    );
    expect(reply).toMatchObject({ value: [5], status: 201 });
    expect(reply.headers.get("content-type")).toBe("application/json");
  });

  it("sends a body with a file as a form, and bytes as they are", async () => {
    const body = { title: "a", files: [new File(["text"], "a.txt")] };
    expect(must(await api("POST /files", { body }))).toEqual(["a", "text"]);
    for (const body of [new Blob(["hi"]), new Blob(["hi"]).stream(), Buffer.from("hi")]) {
      expect(await must(await api.raw("PUT /bytes", { body })).text()).toBe("hi");
    }
  });

  it.each(["/v1", "/v1/"])("keeps the path %s and the query of its base URL", async (path) => {
    const fetch = (request) => Response.json(request.url);
    const call = client<typeof routes>(`${BASE}${path}?key=k`, { fetch });
    expect(must(await call("GET /search", { query: { text: "a" } }))).toBe(
      `${BASE}/v1/search?key=k&text=a`,
    );
  });

  it("resolves a relative base URL against the page's, and is a Panic without one", async () => {
    const call = client<typeof routes>("/api", { fetch: (request) => Response.json(request.url) });
    expect(await failure(call("GET /search"))).toBeInstanceOf(Panic);
    vi.stubGlobal("location", { href: `${BASE}/some/page?a=b` });
    onTestFinished(() => void vi.unstubAllGlobals());
    expect(must(await call("GET /search"))).toBe(`${BASE}/api/search`);
  });

  it("puts its own headers in place of the defaults, which may be made for each call", async () => {
    let count = 0;
    const call = answering(router(routes), {
      headers: async () => ({ Authorization: `${++count}` }),
    });
    expect(must(await call("GET /me"))).toEqual({ authorization: "1" });
    const headers = { authorization: "mine", langs: ["en", "fr"] };
    expect(must(await call("GET /me", { headers }))).toEqual(headers);
    expect(must(await call("GET /me", { headers: { authorization: undefined } }))).toEqual({
      authorization: "3",
    });
  });

  it("is a Panic, and sends nothing, if a part is nonsense", async () => {
    const fetch = vi.fn();
    const call = answering(fetch);
    const errors = await Promise.all(
      [
        call("/orders"),
        call("GET /search", { query: { since: new Date(NaN) } }),
        call("GET /me", { headers: { authorization: "secret\nb" } }),
        call("POST /orders", { body: { count: NaN } }),
        answering(fetch, { headers: () => Promise.reject(new Error("no token")) })("GET /me"),
      ].map(failure),
    );
    expect(errors.map(({ _tag, message }) => `${_tag} ${message}`)).toEqual(
      [
        /a method and a path/,
        /query\.since/,
        /header's name/,
        /value\.count is NaN/,
        /headers function/,
      ].map((cause) => expect.stringMatching(`^Panic .*${cause.source}`)),
    );
    expect(fetch).not.toHaveBeenCalled();
  });

  it("stops the route when its signal aborts, and ends at its timeout", async () => {
    const stop = new AbortController();
    let heard;
    const wait = route({}, (_, s) => {
      stop.abort();
      return (heard = new Promise((resolve) => {
        if (s.signal.aborted) resolve("stopped");
        s.signal.addEventListener("abort", () => resolve("stopped"));
      }));
    });
    expect(await failure(answering(wait)("GET /search", { signal: stop.signal }))).toBeInstanceOf(
      Aborted,
    );
    expect(await heard).toBe("stopped");
    const never = () => new Promise(() => {});
    for (const call of [
      answering(never),
      answering(never).raw,
      answering(never, { headers: never }),
    ]) {
      expect(await failure(call("GET /search", { timeout: 1 }))).toBeInstanceOf(TimedOut);
    }
  });
});

describe("user text", () => {
  it("stays in its own segment or value", async () => {
    const piece = fc.constantFrom(
      "/",
      "..",
      ".",
      "%2e",
      "%",
      "?",
      "#",
      "&q=",
      "+",
      " ",
      "\\",
      "\n",
      "é",
      "😀",
      ":name",
    );
    const text = fc.array(piece, { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join(""));
    const echoes = fc.asyncProperty(text, text, async (name, q) => {
      fc.pre(name !== "." && name !== "..");
      const echo = await api("GET /names/:name/echo", { params: { name }, query: { q } });
      expect(must(echo)).toEqual([name, q]);
    });
    await fc.assert(echoes, { seed: 1, numRuns: 200 });
  });

  it.each(["", ".", "..", "\ud83d", undefined])(
    "is refused as the param %j, before sending",
    async (name) => {
      const fetch = vi.fn();
      const error = await failure(answering(fetch)("GET /names/:name/echo", { params: { name } }));
      expect(error).toBeInstanceOf(BadParam);
      expect(error).toMatchObject({
        param: "name",
        message: expect.stringContaining("the param name"),
      });
      expect(fetch).not.toHaveBeenCalled();
    },
  );

  it.each([
    { tags: ["a,b"], ids: [1], either: ["a"] },
    { tags: ["", "b", " "], ids: [], either: "a", text: "" },
    { tags: [""], ids: [0, 2], since: new Date(1), text: undefined },
  ])("comes through the query %j", async (query) => {
    expect(must(await api("GET /search", { query }))).toEqual(JSON.parse(JSON.stringify(query)));
  });

  const list = z.object({ tags: z.array(z.string()) });
  it.each([
    ["valibot", v.strictObject({ tags: v.array(v.string()) })],
    ["a record", z.record(z.string(), z.array(z.string()))],
    ["a schema that tells nothing", { "~standard": { ...list["~standard"], vendor: "other" } }],
  ])("is a list of one to %s", async (_, query) => {
    const call = answering(route({ query }, (input) => input.query));
    expect(must(await call("GET /search", { query: { tags: ["a"] } }))).toEqual({ tags: ["a"] });
  });
});

describe("an error", () => {
  it("that the route maps to a 4xx has its own tag and fields, and is an HttpError", async () => {
    const error = await failure(order(429));
    const fields = { until: "1970-01-01T00:00:00.000Z" };
    for (const each of [error, wrapError(error, "loading")]) {
      expect(each).toBeInstanceOf(HttpError);
      expect(each).toMatchObject({ _tag: "Limited", status: 429, fields, retryAfterMs: 2000 });
    }
  });

  it("is a plain HttpError for a 5xx, a 422, or JSON that is no problem document", async () => {
    onTestFinished(onFault(() => {}));
    const errors = [
      await failure(order(503)),
      await failure(order("x")),
      await problem("NotFound", 500),
      await problem("NotFound", 404, "application/json"),
      await problem(7),
    ];
    expect(errors.map((error) => error._tag)).toEqual(Array(5).fill("HttpError"));
  });

  it.each([
    "Panic",
    "CleanupError",
    "TimedOut",
    "Aborted",
    "NetworkError",
    "BadReply",
    "BadParam",
    "_",
  ])("cannot pose as %s", async (code) => {
    expect(await problem(code)).toMatchObject({ _tag: "HttpError", problem: { code } });
  });

  it.each(["Newer", "toString", "__proto__"])(
    "with the unknown tag %s goes to the HttpError handler",
    async (code) => {
      const error = await problem(code);
      expect(matchError(error, { HttpError: (e) => e._tag, _: () => "rest" })).toBe(code);
      expect(matchError(error, { _: () => "rest" })).toBe("rest");
      expect(catchTags({ HttpError: () => "caught" })(error)).toEqual(ok("caught"));
      expect(catchTags({ NotFound: () => "caught" })(error).error).toBe(error);
    },
  );

  it("goes to its own handler first", async () => {
    const handlers = { HttpError: () => "any", NotFound: () => "own" };
    expect(matchError(await failure(order(404)), handlers)).toBe("own");
    expect(must(await order(404).orElse(catchTags(handlers)))).toBe("own");
  });
});

describe("a feed", () => {
  it("is refused as a value, and raw has the route's errors", async () => {
    onTestFinished(onFault(() => {}));
    expect(await failure(api("GET /feed"))).toBeInstanceOf(BadReply);
    expect((await failure(api.raw("GET /orders/:id", { params: { id: 404 } })))._tag).toBe(
      "NotFound",
    );
  });

  it("is read as it comes, and the route ends when the signal aborts", async () => {
    let end;
    const ended = new Promise((resolve) => (end = resolve));
    const ticks = route({}, (_, s) => {
      s.defer(() => end("released"));
      return sse(
        (function* () {
          for (let data = 0; ; data++) yield { data };
        })(),
      );
    });
    const stop = new AbortController();
    const reader = must(
      await answering(ticks).raw("GET /feed", { signal: stop.signal }),
    ).body.getReader();
    expect(new TextDecoder().decode((await reader.read()).value)).toContain("data: 0");
    stop.abort("enough");
    await expect(reader.read()).rejects.toBe("enough");
    expect(await ended).toBe("released");
  });

  it("leaves no listener on the signal once it is read", async () => {
    const { signal } = new AbortController();
    expect(await must(await api.raw("GET /feed", { signal })).text()).toBe('{"n":1}\n');
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

describe("calls out", () => {
  const fetch = async (request) =>
    Response.json([request.method, request.headers.get("content-type"), await request.text()], {
      status: 202,
      headers: { etag: '"1"' },
    });
  const sent = async (input, init) => must(await fetchJson(z.unknown(), input, { fetch, ...init }));

  it("send json as a POST, unless the method or the type is given", async () => {
    expect(await sent(BASE, { json: null })).toEqual(["POST", "application/json", "null"]);
    const patch = { method: "PATCH", headers: { "content-type": "application/merge-patch+json" } };
    const expected = ["PATCH", "application/merge-patch+json", '{"a":1}'];
    expect(await sent(BASE, { ...patch, json: { a: 1 } })).toEqual(expected);
    expect(await sent(new Request(BASE, patch), { json: { a: 1 } })).toEqual(expected);
  });

  it.each([{ json: 1, body: "1" }, { json: 1n }, { json: [new Map()] }, { json: () => {} }])(
    "refuse json that would not arrive whole (%#)",
    async (init) => {
      expect(await failure(fetchJson(z.unknown(), BASE, { fetch, ...init }))).toBeInstanceOf(Panic);
    },
  );

  it("give the reply's status and headers", async () => {
    const { value, status, headers } = must(
      await fetchReply(z.array(z.unknown()), BASE, { fetch }),
    );
    expect([value[0], status, headers.get("etag")]).toEqual(["GET", 202, '"1"']);
  });

  const refused = (headers) =>
    fetchJson(z.unknown(), BASE, { fetch: () => new Response(null, { status: 503, headers }) });

  it.each([
    ["120", 120_000],
    ["0", 0],
    ["Sun, 06 Nov 1994 08:49:37 GMT", 7000],
    ["Sunday, 06-Nov-94 08:49:37 GMT", 7000],
    ["Sun Nov  6 08:49:37 1994", 7000],
    ["Sat, 05 Nov 1994 08:49:37 GMT", 0],
    ["-1", undefined],
    ["soon 5", undefined],
    ["", undefined],
  ])("read Retry-After: %s", async (text, ms) => {
    const error = await failure(
      refused({ "retry-after": text, date: "Sun, 06 Nov 1994 08:49:30 GMT" }),
    );
    expect(error.retryAfterMs).toBe(ms);
    expect(error.headers.get("retry-after")).toBe(text);
    expect(Object.keys(error)).not.toContain("headers");
  });

  it("count a date from now if the reply has none, and let retry wait as asked", async () => {
    vi.setSystemTime("1994-11-06T08:49:36.995Z");
    onTestFinished(() => void vi.useRealTimers());
    const waits = [];
    await retry(() => refused({ "retry-after": "Sun, 06 Nov 1994 08:49:37 GMT" }), {
      retryAfter: (error) => error.retryAfterMs,
      onRetry: (_error, _attempt, ms) => waits.push(ms),
    });
    expect(waits).toEqual([5, 5]);
  });
});

it("bundles for a browser with no server code", async () => {
  const contents = `
    import { client } from "errdefer/http";
    import type { routes } from "./shop.js";
    export const api = client<typeof routes>("/api");`;
  const { metafile } = await build({
    stdin: { contents, loader: "ts", resolveDir: import.meta.dirname },
    tsconfig: join(import.meta.dirname, "../../../tsconfig.json"),
    bundle: true,
    platform: "browser",
    format: "esm",
    write: false,
    metafile: true,
  });
  const [{ inputs }] = Object.values(metafile.outputs);
  const files = Object.keys(inputs).filter((file) => inputs[file].bytesInOutput > 0);
  expect(files).toContain("src/http/client/client.ts");
  // These read or write bytes and JSON, on either side.
  const shared = /\/(typed-field|byte-string|chunks|header-value|response\/json)\.ts$/;
  const server = /src\/(http\/(?!client\/)|node|db|streams|engine\/run)|shop|\/zod\//;
  expect(files.filter((file) => server.test(file) && !shared.test(file))).toEqual([]);
});
