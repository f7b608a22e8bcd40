import { getEventListeners, once } from "node:events";
import { createServer } from "node:http";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import {
  Aborted,
  errorIs,
  formatError,
  onFault,
  Panic,
  retry,
  serializeError,
  TimedOut,
  wrapError,
} from "errdefer";
import { BadReply, fetchJson, HttpError, NetworkError, route } from "errdefer/http";
import { ValidationError } from "errdefer/validate";
import pino from "pino";
import * as v from "valibot";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";

const User = z.object({ id: z.number() });

async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  const close = () => new Promise((resolve) => server.close(resolve).closeAllConnections());
  onTestFinished(close);
  return { url: `http://127.0.0.1:${server.address().port}`, server, close };
}

const answering = async (status, body?, headers?) =>
  (await serve((_, res) => res.writeHead(status, headers).end(body))).url;

// A server that starts a reply, or not, and never ends it. `closed` settles when the client lets go.
async function stalling(start) {
  const { url, server } = await serve((_, res) => start(res));
  const asked = once(server, "request");
  return { url, asked, closed: asked.then(([, res]) => once(res, "close")) };
}

const failure = async (result) => (await result)._unsafeUnwrapErr();

describe("a good reply", () => {
  test("gives the schema's output, for async schemas and other libraries too", async () => {
    const url = await answering(200, '\uFEFF{"id":7,"extra":1}', { "content-type": "text/plain" });
    const doubled = User.transform(async ({ id }) => id * 2);
    expect((await fetchJson(User, url)).value).toEqual({ id: 7 });
    expect((await fetchJson(doubled, new URL(url))).value).toBe(14);
    expect((await fetchJson(v.object({ id: v.number() }), url)).value).toEqual({ id: 7 });
  });

  test("follows a request that has its method, headers and body, through a redirect", async () => {
    const { url } = await serve(async (req, res) => {
      if (req.url === "/old") return res.writeHead(307, { location: "/new" }).end();
      res.end(JSON.stringify([req.method, req.headers.accept, req.headers.a, await text(req)]));
    });
    const init = { method: "PUT", headers: { a: "1" }, body: "hello" };
    const sent = ["PUT", "application/json, application/problem+json", "1", "hello"];
    expect((await fetchJson(z.any(), `${url}/old`, init)).value).toEqual(sent);
    expect((await fetchJson(z.any(), new Request(url, init))).value).toEqual(sent);
    expect((await fetchJson(z.any(), url, new Request(url, init))).value).toEqual(sent);
    const streamed = { ...init, body: new Blob(["hello"]).stream(), duplex: "half" };
    expect((await fetchJson(z.any(), url, streamed)).value).toEqual(sent);
    expect((await fetchJson(z.any(), url, { headers: { Accept: "x/y" } })).value[1]).toBe("x/y");
  });

  test.each([200, 204])("may be an empty %i if the schema allows undefined", async (status) => {
    const url = await answering(status);
    expect((await fetchJson(User.optional(), url))._unsafeUnwrap()).toBeUndefined();
    expect(await failure(fetchJson(User, url))).toMatchObject({ reason: "empty", status });
  });

  test("may come from a data: URL", async () => {
    expect((await fetchJson(User, 'data:application/json,{"id":7}')).value).toEqual({ id: 7 });
  });

  test("may have exactly maxBytes", async () => {
    const url = await answering(200, '{"id":7}');
    expect((await fetchJson(User, url, { maxBytes: 8 })).value).toEqual({ id: 7 });
    expect((await failure(fetchJson(User, url, { maxBytes: 7 }))).reason).toBe("too_large");
  });

  test("leaves no listener on a long-lived signal", async () => {
    const url = await answering(200, '{"id":7}');
    const { signal } = new AbortController();
    for (let i = 0; i < 20; i++) expect((await fetchJson(User, url, { signal })).isOk()).toBe(true);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });
});

