import { describe, expect, it } from "vitest";
import { z } from "zod";
import { check, defineError, err, errorIs, traceOf, wrapError } from "errdefer";
import { client, route, router } from "errdefer/http";
import {
  Busy,
  drained,
  hearFaults,
  NotFound,
  raise,
  recorder,
  untilAborted,
} from "../../harness.js";

class Unauthorized extends defineError("Unauthorized", "who are you?") {}
class Limited extends defineError("Limited", (_: { seconds: number }) => "slow down") {}

const get = (headers?) => new Request("http://localhost/", { headers });
const post = (body, headers?) =>
  new Request("http://localhost/", {
    method: "POST",
    body,
    duplex: "half",
    headers: { "content-type": "application/json", ...headers },
  });
const answer = async (response) => [(await response).status, await (await response).json()];

const authed = route.use(
  function* ({ request }) {
    const user = request.headers.get("authorization");
    return user ? { user } : new Unauthorized();
  },
  { status: { Unauthorized: { status: 401, headers: () => ({ "www-authenticate": "Bearer" }) } } },
);
const ada = { authorization: "Ada" };

describe("middleware", () => {
  it("adds to the input of the next and of the handler, and leaves its base as it was", async () => {
    const tenanted = authed.use(
      async ({ user, params }) => ({ tenant: `${user}@${params.tenant}` }),
      {
        params: z.object({ tenant: z.string().toUpperCase() }),
      },
    );
    const echo = ({ request: _, ...input }) => input;
    const handler = tenanted({ params: z.object({ id: z.coerce.number() }) }, echo);
    expect(await answer(handler(get(ada), { params: { tenant: "acme", id: "7" } }))).toEqual([
      200,
      { user: "Ada", tenant: "Ada@ACME", params: { tenant: "ACME", id: 7 } },
    ]);
    expect(await answer(authed({}, echo)(get(ada)))).toEqual([200, { user: "Ada" }]);
    expect((await handler(get(ada), { params: { id: "7" } })).status).toBe(422);
  });

  it("answers an unauthenticated upload with a 401, and reads none of it", async () => {
    const request = post("{");
    const response = await authed({ body: z.object({}) }, expect.unreachable)(request);
    expect([response.status, response.headers.get("www-authenticate")]).toEqual([401, "Bearer"]);
    expect([request.bodyUsed, (await response.json()).code]).toEqual([false, "Unauthorized"]);
  });

  it("has a transaction that commits or rolls back with the handler, and on bad input", async () => {
    const { log, work } = recorder();
    const inTx = route.use(async function* (_, s) {
      return { tx: yield* s.use(work("tx")) };
    });
    const handler = inTx(
      { body: z.boolean() },
      ({ tx, body }) => (body ? tx : new NotFound({ id: "7" })),
      {
        status: { NotFound: 404 },
      },
    );
    const statuses = [];
    for (const body of ["true", "false", "1", "{"])
      statuses.push((await handler(post(body))).status);
    expect(statuses).toEqual([200, 404, 422, 400]);
    expect(log).toEqual(["commit tx", "rollback tx", "rollback tx", "rollback tx"]);
  });

  it("gives its routes their defaults, which they can change", async () => {
    const base = route.use(() => {}, {
      maxBytes: 4,
      rethrow: (thrown) => thrown === "redirect" && "ok",
      status: { NotFound: 404, Busy: 409 },
    });
    const schemas = { body: z.string() };
    expect((await base(schemas, () => 1)(post('"long"'))).status).toBe(413);
    expect((await base(schemas, () => 1, { maxBytes: 9 })(post('"long"'))).status).toBe(200);
    const options = { status: { Busy: 423 }, rethrow: undefined };
    expect((await base({}, () => new Busy(), options)(get())).status).toBe(423);
    expect((await base({}, () => new NotFound({ id: "7" }), options)(get())).status).toBe(404);
    await expect(base({}, () => raise("redirect"), options)(get())).rejects.toBe("redirect");
    await expect(base.use(() => raise("redirect"))({}, () => 1)(get())).rejects.toBe("redirect");
  });

  it("has its throws sorted by its own options and style, and the handler's by theirs", async () => {
    const status = { Unauthorized: 401, NotFound: 404 };
    const checking = route.use(() => check(err(new Unauthorized())), { status });
    expect((await checking({}, function* () {}, { errors: [Busy] })(get())).status).toBe(401);
    const strict = route.use(function* () {}, { errors: [Busy], status });
    expect((await strict({}, () => check(err(new NotFound({ id: "7" }))))(get())).status).toBe(404);
  });

  it("can answer by itself", async () => {
    const moved = route.use(() => Response.redirect("http://localhost/login", 303));
    expect((await moved({}, expect.unreachable)(get())).status).toBe(303);
  });

  it.each([
    ["returns no object", route.use(() => "Ada"), "returned a string"],
    ["throws", route.use(() => raise("oops")), "oops"],
    [
      "has a schema that throws",
      route.use(() => {}, { query: z.any().refine(() => raise("x")) }),
      "threw",
    ],
  ])("that %s is a 500, heard once", async (_, base, text) => {
    const heard = hearFaults();
    expect((await base({}, expect.unreachable)(get())).status).toBe(500);
    expect(heard).toMatchObject([{ message: expect.stringContaining(text) }]);
  });

  it("lets go of what it holds when an upload stalls past the timeout, or its task fails", async () => {
    hearFaults();
    const { log, work } = recorder();
    const holding = (task, options) =>
      route.use(async (_, s) => void (s.go(task), check(await s.use(work("tx")))), options);
    const stalled = (base) =>
      base({ body: z.any() }, expect.unreachable)(post(new ReadableStream()));
    expect((await stalled(holding((t) => t.signal, { timeout: 200 }))).status).toBe(408);
    expect((await stalled(holding(() => drained().then(() => new Busy()), {}))).status).toBe(500);
    expect(log).toEqual(["rollback tx", "rollback tx"]);
  });

  it("is under the route's timeout", async () => {
    hearFaults();
    const slow = route.use((_, s) => untilAborted(s.signal), { timeout: 1 });
    expect((await slow({}, expect.unreachable)(get())).status).toBe(504);
  });

  it("that outlasts the timeout is not followed by the handler", async () => {
    hearFaults();
    const deaf = route.use((_, s) => untilAborted(s.signal).catch(() => {}), { timeout: 1 });
    expect((await deaf({}, expect.unreachable)(get())).status).toBe(504);
  });

  it("and the handler are named in a trace", async () => {
    const heard = hearFaults();
    function* failing() {
      yield* err(new Busy());
    }
    await route({}, failing)(get());
    await route.use(failing)({}, () => 1)(get());
    expect(heard.map(traceOf)).toEqual([[{ name: "failing" }], [{ name: "failing" }]]);
  });

  it.each([
    [() => route.use({}), "takes a function"],
    [() => route.use(() => {}, { body: z.any() }), "before the body is read"],
    [() => route.use(() => {}, { params: {} }), "params must be"],
    [() => route.use(() => {}, { timeout: -1 }), "timeout must"],
    [() => route({}, () => {}, { success: 302 }), "success must"],
    [() => route({}, () => {}, { status: { Busy: { status: 200 } } }), "status.Busy must"],
    [() => route({}, () => {}, { status: { Busy: { status: 409, headers: {} } } }), "headers must"],
  ])("or a route with a nonsense argument is refused at once", (make, text) => {
    expect(make).toThrow(text);
  });
});

