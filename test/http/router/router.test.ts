import { createServer } from "node:http";
import { serve } from "@hono/node-server";
import express from "express";
import fastify from "fastify";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { observe } from "errdefer";
import { route, router, stream } from "errdefer/http";
import { toFastify, toNode } from "errdefer/http/node";
import { Busy, drained, gate, hearFaults, NotFound, raise } from "../../harness.js";

const echo = route({ params: z.record(z.string(), z.string()) }, ({ params }) => params);
const routes = {
  "GET /": route({}, () => "home"),
  "GET /orders/new": route({}, () => "form"),
  "GET /orders/:id": echo,
  "PUT /orders/:id": route({ body: z.object({ n: z.number() }) }, ({ body }) => body),
  "GET /:tenant/users/:name": echo,
  "GET /café": route({}, () => "open"),
};
const call = (served, path, method = "GET", headers?) =>
  served(new Request(`http://localhost${path}`, { method, headers }));

const listening = (server) =>
  new Promise((resolve) => {
    onTestFinished(() => (server.closeAllConnections(), void server.close()));
    const ready = () => resolve(`http://127.0.0.1:${server.address().port}`);
    if (server.listening) ready();
    else server.once("listening", ready);
  });
const hosts = {
  "node:http": (served) => listening(createServer(toNode(served)).listen(0, "127.0.0.1")),
  Express: (served) => listening(express().use(toNode(served)).listen(0, "127.0.0.1")),
  Hono: (fetch) =>
    listening(serve({ fetch, port: 0, hostname: "127.0.0.1", overrideGlobalObjects: false })),
  Fastify: async (served) => {
    const app = fastify().all("/*", toFastify(served));
    await app.listen({ port: 0, host: "127.0.0.1" });
    return listening(app.server);
  },
};

describe.each(Object.entries(hosts))("a router on %s", (_, start) => {
  it("serves each route, with its params percent-decoded", async () => {
    const url = await start(router(routes));
    const json = async (path, init?) => (await fetch(url + path, init)).json();
    expect(await json("/?q=/a/b")).toBe("home");
    expect(await json("/orders/new")).toBe("form");
    expect(await json("/orders/a%2Fb%20%25%C3%A9")).toEqual({ id: "a/b %é" });
    expect(await json("/orders/users/ada")).toEqual({ tenant: "orders", name: "ada" });
    expect(await json("/caf%c3%a9")).toBe("open");
    const put = { method: "PUT", body: '{"n":1}', headers: { "content-type": "application/json" } };
    expect(await json("/orders/new", put)).toEqual({ n: 1 });
  });

  it("answers HEAD, and 404 or 405 as problem+json", async () => {
    const url = await start(router(routes));
    const summary = async (path, method?) => {
      const { status, headers } = await fetch(url + path, { method });
      return [status, headers.get("content-type")?.split(";")[0], headers.get("allow")];
    };
    expect(await summary("/orders/7", "HEAD")).toEqual([200, "application/json", null]);
    for (const path of ["/orders", "/orders/", "/orders/7/", "/nowhere"]) {
      expect(await summary(path)).toEqual([404, "application/problem+json", null]);
    }
    expect(await summary("/orders/new", "DELETE")).toEqual([
      405,
      "application/problem+json",
      "GET, HEAD, PUT",
    ]);
  });
});

describe("a router", () => {
  it("gives HEAD no body, and a path that cannot be decoded a 400", async () => {
    expect(await (await call(router(routes), "/", "HEAD")).text()).toBe("");
    expect((await call(router(routes), "/orders/%E0%A4")).status).toBe(400);
    await expect(router(routes)({ url: "/" })).rejects.toThrow("takes a Fetch Request");
  });

  it.each([
    [{ "/orders": echo }, "a method and a path"],
    [{ "GET /a/:id": echo, "GET /a/:key": echo }, "are the same route"],
    [{ "GET /:id/:id": echo }, "a name of its own"],
    [{ "GET /:name.json": echo }, "a whole segment"],
    [{ "GET /files/*": echo }, "wildcard"],
    [{ "GET /": undefined }, "must be a route"],
    [[echo], "takes a table"],
  ])("refuses the table %j", (table, text) => {
    expect(() => router(table)).toThrow(text);
  });

  it("gives observers the path's template", async () => {
    const names = [];
    onTestFinished(observe(({ name }) => void (name && names.push(name))));
    await call(router(routes), "/orders/7");
    expect(names).toEqual(["GET /orders/:id"]);
  });
});