describe("a bad reply", () => {
  test.each([
    ["<html>s3cret</html>", "invalid_json"],
    [Buffer.from([0x22, 0xff, 0x22]), "invalid_json"],
    ["[".repeat(100_000), "too_deep"],
    ['{"id":7,"s3cret":1}', "schema"],
  ])("is a BadReply that quotes nothing (%#)", async (body, reason) => {
    const url = await answering(200, body);
    const error = await failure(fetchJson(User.strict(), `${url}/s3cret?key=s3cret`));
    expect(error).toBeInstanceOf(BadReply);
    expect(error).toMatchObject({ reason, status: 200, method: "GET", origin: url });
    expect(error.issues).toHaveLength(1);
    expect(error.message).not.toContain("s3cret");
    expect(errorIs(error, ValidationError)).toBe(false);
  });

  test("that never ends is dropped at the limit", async () => {
    const { url, closed } = await stalling((res) => res.write(" ".repeat(2000)));
    expect((await failure(fetchJson(User, url, { maxBytes: 1000 }))).reason).toBe("too_large");
    await closed;
  });

  test("is measured after it is decompressed, against 16 MiB by default", async () => {
    const bomb = gzipSync(Buffer.alloc(16 * 2 ** 20 + 1, " "));
    const url = await answering(200, bomb, { "content-encoding": "gzip" });
    expect((await failure(fetchJson(User, url))).reason).toBe("too_large");
  });

  test.each([
    [200, '{"id":"s3cret"}'],
    [404, '{"detail":"s3cret"}'],
  ])("from upstream (%i) is never blamed on a route's own client", async (status, body) => {
    onTestFinished(onFault(() => {}));
    const url = await answering(status, body);
    const handler = route({}, () => fetchJson(User, url), {
      status: { ValidationError: 422, NetworkError: 502, HttpError: 502, BadReply: 502 },
    });
    const response = await handler(new Request(url));
    expect(response.status).toBe(502);
    expect(await response.text()).not.toContain("s3cret");
  });
});

describe("an error status", () => {
  test("is an HttpError with the problem document, less its mistyped members", async () => {
    const body = JSON.stringify({ title: "s3cret", status: "429", detail: 1, limit: 5 });
    const headers = { "content-type": "application/problem+json", "retry-after": "3" };
    const url = await answering(429, body, headers);
    const error = await failure(fetchJson(User, `${url}/a?key=s3cret`, { method: "POST" }));
    expect(error).toBeInstanceOf(HttpError);
    expect(error).toMatchObject({ status: 429, retryAfter: "3", origin: url });
    expect(error.problem).toStrictEqual({ title: "s3cret", limit: 5 });
    expect(error.message).toBe(`POST ${url} answered 429`);
  });

  test.each(["<html>", "", "[1]", "null"])("has no problem if its body is %j", async (body) => {
    const error = await failure(fetchJson(User, await answering(502, body)));
    expect(error).toMatchObject({ _tag: "HttpError", status: 502, problem: undefined });
  });

  test("is kept when its body passes the limit, and the body is dropped", async () => {
    const { url, closed } = await stalling((res) => res.writeHead(500).write(" ".repeat(2 ** 21)));
    expect(await failure(fetchJson(User, url))).toMatchObject({ status: 500, problem: undefined });
    await closed;
  });

  test("is kept when its body is cut short", async () => {
    const { url } = await serve((_, res) => res.writeHead(503).write("{", () => res.socket.end()));
    expect(await failure(fetchJson(User, url))).toMatchObject({ _tag: "HttpError", status: 503 });
  });

  test.each([
    ['{"detail":[{"msg":"Field required"}]}', "application/json"],
    ['["Field required"]', "application/json"],
    ["<h1>Field required</h1>", "text/html"],
  ])("keeps what the server said, out of its message: %s", async (body, type) => {
    const url = await answering(422, body, { "content-type": type });
    const error = await failure(fetchJson(User, url));
    expect([error.body, error.message]).toEqual([body, `GET ${url} answered 422`]);
  });

  test("shows no logger or client a body that quotes the request", async () => {
    const { url } = await serve((req, res) => res.writeHead(404).end(`Cannot GET ${req.url}`));
    const error = wrapError(await failure(fetchJson(User, `${url}/bot-s3cret`)), "calling");
    const logged = [];
    pino({}, { write: (line) => logged.push(line) }).error(error);
    const shown = [formatError(error), inspect(error), error, serializeError(error), logged];
    expect(error.body).toBe("Cannot GET /bot-s3cret");
    expect(JSON.stringify(shown)).not.toContain("s3cret");
  });

  test("reads its body in the declared charset, and escapes bytes that are not text", async () => {
    const body = Buffer.from('{"title":"5 \x80"}', "latin1");
    const headers = { "content-type": "application/json; charset=windows-1252" };
    expect(await failure(fetchJson(User, await answering(402, body, headers)))).toMatchObject({
      body: '{"title":"5 €"}',
      problem: { title: "5 €" },
    });
    const { body: escaped } = await failure(fetchJson(User, await answering(402, body)));
    expect(escaped).toBe('{"title":"5 \\x80"}');
  });

  test("keeps the start of a body that is long or cut short, in whole characters", async () => {
    const long = await failure(fetchJson(User, await answering(500, "€".repeat(2 ** 19))));
    expect(long.body).toBe(`${"€".repeat(5461)}…`);
    const { url } = await serve((_, res) => res.writeHead(503).write("db", () => res.socket.end()));
    expect((await failure(fetchJson(User, url))).body).toBe("db…");
    expect((await failure(fetchJson(User, await answering(500)))).body).toBeUndefined();
  });

  test("includes a redirect that is not followed", async () => {
    const url = await answering(302, "", { location: "/elsewhere" });
    expect((await failure(fetchJson(User, url, { redirect: "manual" }))).status).toBe(302);
  });
});