describe("a response schema", () => {
  const User = z.object({ name: z.string(), role: z.string().default("guest") });

  it.each([User, User.refine(async () => true)])("sends its output alone", async (response) => {
    const handler = route({ response }, () => ({ name: "Ada", passwordHash: "x" }), {
      success: 201,
    });
    expect(await answer(handler(get()))).toEqual([201, { name: "Ada", role: "guest" }]);
  });

  it.each([
    [User, "value.name: "],
    [User.refine(async () => true), "value.name: "],
    [z.any().refine(() => raise("x")), "schema threw"],
  ])("refuses a value before the commit", async (response, text) => {
    const heard = hearFaults();
    const { log, work } = recorder();
    const handler = route({ response }, (_, s) => s.use(work("tx")).map(() => ({ name: 1 })));
    expect([(await handler(get())).status, log]).toEqual([500, ["rollback tx"]]);
    expect(heard).toMatchObject([{ message: expect.stringContaining(text) }]);
  });

  it("leaves a Response alone, and success gives an empty answer its status", async () => {
    expect(await (await route({ response: User }, () => new Response("a"))(get())).text()).toBe(
      "a",
    );
    expect((await route({}, () => {}, { success: 202 })(get())).status).toBe(202);
    hearFaults();
    expect((await route({}, () => 1, { success: 204 })(get())).status).toBe(500);
  });
});