describe("a router's log", () => {
  const [busy, notFound] = [new Busy(), new NotFound({ id: "7" })];
  const logged = (table, options?) => {
    const log = [];
    return [router(table, { onFinish: (entry) => log.push(entry), ...options }), log];
  };

  it("hears each request once, with its route, status, time and error", async () => {
    const heard = hearFaults();
    const [served, log] = logged({
      ...routes,
      "GET /missing": route({}, () => notFound, { status: { NotFound: 404 } }),
      "GET /broken": route({}, (_, s) => s.defer(() => busy)),
      "GET /plain": async () => new Response("", { status: 418 }),
      "GET /redirect": route({}, () => raise(busy), { rethrow: () => "ok" }),
    });
    for (const path of ["/", "/missing", "/broken", "/plain", "/nowhere"]) await call(served, path);
    await call(served, "/orders/7", "PUT");
    await expect(call(served, "/redirect")).rejects.toBe(busy);
    expect(log.map(({ route, status, error }) => [route, status, error?.name])).toEqual([
      ["GET /", 200, undefined],
      ["GET /missing", 404, "NotFound"],
      ["GET /broken", 500, "CleanupError"],
      ["GET /plain", 418, undefined],
      [undefined, 404, undefined],
      ["PUT /orders/:id", 422, undefined],
      ["GET /redirect", undefined, "Busy"],
    ]);
    expect(log[0]).toMatchObject({ request: expect.any(Request), time: expect.any(Number) });
    expect(heard).toMatchObject([{ message: expect.stringContaining(`(id ${log[2].id})`) }]);
  });

  it("hears of a stream at its end, with what broke it", async () => {
    hearFaults();
    const end = gate();
    const body = new ReadableStream({
      start: (c) => c.enqueue(new Uint8Array(1)),
      pull: () => end.promise,
    });
    const [served, log] = logged({ "GET /": route({}, () => stream(new Response(body))) });
    const reading = (await call(served, "/")).text();
    await drained();
    expect(log).toEqual([]);
    end.fail(busy);
    await expect(reading).rejects.toThrow("cut short");
    await vi.waitFor(() => expect(log).toMatchObject([{ status: 200, error: busy }]));
  });

  it("has the request's id, which a 5xx and onFault have too", async () => {
    const heard = hearFaults();
    const requestId = (request) => request.headers.get("x-request-id");
    const [served, log] = logged({ "GET /": route({}, () => busy) }, { requestId });
    const { id } = await (await call(served, "/", "GET", { "x-request-id": "r-1" })).json();
    expect([id, log[0].id]).toEqual(["r-1", "r-1"]);
    expect(heard[0].message).toContain("(id r-1)");
    expect((await (await call(served, "/")).json()).id).toMatch(/^[\da-f-]{36}$/);
  });

  it("changes no response when a hook fails", async () => {
    const heard = hearFaults();
    const served = router(routes, {
      requestId: () => raise(busy),
      onFinish: async () => raise(busy),
    });
    expect((await call(served, "/")).status).toBe(200);
    await drained();
    expect(heard.map((fault) => fault.cause)).toEqual([busy, busy]);
  });
});

it("gives middleware and handlers the request's id", async () => {
  const traced = route.use(({ requestId }) => ({ seen: requestId }));
  const routes = {
    "GET /plain": route({}, ({ requestId }) => [requestId]),
    "GET /layered": traced({}, ({ requestId, seen }) => [requestId, seen]),
  };
  const app = router(routes, { requestId: () => "r1" });
  const answer = async (path) => (await app(new Request(`http://localhost${path}`))).json();
  expect([await answer("/plain"), await answer("/layered")]).toEqual([["r1"], ["r1", "r1"]]);
});
