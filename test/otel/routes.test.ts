import { createServer } from "node:http";
import { propagation, SpanKind, trace } from "@opentelemetry/api";
import {
  CompositePropagator,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from "@opentelemetry/core";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { check, onFault, scope } from "errdefer";
import { transaction } from "errdefer/db";
import { ndjson, route, router, stream } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { listen } from "errdefer/node";
import { transform } from "errdefer/streams";
import { TEMPLATE } from "../../src/platform/symbols.js";
import { Busy, gate, hearFaults, NotFound, raise, recorder, untilAborted } from "../harness.js";
import { hosts, listening } from "../http/hosts.js";
import { tracing } from "./harness.js";

const get = (path = "/", init?) => new Request(`http://shop.test${path}`, init);
const status = { NotFound: 404, Busy: 503 };

const [traceId, spanId] = ["a".repeat(32), "b".repeat(16)];
const traceparent = `00-${traceId}-${spanId}-01`;

/** Registers the propagators that the Node SDK does. */
function propagating() {
  const propagators = [new W3CTraceContextPropagator(), new W3CBaggagePropagator()];
  propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
  onTestFinished(() => propagation.disable());
}

describe("a route's span", () => {
  it("is the server's, and has no query and no header", async () => {
    const { spans, paths, other } = tracing();
    const handler = route({}, () => void other.startSpan("select").end());
    await handler(get("/users/7?token=s3cret", { headers: { authorization: "s3cret" } }));
    expect(paths()).toEqual(["GET > select", "GET"]);
    expect(spans()[1]?.kind).toBe(SpanKind.SERVER);
    expect(spans()[1]?.attributes).toEqual({
      "http.request.method": "GET",
      "http.response.status_code": 204,
      "url.path": "/users/7",
      "url.scheme": "http",
    });
  });

  it("is named by the route, or by the router's template, and never by a made-up method", async () => {
    const { paths, spans } = tracing();
    await route({}, () => 1, { name: "get user", attributes: { team: "a" } })(get());
    await route({}, () => 1)(get("/users/7"), { [TEMPLATE]: "/users/:id" });
    await route({}, () => 1)(get("/", { method: "PURGE" }));
    expect(paths()).toEqual(["get user", "GET /users/:id", "HTTP"]);
    expect(spans().map((span) => span.attributes)).toMatchObject([
      { team: "a", "http.response.status_code": 200 },
      { "http.route": "/users/:id" },
      { "http.request.method": "_OTHER", "http.request.method_original": "PURGE" },
    ]);
  });

  it.each([
    ["a mapped error", 404, {}, () => new NotFound({ id: "7" })],
    ["a Response", 403, {}, () => new Response(null, { status: 403 })],
    ["invalid input", 422, { query: z.object({ id: z.string() }) }, () => 1],
    [
      "an error from a transaction in the body",
      404,
      {},
      (_, s) =>
        transaction(
          () => recorder().work("tx"),
          () => new NotFound({ id: "7" }),
          { parent: s },
        ),
    ],
  ])("is no error, nor is any below it, for %s", async (_, code, schemas, handler) => {
    const { failures, exceptions, span } = tracing();
    expect((await route(schemas, handler, { status, name: "find" })(get())).status).toBe(code);
    expect(span("find").attributes["http.response.status_code"]).toBe(code);
    expect([...failures(), ...exceptions()]).toEqual([]);
  });

  const brokenSchema = { query: z.object({}).refine(() => raise(new RangeError("bug"))) };
  const refundFails = (_, s) => (s.errdefer(() => new Busy()), new NotFound({ id: "7" }));
  it.each([
    [503, "Busy", 1, {}, () => new Busy()],
    [502, "502", 0, {}, () => new Response(null, { status: 502 })],
    [500, "CleanupError", 1, {}, refundFails],
    [500, "RangeError", 1, brokenSchema, () => 1],
    [504, "TimedOut", 1, {}, (_, s) => untilAborted(s.signal)],
  ])("is an error for a %i from %s", async (code, type, recorded, schemas, handler) => {
    const { failures, exceptions, span } = tracing();
    const heard = hearFaults();
    const timeout = code === 504 ? 1 : undefined;
    expect((await route(schemas, handler, { status, timeout })(get())).status).toBe(code);
    expect(span("GET").attributes["http.response.status_code"]).toBe(code);
    expect(failures()).toEqual([`GET: ${type}`]);
    expect([exceptions().length, heard.length]).toEqual([recorded, recorded]);
  });

  it("is active when onFault hears of a 5xx, so that a log line can name its trace", async () => {
    const { span } = tracing();
    const active = [];
    onTestFinished(onFault(() => void active.push(trace.getActiveSpan())));
    await route({}, () => new Busy(), { status })(get());
    expect(active).toEqual([span("GET")]);
  });

  it("is no error when the client leaves", async () => {
    const { failures, span } = tracing();
    const client = new AbortController();
    const handler = route({}, (_, s) => (client.abort(), untilAborted(s.signal)));
    await handler(get("/", { signal: client.signal }));
    expect(span("GET").attributes["http.response.status_code"]).toBe(499);
    expect(failures()).toEqual([]);
  });

  it("ends when the route rethrows", async () => {
    const { paths, failures } = tracing();
    const redirect = new Error("redirect");
    const handler = route({}, () => raise(redirect), { rethrow: () => "ok" });
    await expect(handler(get())).rejects.toBe(redirect);
    expect([paths(), failures()]).toEqual([["GET"], []]);
  });

  it.each([
    ["ends", (body) => body.close(), []],
    ["breaks", (body) => body.error(new Busy()), [expect.stringMatching(/^GET: /)]],
  ])("lasts until its stream %s", async (_, finish, expected) => {
    const { paths, failures, span } = tracing();
    hearFaults();
    const started = gate<ReadableStreamDefaultController>();
    const handler = route({}, () =>
      stream(new Response(new ReadableStream({ start: started.open }))),
    );
    const response = await handler(get());
    expect(paths()).toEqual([]);
    finish(await started.promise);
    await response.text().catch(() => {});
    await vi.waitFor(() => expect(paths()).toEqual(["GET"]));
    expect(span("GET").attributes["http.response.status_code"]).toBe(200);
    expect(failures()).toEqual(expected);
  });

  it("is internal under an HTTP instrumentation's", async () => {
    const { other, paths, span } = tracing();
    await other.startActiveSpan("server", (server) =>
      route({}, () => 1)(get()).finally(() => server.end()),
    );
    expect(paths()).toEqual(["server > GET", "server"]);
    expect(span("GET").kind).toBe(SpanKind.INTERNAL);
  });

  it("continues the trace that the propagator finds in the request", async () => {
    const { span } = tracing();
    propagating();
    await route({}, () => 1)(get("/", { headers: { traceparent } }));
    expect(span("GET").parentSpanContext).toMatchObject({ traceId, spanId });
    expect(JSON.stringify(span("GET").attributes)).not.toContain(traceId);
  });

  it("starts a trace of its own, though the server was started in a span", async () => {
    const { paths } = tracing();
    const program = async function* (s) {
      const { port } = yield* s.use(listen(createServer(toNode(route({}, () => 1)))));
      await (await fetch(`http://127.0.0.1:${port}/`)).text();
    };
    check(await scope(program, { name: "app" }));
    expect(paths()).toEqual(["app > acquire listen", "GET", "app > release listen", "app"]);
  });
});

describe("a request's context", () => {
  it("has the baggage that the caller sent", async () => {
    tracing();
    propagating();
    const tenant = route({}, () => propagation.getActiveBaggage()?.getEntry("tenant")?.value);
    const response = await tenant(get("/", { headers: { baggage: "tenant=acme" } }));
    expect(await response.json()).toBe("acme");
  });

  it("is read from whichever headers the propagator asks for", async () => {
    const { span } = tracing();
    propagation.setGlobalPropagator({
      fields: () => [],
      inject() {},
      extract(context, carrier, getter) {
        const name = getter.keys(carrier).find((key) => key.startsWith("x-trace"));
        const traceId = getter.get(carrier, name);
        return trace.setSpanContext(context, { traceId, spanId, traceFlags: 1, isRemote: true });
      },
    });
    onTestFinished(() => propagation.disable());
    await route({}, () => 1)(get("/", { headers: { "X-Trace-Id": traceId } }));
    expect(span("GET").spanContext().traceId).toBe(traceId);
  });

  it("is the caller's, though a span of another trace is active", async () => {
    const { other, span } = tracing();
    propagating();
    await other.startActiveSpan("boot", () =>
      route({}, () => 1)(get("/", { headers: { traceparent } })),
    );
    expect(span("GET")).toMatchObject({ kind: SpanKind.SERVER, parentSpanContext: { spanId } });
  });
});

it("gives a 503 from Aborted an error status", async () => {
  const { failures } = tracing();
  hearFaults();
  expect((await route({}, () => 1, { signal: AbortSignal.abort() })(get())).status).toBe(503);
  expect(failures()).toEqual(["GET: Aborted"]);
});

describe("a router", () => {
  const app = router({ "GET /users/:id": route({}, () => 1) });

  it.each([
    [404, "GET", "/other"],
    [405, "POST", "/users/7"],
    [400, "GET", "/users/%ff"],
  ])("makes one span of its own %i", async (code, method, path) => {
    const { spans, failures } = tracing();
    await app(get(path, { method }));
    const attributes = { "http.response.status_code": code, "url.path": path };
    expect(spans()).toMatchObject([{ name: method, kind: SpanKind.SERVER, attributes }]);
    expect(failures()).toEqual([]);
  });

  it("gives its route to an HTTP instrumentation's span", async () => {
    const { other, spans } = tracing();
    await other.startActiveSpan("GET", { kind: SpanKind.SERVER }, (server) =>
      app(get("/users/7")).finally(() => server.end()),
    );
    const named = { name: "GET /users/:id", attributes: { "http.route": "/users/:id" } };
    expect(spans()).toMatchObject([
      { ...named, kind: SpanKind.INTERNAL },
      { ...named, kind: SpanKind.SERVER },
    ]);
  });
});

describe.each(Object.keys(hosts))("on %s", (host) => {
  it("each request has a server span, though the server started in the application's own span", async () => {
    const { other, spans } = tracing();
    propagating();
    const server = await hosts[host](route({}, () => 1));
    const url = await other.startActiveSpan("boot", () => listening(server));
    for (const headers of [{}, { traceparent }])
      await (await fetch(`${url}/7`, { headers })).text();
    expect(spans().map((span) => [span.kind, span.parentSpanContext?.spanId])).toEqual([
      [SpanKind.SERVER, undefined],
      [SpanKind.SERVER, spanId],
    ]);
  });

  const pull = (work) => (body) => (work() ? body.enqueue("x".repeat(1e5)) : body.close());
  it.each([
    ["ndjson", (work) => ndjson(transform([1, 2, 3], () => (work(), "x".repeat(1e5))))],
    ["stream", (work) => stream(new Response(new ReadableStream({ pull: pull(work) })))],
  ])("all the items of %s are in the request's trace", async (_, respond) => {
    const { other, paths } = tracing();
    let count = 0;
    const work = () => (other.startSpan("item").end(), ++count < 3);
    const url = await listening(await hosts[host](route({}, () => respond(work))));
    await (await fetch(`${url}/7`)).text();
    await vi.waitFor(() => expect(paths()).toEqual([...Array(3).fill("GET > item"), "GET"]));
  });
});
