import { createServer } from "node:http";
import { propagation, SpanKind, trace } from "@opentelemetry/api";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import { check, onFault, scope } from "errdefer";
import { transaction } from "errdefer/db";
import { route, stream } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import { listen } from "errdefer/node";
import { TEMPLATE } from "../../src/http/route/observed.js";
import { Busy, gate, hearFaults, NotFound, raise, recorder, untilAborted } from "../harness.js";
import { tracing } from "./harness.js";

const get = (path = "/", init?) => new Request(`http://shop.test${path}`, init);
const status = { NotFound: 404, Busy: 503 };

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
    propagation.setGlobalPropagator({
      fields: () => ["traceparent"],
      inject() {},
      extract(context, carrier, getter) {
        const [, traceId, spanId] = String(getter.get(carrier, "traceparent")).split("-");
        return trace.setSpanContext(context, { traceId, spanId, traceFlags: 1, isRemote: true });
      },
    });
    onTestFinished(() => propagation.disable());
    const [traceId, spanId] = ["a".repeat(32), "b".repeat(16)];
    await route({}, () => 1)(get("/", { headers: { traceparent: `00-${traceId}-${spanId}-01` } }));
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