describe("a second attempt", () => {
  const flaky = async () => {
    const bodies = [];
    const { url } = await serve(async (req, res) => {
      res.writeHead(bodies.push(await text(req)) < 3 ? 503 : 200).end("1");
    });
    return { url, bodies };
  };
  const posting = (body) => ({ method: "POST", body, duplex: "half" });

  test.each([
    ["text", () => "hello"],
    ["a stream", () => new Blob(["hello"]).stream()],
  ])("sends a Request again whose body is %s", async (_, body) => {
    for (const asOptions of [false, true]) {
      const { url, bodies } = await flaky();
      const request = new Request(url, posting(body()));
      const args = asOptions ? [url, request] : [request];
      const result = await retry(() => fetchJson(z.number(), ...args), { attempts: 3, delay: 0 });
      expect([result.value, bodies]).toEqual([1, ["hello", "hello", "hello"]]);
    }
  });

  test.each([
    ["a web stream", () => new Blob(["hello"]).stream()],
    ["a Node stream", () => Readable.from([Buffer.from("hello")])],
    [
      "a generator",
      async function* () {
        yield Buffer.from("hello");
      },
    ],
  ])("never sends an empty body in place of %s that has been read", async (_, body) => {
    const { url, bodies } = await flaky();
    const init = posting(body());
    expect((await failure(fetchJson(User, url, init))).status).toBe(503);
    expect((await failure(fetchJson(User, url, init))).message).toMatch(
      /a new one for each attempt/,
    );
    expect(bodies).toEqual(["hello"]);
  });

  test("names a Request whose body has been read", async () => {
    const request = new Request((await flaky()).url, posting("hello"));
    await request.text();
    expect((await failure(fetchJson(User, request))).message).toMatch(/has been read already/);
  });
});

describe("a network failure", () => {
  test("names its code when the connection is refused", async () => {
    const { url, close } = await serve(() => {});
    await close();
    const error = await failure(fetchJson(User, `${url}/s3cret?key=s3cret`));
    expect(error).toBeInstanceOf(NetworkError);
    expect(error.message).toBe(`GET ${url} failed on the network (ECONNREFUSED)`);
    expect(error.cause).toBeInstanceOf(TypeError);
    expect(JSON.stringify(serializeError(error))).not.toContain("s3cret");
    expect(formatError(error)).not.toContain("s3cret");
  });

  test.each([
    ["before the reply", (res) => res.destroy()],
    ["in the body", (res) => res.write('{"id":7}', () => res.socket.end())],
  ])("is a connection that breaks %s", async (_, sever) => {
    const { url } = await serve((_, res) => sever(res));
    expect(await failure(fetchJson(User, url))).toBeInstanceOf(NetworkError);
  });

  test.each([
    ["/s3cret", "follow", "too many redirects"],
    ["/s3cret", "error", 'a redirect, which redirect: "error" refuses'],
    ["data:,s3cret", "follow", "a redirect to a URL that is not HTTP"],
    ["http://[s3cret", "follow", "a redirect to a malformed URL (ERR_INVALID_URL)"],
    ["http://me:s3cret@HOST/", "follow", "a redirect to a URL with credentials"],
  ])("names a redirect to %s in the mode %s", async (to, redirect, reason) => {
    const { url } = await serve((req, res) =>
      res.writeHead(302, { location: to.replace("HOST", req.headers.host) }).end(),
    );
    const error = await failure(fetchJson(User, url, { redirect }));
    expect(error).toBeInstanceOf(NetworkError);
    expect(error.message).toBe(`GET ${url} failed: ${reason}`);
  });

  test("names a refused redirect as a possible cause where fetch tells nothing", async () => {
    const init = { redirect: "error", fetch: () => Promise.reject(new TypeError("Load failed")) };
    const error = await failure(fetchJson(User, "http://localhost/", init));
    expect(error.message).toContain("perhaps a redirect");
  });

  test("names a scheme that fetch does not support", async () => {
    const error = await failure(fetchJson(User, "ftp://localhost/"));
    expect(error.reason).toBe("fetch does not support this scheme");
  });
});