describe("a status with headers and fields", () => {
  const limited = (entry) =>
    route({}, () => new Limited({ seconds: 3 }), { status: { Limited: entry } });
  const headers = (error) => ({ "retry-after": `${error.seconds}`, "content-type": "text/html" });
  const fields = ({ seconds }) => ({ seconds });

  it("sends both with a 4xx", async () => {
    const response = await limited({ status: 429, headers, fields })(get());
    expect(Object.fromEntries(response.headers)).toEqual({
      "content-type": "application/problem+json",
      "retry-after": "3",
    });
    expect(await response.json()).toMatchObject({
      status: 429,
      code: "Limited",
      fields: { seconds: 3 },
    });
  });

  it("sends only the headers with a 5xx", async () => {
    hearFaults();
    const response = await limited({ status: 503, headers, fields })(get());
    expect([response.status, response.headers.get("retry-after")]).toEqual([503, "3"]);
    expect(await response.json()).not.toHaveProperty("fields");
  });

  it.each([
    { headers: () => raise("oops") },
    { headers: () => ({ a: "one\r\nset-cookie: two" }) },
    { fields: () => ({ left: NaN }) },
    { fields: () => ({ left: 1n }) },
  ])("is a 500 that keeps the error when one cannot be sent", async (more) => {
    const heard = hearFaults();
    expect((await limited({ status: 429, ...more })(get())).status).toBe(500);
    expect(heard.map((fault) => errorIs(fault, Limited))).toEqual([true]);
  });
});

describe("what a middleware hands on", () => {
  const tenanted = route.use(() => {}, { params: z.object({ tenant: z.string().toLowerCase() }) });
  const context = { params: { tenant: "Acme", id: "7" } };
  const id = z.coerce.number();

  it.each([
    ["lets it through", z.looseObject({ id }), "acme"],
    ["only checks it", z.object({ id, tenant: z.string() }), "acme"],
    ["converts it", z.object({ id, tenant: z.string().toUpperCase() }), "ACME"],
  ])("is not put back to raw text by a route's schema that %s", async (_, params, tenant) => {
    const served = tenanted({ params }, (input) => input.params);
    expect(await answer(served(get(), context))).toEqual([200, { tenant, id: 7 }]);
  });

  it("does not hide what the route's schema converts, if its own is loose", async () => {
    const loose = route.use(() => {}, { params: z.looseObject({}) });
    const served = loose({ params: z.object({ id }) }, (input) => input.params.id);
    expect(await answer(served(get(), context))).toEqual([200, 7]);
  });

  it("cannot be a class's instance, whose getters and methods the handler would miss", async () => {
    hearFaults();
    class Session {
      get isBanned() {
        return true;
      }
    }
    const served = route.use(() => new Session())({}, ({ isBanned }) => (isBanned ? "no" : "in"));
    expect((await served(get())).status).toBe(500);
  });

  it("has no response schema among its options, nor has a route", () => {
    const options = { response: z.object({}) };
    expect(() => route.use(() => {}, options)).toThrow("response is not an option");
    expect(() => route({}, () => 1, options)).toThrow("response is not an option");
  });
});

describe("another service's error", () => {
  const upstream = router({ "GET /": authed({}, () => 1) });
  const call = () => client("http://upstream.example", { fetch: upstream })("GET /");

  it("has the status of HttpError if its own tag has none, wrapped or not", async () => {
    hearFaults();
    const wrapped = () => call().mapErr((error) => wrapError(error, "asking"));
    for (const handler of [call, wrapped]) {
      expect((await route({}, handler, { status: { HttpError: 502 } })(get())).status).toBe(502);
    }
  });

  it("keeps that tag to itself", async () => {
    const served = route({}, call, { status: { HttpError: 424 } });
    expect(await answer(served(get()))).toMatchObject([424, { code: "HttpError" }]);
  });

  it("has the status of its own tag if that is listed", async () => {
    const served = route({}, call, { status: { HttpError: 502, Unauthorized: 403 } });
    expect(await answer(served(get()))).toMatchObject([403, { code: "Unauthorized" }]);
  });
});
