import { check, defineError, err, ok, type Result, type ResultAsync } from "errdefer";
import { type HttpError, type Route, route, router, type RouteSchemas } from "errdefer/http";
import * as v from "valibot";
import { describe, expectTypeOf, it } from "vitest";
import { z } from "zod";

class Unauthorized extends defineError("Unauthorized", "who are you?") {}
class NotFound extends defineError("NotFound", "not found") {}
class Down extends defineError("Down", "down") {}
class Limited extends defineError("Limited", (_: { seconds: number }) => "slow down") {}

declare const authenticate: (request: Request) => ResultAsync<{ id: string }, Unauthorized>;
declare const find: () => Result<{ id: number; state: "open"; secret: string }, NotFound | Down>;

type ContractOf<R> = R extends Route<infer C> ? C : never;

const Id = z.object({ id: z.coerce.number() });
const Order = z.object({ id: z.number(), state: z.enum(["open", "paid"]) });
const authed = route.use(
  async function* ({ request }) {
    return { user: yield* authenticate(request) };
  },
  { status: { Unauthorized: { status: 401, headers: () => ({ a: "b" }) }, NotFound: 404 } },
);
const tenanted = authed.use(
  function* ({ params, user }) {
    return { tenant: `${params.tenant} of ${user.id}` };
  },
  { params: z.object({ tenant: z.string() }) },
);
const getOrder = tenanted({ params: Id, response: Order }, () => find(), {
  errors: [],
  status: { Down: 503 },
});

describe("middleware", () => {
  it("adds to the input of the next and of the handler", () => {
    tenanted({ params: Id }, ({ user, tenant, params, request }) => {
      expectTypeOf([user.id, tenant, params.tenant]).toEqualTypeOf<string[]>();
      expectTypeOf(params.id).toEqualTypeOf<number>();
      expectTypeOf(request).toEqualTypeOf<Request>();
    });
    const maybe = route.use(() => (Math.random() ? { a: 1 } : undefined));
    maybe({}, ({ a }) => expectTypeOf(a).toEqualTypeOf<number | undefined>());
    const answering = route.use(() => (Math.random() ? new Response() : { a: 1 }));
    answering.use(() => ({ a: "text" }))({}, ({ a }) => expectTypeOf(a).toEqualTypeOf<string>());
    route.use(() => {})({}, (input) => expectTypeOf(input).not.toHaveProperty("user"));
  });

  it("needs a status for its errors, and spares its routes those that it lists", () => {
    // @ts-expect-error Unauthorized has no status.
    route.use(({ request }) => authenticate(request));
    // @ts-expect-error Unauthorized has no status.
    route.use(({ request }) => authenticate(request), { timeout: 1 });
    authed({}, () => err(new NotFound()));
    // @ts-expect-error Down has no status.
    authed({}, () => find());
  });
});

describe("a route's contract", () => {
  it("has what a caller sends, the value, and each 4xx that can happen", () => {
    type Contract = ContractOf<typeof getOrder>;
    expectTypeOf<Contract["params"]>().branded.toEqualTypeOf<{ tenant: string; id: number }>();
    expectTypeOf<Contract["body"]>().toBeUnknown();
    expectTypeOf<Contract["value"]>().toEqualTypeOf<{ id: number; state: "open" | "paid" }>();
    expectTypeOf<Contract["errors"]>().toEqualTypeOf<
      | { _tag: "Unauthorized"; status: 401; fields: undefined }
      | { _tag: "NotFound"; status: 404; fields: undefined }
    >();
    const _exact = authed({}, function* () {});
    expectTypeOf<ContractOf<typeof _exact>["errors"]["_tag"]>().toEqualTypeOf<"Unauthorized">();
  });

  it("has every listed tag when the handler may throw any", () => {
    const _checking = route({}, () => check(find()), { status: { NotFound: 404, Down: 503 } });
    expectTypeOf<ContractOf<typeof _checking>["errors"]["_tag"]>().toEqualTypeOf<"NotFound">();
  });

  it("gives headers and fields their own error, and keeps what fields returns", () => {
    const _limited = route({}, () => new Limited({ seconds: 1 }), {
      status: {
        Limited: {
          status: 429,
          headers: (error) => ({ "retry-after": `${error.seconds}` }),
          fields: (error) => ({ seconds: error.seconds }),
        },
      },
    });
    expectTypeOf<ContractOf<typeof _limited>["errors"]>().toEqualTypeOf<{
      _tag: "Limited";
      status: 429;
      fields: { seconds: number };
    }>();
  });
});

