import { once } from "node:events";
import { createServer } from "node:http";
import { connect, createServer as createHttp2Server } from "node:http2";
import { createGunzip, gzipSync } from "node:zlib";
import { route, stream } from "errdefer/http";
import { toFastify, toNode } from "errdefer/http/node";
import express from "express";
import fastify from "fastify";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { deferred, hearFaults, ledger, tap, whenAborted } from "../fixtures.js";
import { dial, listening } from "../hosts.js";

const JSON_TYPE = "application/json";
const FORM = "application/x-www-form-urlencoded";
const echo = route({ body: z.unknown() }, ({ body }) => ({ body }), { maxBytes: 50_000 });
const failing = route({}, () => new Error("secret"));
const redirect = new Error("redirect");
const rethrowing = route({}, () => Promise.reject(redirect), { rethrow: () => "ok" });
const cookie = route(
  {},
  () => new Response("a", { headers: { "set-cookie": "b=2", vary: "Accept" } }),
);
const send = (url, body, type, headers) =>
  fetch(url, { method: "POST", body, headers: { "content-type": type, ...headers } });
const onNode = (served) => listening(createServer(toNode(served)));
const onExpress = (...handlers) => listening(createServer(express().use(...handlers)));

describe("toNode on node:http", () => {
  it("sends a CORS header that was set before it, with a value and with a problem", async () => {
    const serve = toNode(echo);
    const url = await listening(
      createServer((req, res) => serve(req, res.setHeader("access-control-allow-origin", "*"))),
    );
    for (const [body, status] of [
      ["1", 200],
      ["{", 400],
    ]) {
      const response = await send(url, body, JSON_TYPE);
      expect(response.status).toBe(status);
      expect(response.headers.get("access-control-allow-origin")).toBe("*");
    }
  });

  const where = route({}, ({ request }) => request.url);

  it.each([
    ["//other/x HTTP/1.1\r\nHost: a", '"http://a//other/x"'],
    ["http://b/x HTTP/1.1\r\nHost: b", '"http://b/x"'],
    ["/x HTTP/1.0", '"http://localhost/x"'],
    ["* HTTP/1.1\r\nHost: a", '"status":400'],
    ["http://[/ HTTP/1.1\r\nHost: a", "400"],
    ["ftp://a/ HTTP/1.1\r\nHost: a", '"status":400'],
  ])("makes of the target %j: %s", async (target, expected) => {
    const { reply } = dial(await onNode(where), `GET ${target}\r\nConnection: close\r\n\r\n`);
    expect(await reply()).toContain(expected);
  });

  it("gives a HEAD the length of the body, and cancels a body that has no end", async () => {
    const response = await fetch(await onNode(route({}, () => "abc")), { method: "HEAD" });
    expect(response.headers.get("content-length")).toBe("5");
    const source = tap();
    await fetch(await onNode(() => new Response(source.body)), { method: "HEAD" });
    await source.cancelled;
  });

  it.each([
    ["a throw that has nowhere to go", rethrowing],
    ["no Response", () => "text"],
    ["a header that Node refuses", () => new Response("a", { headers: { a: "1", b: "x\u0001y" } })],
    [
      "a body that fails at once",
      () => new Response(new ReadableStream({ start: (c) => c.error(new Error("x")) })),
    ],
  ])("answers %s with a bare 500", async (_, served) => {
    const heard = hearFaults();
    const response = await fetch(await onNode(served));
    expect([response.status, response.headers.get("a"), heard.length]).toEqual([500, null, 1]);
    expect(heard[0].message).toContain((await response.json()).id);
  });

  it("cuts short, and reports, a body that fails outside any scope", async () => {
    const heard = hearFaults();
    const source = tap();
    const response = await fetch(await onNode(route({}, () => new Response(source.body))));
    source.fail(new Error("disk error"));
    await expect(response.text()).rejects.toThrow("terminated");
    expect(heard.map((fault) => fault.message)).toEqual([expect.stringContaining("disk error")]);
  });

  it("resets an HTTP/1.0 connection whose stream fails, since a close would look like the end", async () => {
    hearFaults();
    const source = tap();
    const url = await onNode(route({}, () => stream(new Response(source.body))));
    const { socket } = dial(url, "GET / HTTP/1.0\r\n\r\n");
    await once(socket, "data");
    source.fail(new Error("disk error"));
    await expect(once(socket, "end")).rejects.toMatchObject({ code: "ECONNRESET" });
  });

  it("cuts off a client that goes on uploading after its answer", async () => {
    const url = await onNode(echo);
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
    const { socket } = dial(url, "POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 99999999\r\n\r\n1");
    await once(socket, "data");
    const closed = once(socket, "close");
    while (!vi.getTimerCount()) await new Promise(setImmediate);
    vi.advanceTimersByTime(5_000);
    expect(await closed).toEqual([false]);
  });

  it("aborts every pipelined request of a client that leaves", async () => {
    const transactions = [ledger(), ledger()];
    const entered = deferred();
    let count = 0;
    const url = await onNode(
      route({}, async function* (_, s) {
        yield* s.use(transactions[count++].open());
        if (count === 2) entered.resolve();
        await whenAborted(s.signal);
      }),
    );
    const { socket } = dial(url, "GET / HTTP/1.1\r\nHost: a\r\n\r\n".repeat(2));
    await entered.promise;
    socket.destroy();
    expect(await Promise.all(transactions.map((tx) => tx.ended))).toEqual(["rollback", "rollback"]);
  });
});

