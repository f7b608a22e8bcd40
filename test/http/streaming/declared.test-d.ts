import { defineError, err, type Fault, type Result, type TagOf } from "errdefer";
import { type BadBody, client, events, route, rows, sse } from "errdefer/http";
import { type ItemOf, type ItemsError, type Source, transform } from "errdefer/streams";
import type { NdjsonLine } from "errdefer/validate";
import { expectTypeOf, test } from "vitest";
import { z } from "zod";

class NotFound extends defineError("NotFound", "none") {}

const Row = z.object({ id: z.number(), at: z.date().optional() });
declare const found: Source<{ id: number }, NotFound>;
declare function generated(): AsyncGenerator<{ id: number }, void>;

test("a declared stream's items must fit, and their errors need a status", () => {
  route({ response: rows(Row) }, () => [{ id: 1 }]);
  route({ response: rows(Row) }, generated);
  route({ response: events(Row) }, async () => found, { status: { NotFound: 404 } });
  // @ts-expect-error NotFound has no status.
  route({ response: events(Row) }, () => found);
  // @ts-expect-error An id is a number.
  route({ response: rows(Row) }, () => [{ id: "1" }]);
  // @ts-expect-error One item is not a stream.
  route({ response: rows(Row) }, () => ({ id: 1 }));
  // @ts-expect-error What a generator yields must fit too.
  route({ response: rows(z.string()) }, generated);
});

test("an upload is a Source of lines, whose failure needs no status", () => {
  route({ body: rows(z.number()), response: rows(z.number()) }, ({ body, requestId }) => {
    expectTypeOf(body).toEqualTypeOf<Source<NdjsonLine<number>, BadBody | Fault>>();
    expectTypeOf(requestId).toEqualTypeOf<string | undefined>();
    return transform(body, ({ line }) => line);
  });
  route.use(() => ({ requestId: 1 }))({}, ({ requestId }) => {
    expectTypeOf(requestId).toEqualTypeOf<number>();
  });
});

test("api.stream has the route's items and errors", () => {
  const _routes = {
    "POST /rows": route({ body: rows(z.number()), response: rows(Row) }, () => found, {
      status: { NotFound: 404 },
    }),
    "GET /plain": route({}, () => 1),
  };
  const api = client<typeof _routes>("http://localhost");
  const items = api.stream("POST /rows", { body: [1].values(), idleTimeout: 1 });
  expectTypeOf(items).not.toBeAny();
  expectTypeOf<ItemOf<typeof items>>().toEqualTypeOf<{ id: number; at?: string }>();
  expectTypeOf<TagOf<ItemsError<typeof items>>>().toEqualTypeOf<
    "NotFound" | "HttpError" | "NetworkError" | "BadReply" | "TimedOut" | "Panic"
  >();
  // @ts-expect-error A list would be sent as JSON.
  api.stream("POST /rows", { body: [1] });
  // @ts-expect-error This route declares no stream.
  api.stream("GET /plain");
});

test("the data of an sse must fit the declared events", () => {
  const response = events(Row);
  route({ response }, () => sse([{ data: { id: 1 }, event: "row" }]));
  route({ response }, () => new Response());
  route({ response: events(z.enum(["on", "off"])) }, () => sse([{ data: "on" }]));
  // @ts-expect-error A string is no Row.
  route({ response }, () => sse([{ data: "a" }]));
  const generator = async function* () {
    yield* err(new NotFound());
    return sse([{ data: "a" }]);
  };
  // @ts-expect-error A string is no Row.
  route({ response }, generator, { status: { NotFound: 404 } });
  const same = [sse([{ data: 1 }])];
  same.push(sse([{ data: "a" }]));
  expectTypeOf(same).toEqualTypeOf<Result<Response, never>[]>();
});

test("events are no body, and a string is no rows", () => {
  // @ts-expect-error Only rows can be uploaded.
  route({ body: events(Row) }, () => 1);
  // @ts-expect-error Each character would be a row.
  route({ response: rows(z.string()) }, () => "abc");
});

test("a call knows which routes stream, and has the errors of its upload", async () => {
  const _routes = {
    "POST /in": route({ body: rows(z.string()) }, () => 1),
    "GET /out": route({ response: rows(Row) }, () => []),
    "GET /never": route({}, () => new Error("no")),
    "GET /any": route({}, () => JSON.parse("1")),
  };
  const api = client<typeof _routes>("http://localhost");
  // @ts-expect-error It needs api.stream.
  void api("GET /out");
  // @ts-expect-error It needs api.stream.
  void api.reply("GET /out", {});
  void [api.raw("GET /out"), api("GET /never"), api("GET /any")];
  // @ts-expect-error A string would be sent as JSON.
  void api("POST /in", { body: "a" });
  // @ts-expect-error A ReadableStream is sent as it is, so it must give bytes.
  void api("POST /in", { body: new ReadableStream<string>() });
  void api("POST /in", { body: new ReadableStream<Uint8Array>() });
  const body = (async function* () {
    yield "a";
    return new NotFound();
  })();
  type Usual = "HttpError" | "NetworkError" | "BadReply" | "Panic";
  const failing = await api("POST /in", { body });
  if (failing.isErr())
    expectTypeOf<TagOf<typeof failing.error>>().toEqualTypeOf<Usual | "NotFound">();
  const file = await api("POST /in", { body: new Blob([]) });
  if (file.isErr()) expectTypeOf<TagOf<typeof file.error>>().toEqualTypeOf<Usual>();
});