describe("an interruption", () => {
  test.each([
    ["init", (url, signal) => fetchJson(User, url, { signal })],
    ["a Request", (url, signal) => fetchJson(User, new Request(url, { signal }))],
  ])("by the signal of %s is Aborted, and closes the connection", async (_, call) => {
    const { url, asked, closed } = await stalling(() => {});
    const controller = new AbortController();
    const result = call(url, controller.signal);
    await asked;
    controller.abort("enough");
    expect(await failure(result)).toBeInstanceOf(Aborted);
    expect((await failure(result)).cause).toBe("enough");
    await closed;
  });

  test.each([200, 500])("in the body of a %i is Aborted", async (status) => {
    const { url, closed } = await stalling((res) => res.writeHead(status).write("{"));
    const controller = new AbortController();
    const real = fetch;
    const spy = vi.spyOn(globalThis, "fetch").mockImplementation(async (...args) => {
      const response = await real(...args);
      setImmediate(() => controller.abort());
      return response;
    });
    onTestFinished(() => spy.mockRestore());
    const error = await failure(fetchJson(User, url, { signal: controller.signal }));
    expect(error).toBeInstanceOf(Aborted);
    await closed;
  });

  test.each(["the reply", "its body"])(
    "ends the wait for %s, though fetch ignores the signal",
    async (stage) => {
      const { url, asked, closed } = await stalling((res) => res.write("{"));
      const controller = new AbortController();
      const real = fetch;
      let release;
      const held = new Promise((resolve) => (release = resolve));
      const spy = vi.spyOn(globalThis, "fetch").mockImplementation(async () => {
        const response = await real(url);
        setImmediate(() => controller.abort());
        if (stage === "the reply") await held;
        return response;
      });
      onTestFinished(() => spy.mockRestore());
      const error = await failure(fetchJson(User, url, { signal: controller.signal }));
      expect(error).toBeInstanceOf(Aborted);
      release();
      await Promise.all([asked, closed]);
    },
  );

  test("of an async schema that waits on the same signal is Aborted, and no Fault", async () => {
    const [controller, heard] = [new AbortController(), vi.fn()];
    onTestFinished(onFault(heard));
    const { signal } = controller;
    const schema = z.number().refine(async () => (controller.abort("no"), signal.throwIfAborted()));
    const error = await failure(fetchJson(schema, "data:,1", { signal }));
    expect([error._tag, error.cause, heard.mock.calls]).toEqual(["Aborted", "no", []]);
  });

  test("before the call sends nothing, and no call leaves its timer or its signal live", async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const fetch = vi.fn(() => Response.json(1));
    const call = (signal) =>
      fetchJson(z.number(), "http://localhost/", { fetch, signal, timeout: 9 });
    expect(await failure(call(AbortSignal.abort()))).toBeInstanceOf(Aborted);
    expect(fetch).not.toHaveBeenCalled();
    expect((await call(undefined)).value).toBe(1);
    expect([vi.getTimerCount(), fetch.mock.calls[0][0].signal.aborted]).toEqual([0, true]);
  });

  test("by the timeout is TimedOut", async () => {
    const { url } = await stalling((res) => res.write("{"));
    expect(await failure(fetchJson(User, url, { timeout: 20 }))).toBeInstanceOf(TimedOut);
  });

  test("does not come from a Request's signal when init has a null one", async () => {
    const request = new Request(await answering(200, "1"), { signal: AbortSignal.abort() });
    expect(await failure(fetchJson(z.number(), request))).toBeInstanceOf(Aborted);
    expect((await fetchJson(z.number(), request, { signal: null })).value).toBe(1);
  });
});

describe("a bug", () => {
  test.each([
    [(url) => fetchJson(url, url), "schema first"],
    [() => fetchJson(User, "/users?key=s3cret"), "not absolute"],
    [() => fetchJson(User, undefined), "malformed"],
    [(url) => fetchJson(User, url.replace("http://127.0.0.1", "localhost")), "no scheme"],
    [(url) => fetchJson(User, url.replace("//", "//me:s3cret@")), "Authorization header"],
    [(url) => fetchJson(User, url, { headers: { authorization: "s3cret\nx" } }), "header's name"],
    [(url) => fetchJson(User, url, { body: "x" }), "these options"],
    [(url) => fetchJson(User, url, { maxBytes: NaN }), "maxBytes"],
    [(url) => fetchJson(User, url, { maxDepth: -1 }), "maxDepth"],
    [(url) => fetchJson(User, url, { timeout: "5s" }), "timeout"],
    [(url) => fetchJson(User, url, { signal: {} }), "signal"],
  ])(
    "in the arguments is a Panic that holds no secret, and sends nothing (%#)",
    async (call, why) => {
      const handler = vi.fn((_, res) => res.end());
      const error = await failure(call((await serve(handler)).url));
      expect(error).toBeInstanceOf(Panic);
      expect(error.message).toContain(why);
      expect(formatError(error)).not.toContain("s3cret");
      expect(handler).not.toHaveBeenCalled();
    },
  );

  test("in the schema is a Panic, not the server's fault", async () => {
    const throwing = User.refine((user) => user.missing.length);
    const url = await answering(200, '{"id":7}');
    expect(await failure(fetchJson(throwing, url))).toBeInstanceOf(Panic);
  });
});
