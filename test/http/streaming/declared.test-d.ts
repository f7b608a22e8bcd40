import { defineError, type Fault, type TagOf } from "errdefer";
import { type BadBody, client, events, route, rows } from "errdefer/http";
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
