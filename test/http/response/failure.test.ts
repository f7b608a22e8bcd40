import { check, defineError, err, must, Panic, scope, TimedOut, wrapError } from "errdefer";
import { client, HttpError, openapi, route, router, toProblem } from "errdefer/http";
import { parse } from "errdefer/validate";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { get, hearFaults, ledger, NotFound, post } from "../fixtures.js";

const SECRET = "card 4242";
class CsvError extends Error {}
class BadQuote extends CsvError {}
class Named extends Error {
  name = "Refused";
}
class Typed extends Error {
  type = "card_error";
}
class Gone extends defineError("ItemGone", SECRET) {}
class Limit {
  message = SECRET;
}

const DECLARED = [
  ["a string", "Declined", "Declined", "Declined"],
  ["an object with a _tag", { _tag: "Declined", message: "no" }, "Declined", "no"],
  ["an object with a type", { type: "Declined", message: "no" }, "Declined", "no"],
];
const RECOGNISED = [
  ["an object with a kind", { kind: "Declined", message: SECRET, card: SECRET }, "Declined"],
  ["an object with a code", { code: "Declined", message: SECRET }, "Declined"],
  ["an object with a name", { name: "Declined", message: SECRET }, "Declined"],
  ["a code after an unlisted kind", { kind: "Card", code: "E42", message: SECRET }, "E42"],
  ["a wrapped object with a type", wrapError({ type: "Late", message: SECRET }, SECRET), "Late"],
  ["a wrapped instance of a class", wrapError(new CsvError(SECRET), SECRET), "CsvError"],
  ["an instance of a class that is no Error", new Limit(), "Limit"],
];
const CLASSES = [
  ["a class that sets no name", new CsvError(SECRET), "CsvError"],
  ["a subclass of a listed class", new BadQuote(SECRET), "CsvError"],
  ["a class that sets its name", new Named(SECRET), "Refused"],
  ["a class with a type, by its class", new Typed(SECRET), "Typed"],
  ["a class from defineError, by its class", new Gone(), "Gone"],
  ["an Error with a code", Object.assign(new Error(SECRET), { code: "ENOENT" }), "ENOENT"],
];

const answer = async (handler) => {
  const response = await handler(get());
  return { status: response.status, body: await response.json() };
};

describe.each([...DECLARED, ...RECOGNISED, ...CLASSES])("%s", (_, error, code, detail) => {
  const options = { status: { Error: 503, [code]: 402 } };
  const body = { type: "about:blank", title: "Payment Required", status: 402, code, detail };
  const errors = error instanceof Error ? [error.constructor] : undefined;
  const bodies = {
    returned: () => err(error),
    yielded: function* () {
      yield* err(error);
    },
    checked: async () => check(err(error)),
    "checked in a generator": async function* () {
      check(err(error));
    },
  };

  it.each(Object.entries(bodies))("has its status when it is %s", async (_, fail) => {
    const faults = hearFaults();
    const expected = { status: 402, body };
    expect(await answer(route({}, fail, { ...options, errors }))).toEqual(expected);
    expect(await answer(route.use(fail, { ...options, errors })({}, () => 1))).toEqual(expected);
    expect(await answer(route.use(() => {}, options)({}, fail, { errors }))).toEqual(expected);
    expect(faults).toEqual([]);
  });

  it("has the same answer from toProblem, and is in the document", async () => {
    const headers = { "content-type": "application/problem+json" };
    expect(toProblem(error, options)).toEqual({ status: 402, headers, body });
    const document = await documentOf(route({}, bodies.returned, options));
    expect(document.paths["/"].get.responses[402]).toBeDefined();
    expect(document.components.schemas[`${code}Problem`].properties.code.const).toBe(code);
  });

  it("is a 500 when it is not listed, or when must fails with it", async () => {
    const faults = hearFaults();
    expect((await answer(route({}, bodies.checked, {}))).status).toBe(500);
    expect((await answer(route({}, () => must(err(error)), options))).status).toBe(500);
    expect(faults).toHaveLength(2);
  });
});

const documentOf = (handler) => openapi({ "GET /": handler }, { title: "t", version: "1" });

describe("a thrown object that status lists", () => {
  const error = { type: "NotFound" };
  const status = { NotFound: 404 };

  it("rolls back, and is what the cleanups see", async () => {
    const { open, log } = ledger();
    const handler = async (_, s) => {
      check(await s.use(open()));
      s.errdefer((seen) => void log.push(seen));
      check(err(error));
    };
    expect((await answer(route({}, handler, { status }))).status).toBe(404);
    expect(log).toEqual([error, "rollback"]);
  });

  it("has its status from a background task too", async () => {
    const handler = (_, s) => {
      s.go(async () => check(err(error)));
      return new Promise((resolve) => s.signal.addEventListener("abort", resolve));
    };
    expect((await answer(route({}, handler, { status }))).status).toBe(404);
  });

  it("leaves a route the rethrow that it inherits from a parent", async () => {
    const serve = (parent) => route({}, () => check(err(error)), { status, parent })(get());
    await expect(scope(serve, { rethrow: () => "err" })).rejects.toBe(error);
  });

  it("goes to rethrow and catch first, and does not hide a catch that throws", async () => {
    hearFaults();
    const failing = (more) => route({}, () => check(err(error)), { status, ...more });
    await expect(failing({ rethrow: () => "err" })(get())).rejects.toBe(error);
    expect((await answer(failing({ catch: () => "Other" }))).status).toBe(500);
    expect((await answer(failing({ catch: () => JSON.parse("") }))).status).toBe(500);
  });
});