describe("toNode on node:http2", () => {
  async function open(served, headers) {
    const server = createHttp2Server(toNode(served));
    await once(server.listen(0, "127.0.0.1"), "listening");
    const session = connect(`http://127.0.0.1:${server.address().port}`);
    onTestFinished(() => (session.destroy(), void server.close()));
    return session.request(headers);
  }

  it("reads a body and answers", async () => {
    const call = await open(echo, { ":method": "POST", "content-type": JSON_TYPE });
    expect((await call.end("[1]").toArray()).join("")).toBe('{"body":[1]}');
  });

  it("fails a stream that is cut short, and releases one that the client cancels", async () => {
    hearFaults();
    const [failed, left] = [tap(), tap()];
    const first = await open(route({}, () => stream(new Response(failed.body))));
    await once(first, "response");
    failed.fail(new Error("disk error"));
    await expect(first.toArray()).rejects.toThrow("INTERNAL_ERROR");
    const second = await open(
      route({}, () => stream(new Response(left.body), { idleTimeout: Infinity })),
    );
    await once(second, "response");
    second.destroy();
    await left.cancelled;
  });
});

describe("toNode on Express", () => {
  const everything = { type: "*/*" };
  it.each([
    [
      "json",
      express.json(),
      '{"a":"é","__proto__":1}',
      JSON_TYPE,
      '{"body":{"a":"é","__proto__":1}}',
    ],
    ["json, for an empty body", express.json(), "", JSON_TYPE, "{}"],
    ["json, for a string", express.json({ strict: false }), '"12"', JSON_TYPE, '{"body":"12"}'],
    [
      "json, for UTF-16",
      express.json(),
      Buffer.from('["é"]', "utf16le"),
      `${JSON_TYPE}; charset=utf-16le`,
      '{"body":["é"]}',
    ],
    ["json, for a form", express.json(), "a=1", FORM, '{"body":{"a":"1"}}'],
    ["urlencoded", express.urlencoded(), "a=1&a=2", FORM, '{"body":{"a":["1","2"]}}'],
    [
      "extended urlencoded",
      express.urlencoded({ extended: true }),
      "a[b]=1",
      FORM,
      '{"body":{"a":{"b":"1"}}}',
    ],
    ["raw", express.raw(everything), "[1]", JSON_TYPE, '{"body":[1]}'],
    ["text", express.text(everything), "12", JSON_TYPE, '{"body":12}'],
    ["text, for a BOM", express.text(everything), "\uFEFF[1]", JSON_TYPE, '{"body":[1]}'],
    ["text, for plain text", express.text(), "[1]", "text/plain", '"status":415'],
    ["json, past maxBytes", express.json(), `[${" ".repeat(60_000)}]`, JSON_TYPE, '"status":413'],
    [
      "json, past maxDepth",
      express.json(),
      "[".repeat(20_000) + "]".repeat(20_000),
      JSON_TYPE,
      '"status":400',
    ],
    ["json, for a number out of range", express.json(), "[1e999]", JSON_TYPE, '"status":400'],
  ])("reads a body after %s", async (_, parser, body, type, expected) => {
    const response = await send(await onExpress(parser, toNode(echo)), body, type);
    expect(await response.text()).toContain(expected);
  });

  it("reads a body that a parser has inflated", async () => {
    const url = await onExpress(express.json(), toNode(echo));
    const response = await send(url, gzipSync("[1]"), JSON_TYPE, { "content-encoding": "gzip" });
    expect(await response.json()).toEqual({ body: [1] });
  });

  it("makes a list of one value after urlencoded", async () => {
    const tags = route({ body: z.object({ tag: z.array(z.string()) }) }, ({ body }) => body);
    const url = await onExpress(express.urlencoded(), toNode(tags));
    expect(await (await send(url, "tag=a", FORM)).json()).toEqual({ tag: ["a"] });
  });

  it("leaves a handler the exact bytes after raw", async () => {
    const url = await onExpress(
      express.raw(everything),
      toNode(route({}, ({ request }) => request.text())),
    );
    expect(await (await send(url, "[ 1 ]", JSON_TYPE)).json()).toBe("[ 1 ]");
  });

  it("blames the server for a body that middleware has thrown away", async () => {
    const heard = hearFaults();
    const url = await onExpress((req, _, next) => req.resume().on("end", next), toNode(echo));
    expect((await send(url, "1", JSON_TYPE)).status).toBe(500);
    expect(heard[0].message).toContain("was read before");
  });

  it("has the params and the whole URL under a mounted router", async () => {
    const where = route({ params: z.unknown() }, ({ params, request }) => [params, request.url]);
    const url = await onExpress(
      "/shops/:shop",
      express.Router({ mergeParams: true }).get("/orders/:id", toNode(where)),
    );
    const target = `${url}/shops/a%20b/orders/7?q=1`;
    expect(await (await fetch(target)).json()).toEqual([{ shop: "a b", id: "7" }, target]);
  });

  it("keeps middleware's headers, but for those of a body that a problem has replaced", async () => {
    hearFaults();
    const setting = (headers) => (_, res, next) => (res.set(headers), next());
    const { headers } = await fetch(
      await onExpress(setting({ "set-cookie": "a=1", vary: "Origin" }), toNode(cookie)),
    );
    expect([headers.getSetCookie(), headers.get("vary")]).toEqual([
      ["a=1", "b=2"],
      "Origin, Accept",
    ]);
    const failed = await fetch(
      await onExpress(setting({ "content-encoding": "gzip", "x-trace": "1" }), toNode(failing)),
    );
    expect([(await failed.json()).status, failed.headers.get("x-trace")]).toEqual([500, "1"]);
  });

  it("hands what rethrow claims to the error handler", async () => {
    const url = await onExpress(toNode(rethrowing), (error, _req, res, _next) =>
      res.json(error === redirect),
    );
    expect(await (await fetch(url)).json()).toBe(true);
  });

  it("releases a stream if middleware has answered meanwhile", async () => {
    const source = tap();
    const url = await onExpress(
      (_, res, next) => (next(), res.status(503).end()),
      toNode(route({}, () => stream(new Response(source.body)))),
    );
    expect((await fetch(url)).status).toBe(503);
    await source.cancelled;
  });

  it("skips the handler if the client left during middleware", async () => {
    const [entered, answered, handler] = [deferred(), deferred(), vi.fn()];
    const url = await onExpress(
      (_, res, next) => (res.on("close", next), entered.resolve()),
      toNode((request) => route({}, handler)(request).finally(answered.resolve)),
    );
    const { socket } = dial(url, "GET / HTTP/1.1\r\nHost: a\r\n\r\n");
    await entered.promise;
    socket.destroy();
    await answered.promise;
    expect(handler).not.toHaveBeenCalled();
  });
});