describe("a status that the type does not ask for", () => {
  it("can name its error's class", () => {
    const fields = (error: Limited) => ({ seconds: error.seconds });
    route({}, () => check(find()), { status: { Limited: { status: 429, fields } } });
    const shared: Record<string, number> = {};
    route({}, () => 1, { status: shared });
  });
});

describe("a response schema", () => {
  it("takes a value that fits, in any form of body, and a Response", () => {
    route({ response: Order }, (_input) => ({ id: 1, state: "open", more: true }));
    route({ response: Order }, async () => ok({ id: 1, state: "paid" }));
    route({ response: Order }, () => new Response());
    route({ response: v.array(v.number()) }, async function* (_input, _s) {
      return [1];
    });
    route(
      { response: Order },
      (input) => (expectTypeOf(input).not.toHaveProperty("response"), new Error()),
    );
  });

  it("keeps an enum's literal, whether or not the handler has parameters", () => {
    route({ response: Order }, () => ({ id: 1, state: "open" }));
    route({ response: Order }, async () => ({ id: 1, state: "open" }), { success: 201 });
    route({ response: Order }, async function* (_input, _s) {
      return { id: 1, state: "open" };
    });
    // @ts-expect-error There is no such state.
    route({ response: Order }, () => ({ id: 1, state: "lost" }));
  });

  it("asks nothing of a handler whose schemas are a type parameter", () => {
    const _bare = <S extends RouteSchemas>(schemas: S) =>
      route(schemas, ({ request }) => request.url);
    const _listed = <S extends RouteSchemas>(schemas: S) =>
      route(schemas, () => new Down(), { status: { Down: 503 } });
  });

  it("refuses a value that does not fit", () => {
    // @ts-expect-error There is no state.
    route({ response: Order }, () => ({ id: 1 }));
    // @ts-expect-error The id is no number.
    route({ response: Order }, async () => ok({ id: "1", state: "open" }));
    // @ts-expect-error There is no value.
    route({ response: Order }, async function* () {});
  });
});

describe("router", () => {
  it("is a Route, and takes a path whose names match the params", () => {
    const byHand: Route = async () => new Response();
    const served = router({
      "GET /:tenant/orders/:id": getOrder,
      "GET /": route({}, () => 1),
      "GET /any/:thing": byHand,
      "GET /plain/:thing": async (_: Request) => new Response(),
      "GET /pages": route({ params: z.object({ page: z.string().optional() }) }, () => 1),
    });
    expectTypeOf(served).toEqualTypeOf<Route>();
    router({} as Record<string, Route>);
  });

  it("refuses a name on one side only, and a key that is no method and path", () => {
    // @ts-expect-error The schema has no orderId.
    router({ "GET /:tenant/orders/:orderId": getOrder });
    // @ts-expect-error The path has no tenant.
    router({ "GET /orders/:id": getOrder });
    // @ts-expect-error There is no schema.
    router({ "GET /orders/:id": route({}, () => 1) });
    // @ts-expect-error There is no method.
    router({ "/orders": route({}, () => 1) });
  });
});

describe("what a middleware returns", () => {
  it("may be missing if it may be null", () => {
    const maybe = route.use((): { user: string } | null => null);
    maybe({}, ({ user }) => void expectTypeOf(user).toEqualTypeOf<string | undefined>());
  });

  it("is not a verdict", () => {
    // @ts-expect-error `false` refuses nothing.
    route.use(({ request }) => request.headers.has("authorization"));
    // @ts-expect-error Nor does it with options.
    route.use(async () => false, { maxBytes: 1 });
    route.use(() => JSON.parse("{}"));
  });
});

describe("another service's error", () => {
  it("needs a status for HttpError, and may have one of its own", () => {
    const call = (): Result<number, HttpError<"Gone", 410>> => ok(1);
    route({}, call, { status: { HttpError: 502 } });
    route({}, call, { status: { HttpError: 502, Gone: 404 } });
    // @ts-expect-error A newer server may send any tag.
    route({}, call, { status: { Gone: 404 } });
  });
});