it("listing Error gives no status to a Fault, a timeout or an error from defineError", () => {
  hearFaults();
  const errors = [new SyntaxError(), new Panic("x"), new TimedOut({ ms: 1 }), new NotFound({})];
  const statuses = errors.map((error) => toProblem(error, { status: { Error: 400 } }).status);
  expect(statuses).toEqual([400, 500, 504, 500]);
});

describe("toProblem", () => {
  it("sends a 4xx's own message, without its context", () => {
    const error = wrapError(new NotFound({ id: "7" }), "asking db-7");
    expect(toProblem(error, { status: { NotFound: 404 } }).body).toStrictEqual({
      type: "about:blank",
      title: "Not Found",
      status: 404,
      detail: "no user 7",
      code: "NotFound",
    });
  });

  it.each([new Error(SECRET), undefined, null, 7, { card: SECRET }])(
    "sends only an id for %s, and reports it once under that id",
    (error) => {
      const faults = hearFaults();
      const { status, body } = toProblem(error);
      expect(Object.keys(body)).toEqual(["type", "title", "status", "id"]);
      expect(status).toBe(500);
      expect(faults.map(({ cause }) => cause)).toEqual([error]);
      expect(faults[0].message).toContain(`answered 500 (id ${body.id})`);
    },
  );

  it("gives an entry's fields and headers, with each cookie apart and its own Content-Type", () => {
    const given = [
      ["Retry-After", "3"],
      ["Set-Cookie", "a=1"],
      ["Set-Cookie", "b=2"],
      ["Content-Type", "text/html"],
      ["Content-Length", "1"],
    ];
    const Busy = { status: 429, headers: () => given, fields: ({ wait }) => ({ wait }) };
    const { headers, body } = toProblem({ kind: "Busy", wait: 3 }, { status: { Busy } });
    expect(body.fields).toEqual({ wait: 3 });
    expect(headers).toEqual({
      "content-type": "application/problem+json",
      "retry-after": "3",
      "set-cookie": ["a=1", "b=2"],
    });
  });

  it("lists a ValidationError's issues as a route's 422 does, but only in a 4xx", async () => {
    hearFaults();
    const [body, input] = [z.array(z.int()), Array(103).fill("x")];
    const request = post(JSON.stringify(input), "application/json");
    const sent = await (await route({ body }, () => 1)(request)).json();
    const { error } = parse(body, input);
    const problem = toProblem(error, { status: { ValidationError: 422 } }).body;
    expect(problem.errors.map((issue) => ({ in: "body", ...issue }))).toEqual(sent.errors);
    expect([problem.omitted, sent.omitted]).toEqual([3, 3]);
    expect(toProblem(error).body).not.toHaveProperty("errors");
    expect(toProblem(error, { status: { ValidationError: 502 } }).body).not.toHaveProperty(
      "errors",
    );
  });

  it("refuses a nonsense table", () => {
    expect(() => toProblem("A", { status: { B: 200 } })).toThrow(/status\.B/);
  });
});

describe("a status that is a function", () => {
  class Upstream extends defineError("Upstream", (f) => `upstream said ${f.said}`) {}
  const status = ({ said }) => (said === 404 ? 404 : 502);
  const failing = (said, entry = status) =>
    route({}, () => new Upstream({ said }), { status: { Upstream: entry } });

  it("gives a 4xx with the message, or a 5xx that is reported and holds only an id", async () => {
    const faults = hearFaults();
    expect((await answer(failing(404))).body).toMatchObject({ detail: "upstream said 404" });
    expect(faults).toEqual([]);
    const { body } = await answer(failing(401, { status, fields: () => ({ a: 1 }) }));
    expect(body).toEqual({ type: "about:blank", title: "Bad Gateway", status: 502, id: body.id });
    expect(faults.map(({ name }) => name)).toEqual(["ServerError"]);
  });

  it.each([() => 200, () => undefined, () => "404", () => JSON.parse("")])(
    "is a 500 that keeps the error, if it is %s",
    async (entry) => {
      const faults = hearFaults();
      expect((await answer(failing(404, entry))).status).toBe(500);
      expect(faults[0].message).toContain("status.Upstream");
      expect(faults[0].cause.errors[0]).toBeInstanceOf(Upstream);
    },
  );

  it("cannot make a 4xx of a Panic", () => {
    hearFaults();
    expect(toProblem(new Panic("x"), { status: { Panic: () => 400 } }).status).toBe(500);
  });

  it("reaches the client under its tag", async () => {
    const app = router({ "GET /": failing(404) });
    const api = client("http://localhost", { fetch: (...args) => app(new Request(...args)) });
    const { error } = await api("GET /");
    expect(error).toBeInstanceOf(HttpError);
    expect(error).toMatchObject({ _tag: "Upstream", status: 404 });
  });

  it("is documented under 4XX, and under each 4xx that would override that", async () => {
    const options = { status: { Upstream: status, Down: 503 } };
    const document = await documentOf(route({ query: z.object({}) }, () => 1, options));
    const { responses } = document.paths["/"].get;
    const naming = Object.keys(responses).filter((key) =>
      JSON.stringify(responses[key]).includes("UpstreamProblem"),
    );
    expect(naming).toEqual(["400", "422", "4XX"]);
  });
});