describe("toFastify", () => {
  const json = { method: "POST", url: "/", headers: { "content-type": JSON_TYPE } };

  it("runs the hooks, which see the real method, and leaves other routes their parser", async () => {
    const seen = [];
    const app = fastify()
      .post("/", toFastify(echo))
      .post("/own", async (request) => request.body);
    for (const hook of ["onRequest", "preValidation", "preHandler"]) {
      app.addHook(hook, async (request) => void seen.push(request.method));
    }
    app.addHook("onSend", async (_request, _reply, payload) => void seen.push(String(payload)));
    expect((await app.inject({ ...json, payload: "[1]" })).json()).toEqual({ body: [1] });
    expect(seen).toEqual(["POST", "POST", "POST", '{"body":[1]}']);
    expect((await app.inject({ ...json, url: "/own", payload: "[2]" })).json()).toEqual([2]);
  });

  it.each(["GET", "POST", "DELETE", "TRACE", "QUERY"])(
    "shows every hook the true method and headers of a %s, a later preParsing hook too",
    async (method) => {
      const seen = [];
      const look = async (request) =>
        void seen.push([request.method, request.headers["content-type"]]);
      const pass = (_request, _reply, _payload, done) => done();
      const { preParsing, handler } = toFastify(route({}, ({ request }) => request.method));
      const app = fastify().addHook("preValidation", look).addHook("preHandler", look);
      if (!app.supportedMethods.includes(method)) app.addHttpMethod(method, { hasBody: true });
      app.route({ method, url: "/", preParsing, handler });
      app.route({ method, url: "/later", preParsing: [preParsing, look], handler });
      app.route({ method, url: "/passed", preParsing: [preParsing, pass], handler });
      for (const url of ["/", "/later", "/passed"])
        await app.inject({ ...json, method, url, payload: "1" });
      expect(seen).toEqual(Array(7).fill([method, JSON_TYPE]));
    },
  );

  it("reads a QUERY's form, which Fastify has no parser for", async ({ skip }) => {
    const app = fastify();
    skip(!app.supportedMethods.includes("QUERY"));
    app.route({ method: "QUERY", url: "/", ...toFastify(echo) });
    const headers = { "content-type": FORM };
    const response = await app.inject({ method: "QUERY", url: "/", headers, payload: "a=1" });
    expect(response.json()).toEqual({ body: { a: "1" } });
  });

  it("has the route's limit, not Fastify's", async () => {
    const app = fastify({ bodyLimit: 1 }).post("/", toFastify(echo));
    expect((await app.inject({ ...json, payload: "[1]" })).statusCode).toBe(200);
  });

  it("reads the stream that a preParsing hook gives", async () => {
    const app = fastify().post("/", toFastify(echo));
    app.addHook("preParsing", async (_request, _reply, payload) => payload.pipe(createGunzip()));
    const headers = { ...json.headers, "content-encoding": "gzip" };
    expect((await app.inject({ ...json, headers, payload: gzipSync("[1]") })).json()).toEqual({
      body: [1],
    });
  });

  it("keeps the parser away if its hook is the last in a list", async () => {
    const { preParsing, handler } = toFastify(echo);
    const app = fastify({ bodyLimit: 1 });
    app.post("/", { preParsing: [async () => {}, preParsing], handler });
    expect((await app.inject({ ...json, payload: "[1]" })).json()).toEqual({ body: [1] });
  });

  it("uses Fastify's parsed body if its own hook is replaced", async () => {
    const app = fastify().post("/", toFastify(echo).handler);
    await app.ready();
    const response = await send(await listening(app.server), "[1]", JSON_TYPE);
    expect(await response.json()).toEqual({ body: [1] });
  });

  it("keeps a hook's headers, but for those of a body that a problem has replaced", async () => {
    hearFaults();
    const setting = (headers) => async (_, reply) => void reply.headers(headers);
    const app = fastify()
      .get("/", { ...toFastify(cookie), onRequest: setting({ "set-cookie": "a=1" }) })
      .get("/fail", { ...toFastify(failing), onRequest: setting({ "content-encoding": "gzip" }) });
    expect((await app.inject("/")).headers["set-cookie"]).toEqual(["a=1", "b=2"]);
    expect((await app.inject("/fail")).headers).not.toHaveProperty("content-encoding");
  });

  it("keeps a stream's length in the HEAD route that Fastify adds", async () => {
    const sized = route({}, () =>
      stream(new Response(tap().body, { headers: { "content-length": "9" } })),
    );
    const response = await fastify()
      .get("/", toFastify(sized))
      .inject({ method: "HEAD", url: "/" });
    expect(response.headers["content-length"]).toBe("9");
  });

  it("hands what rethrow claims to the error handler", async () => {
    const app = fastify().setErrorHandler(async (error) => [error === redirect]);
    expect((await app.get("/", toFastify(rethrowing)).inject("/")).json()).toEqual([true]);
  });

  it("releases a stream that an onSend hook replaces", async () => {
    const source = tap();
    const served = route({}, () => stream(new Response(source.body), { idleTimeout: Infinity }));
    const app = fastify().get("/", { ...toFastify(served), onSend: async () => "other" });
    await app.ready();
    expect(await (await fetch(await listening(app.server))).text()).toBe("other");
    await source.cancelled;
  });
});
