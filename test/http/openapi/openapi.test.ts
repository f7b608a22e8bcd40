import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { Panic } from "errdefer";
import { events, openapi, route, router, rows } from "errdefer/http";

// test/openapi has a validator and a generated client try such documents.

const info = { title: "Test", version: "1" };
const none = () => undefined;
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const json = (holder) => holder.content["application/json"].schema;
const problem = (response) => response.content["application/problem+json"].schema;

function described(served, key = "POST /things", options?) {
  const { paths, components } = openapi({ [key]: served }, info, options);
  return { ...Object.values(Object.values(paths)[0])[0], ...components };
}

describe("a request", () => {
  it("has the parameters of the route and of its middleware, as a caller sends them", () => {
    const tenanted = route.use(none, {
      params: z.object({ tenant: z.string().describe("Whose") }),
      headers: z.object({ Authorization: z.string(), "X-Region": z.string().optional() }),
    });
    const schemas = {
      query: z.object({ page: z.coerce.number().default(1), tag: z.array(z.string()) }),
      headers: z.object({ "x-region": z.literal("eu") }),
    };
    const { parameters } = described(tenanted(schemas, none), "GET /:tenant/things/:id");
    expect(parameters).toMatchObject([
      { in: "path", name: "tenant", required: true, description: "Whose" },
      { in: "path", name: "id", required: true, schema: { type: "string" } },
      { in: "query", name: "page", required: false, schema: { type: "number", default: 1 } },
      { in: "query", name: "tag", required: true, schema: { type: "array" } },
      { in: "header", name: "x-region", required: true, schema: { allOf: [{}, { const: "eu" }] } },
    ]);
  });

  it("finds parameters in a named schema, a union and a record", () => {
    const found = (query) => described(route({ query }, none)).parameters;
    const byId = z.object({ by: z.literal("id"), id: z.string() }).meta({ id: "ById" });
    expect(found(byId)).toMatchObject([{ name: "by" }, { name: "id", required: true }]);
    expect(found(z.union([byId, z.object({ by: z.literal("all") })]))).toMatchObject([
      { name: "by", required: true, schema: { anyOf: [{ const: "id" }, { const: "all" }] } },
      { name: "id", required: false },
    ]);
    expect(found(z.record(z.string(), z.string()))).toMatchObject([
      { explode: true, schema: { additionalProperties: { type: "string" } } },
    ]);
  });

  it("has a body that is required unless its schema takes none, and is multipart for a file", () => {
    const found = (body) => described(route({ body }, none)).requestBody;
    expect(found(z.object({})).required).toBe(true);
    expect(found(z.object({}).optional()).required).toBe(false);
    expect(
      found(
        z
          .object({})
          .refine(async () => true)
          .optional(),
      ).required,
    ).toBe(false);
    expect(Object.keys(found(z.object({ files: z.array(z.file()) })).content)).toEqual([
      "multipart/form-data",
    ]);
  });

  it("is multipart for a file that has a name of its own", () => {
    const body = z.object({ photo: z.file().meta({ id: "Photo" }) });
    const { content } = described(route({ body }, none)).requestBody;
    expect(Object.keys(content)).toEqual(["multipart/form-data"]);
  });

  it("needs one security scheme of each middleware", () => {
    const key = (name) => ({ type: "apiKey", in: "header", name });
    const guarded = route
      .use(none, { security: { a: key("a"), b: key("b") } })
      .use(none, { security: { c: key("c") } });
    const { security, securitySchemes } = described(guarded({}, none));
    expect(security).toEqual([
      { a: [], c: [] },
      { b: [], c: [] },
    ]);
    expect(securitySchemes).toEqual({ a: key("a"), b: key("b"), c: key("c") });
  });

  it("has one path for keys that differ only in their names", () => {
    const remove = route({ params: z.object({ n: z.coerce.number() }) }, none);
    const { paths } = openapi(
      { "GET /a/:id": async () => new Response(), "DELETE /a/:n": remove },
      info,
    );
    expect(Object.keys(paths)).toEqual(["/a/{id}"]);
    expect(paths["/a/{id}"].delete.parameters).toMatchObject([
      { name: "id", schema: { type: "number" } },
    ]);
  });
});

describe("the responses", () => {
  it.each([
    [{}, {}, "200 5XX"],
    [{ response: z.void() }, {}, "204 5XX"],
    [{ response: z.string().optional() }, {}, "200 204 5XX"],
    [{ response: z.string().default("") }, {}, "200 5XX"],
    [{ headers: z.object({}) }, { success: 204 }, "204 422 5XX"],
    [{ query: z.object({}) }, { status: { Down: 503 } }, "200 400 422 503 5XX"],
    [{ body: z.object({}) }, { success: { status: 201 } }, "201 400 413 415 422 5XX"],
    [{ body: z.object({}) }, { timeout: 5 }, "200 400 408 413 415 422 5XX"],
    [{}, { openapi: { responses: { 302: { description: "Away" } } } }, "302 5XX"],
  ])("are those that the route can give (%#)", (schemas, options, statuses) => {
    const { responses } = described(route(schemas, none, options));
    expect(Object.keys(responses).join(" ")).toBe(statuses);
  });

  it("have each tag as a literal code under its status, and never name a 5xx's", () => {
    const authed = route.use(none, { status: { Unauthorized: 401, Secret: 503 } });
    const status = { Odd: { status: 422, fields: () => ({}) } };
    const found = described(authed({ body: z.object({}) }, none, { status }));
    expect(problem(found.responses[401])).toEqual(ref("UnauthorizedProblem"));
    expect(problem(found.responses[422]).anyOf).toEqual([
      ref("ValidationProblem"),
      ref("OddProblem"),
    ]);
    expect(found.schemas.OddProblem.properties).toMatchObject({
      code: { const: "Odd" },
      fields: {},
    });
    expect(JSON.stringify(found)).not.toContain("Secret");
  });

  it("take in what the openapi option adds", () => {
    const headers = { location: { schema: { type: "string" } } };
    const cookie = { in: "cookie", name: "c", schema: {} };
    const more = { summary: "Make", parameters: [cookie], responses: { 200: { headers } } };
    const found = described(route({ response: z.string() }, none, { openapi: more }), "PUT /:id");
    expect(found).toMatchObject({ summary: "Make", parameters: [{ name: "id" }, cookie] });
    expect(found.responses[200]).toMatchObject({ headers, content: { "application/json": {} } });
  });
});

describe("a schema", () => {
  const tree = (leaf) => {
    const Tree = z.object({ leaf, children: z.array(z.lazy(() => Tree)) });
    return Tree;
  };

  it("that is named appears once, and once more if its input differs", () => {
    const User = z.object({ role: z.string().default("guest") }).meta({ id: "User" });
    const served = route({ body: User, response: z.array(User) }, none);
    const { paths, components } = openapi({ "PUT /a": served, "PUT /b": served }, info);
    expect(json(paths["/b"].put.requestBody)).toEqual(ref("UserInput"));
    expect(json(paths["/b"].put.responses[200]).items).toEqual(ref("User"));
    expect(Object.keys(components.schemas).filter((name) => /User/.test(name))).toHaveLength(2);
    expect(components.schemas.User.required).toEqual(["role"]);
    expect(components.schemas.UserInput.required).toBeUndefined();
  });

  it("that is recursive refers to itself, and not to the document or a namesake", () => {
    const body = tree(z.string());
    const response = z.object({ a: tree(z.number()), b: tree(z.boolean()) });
    const found = described(route({ body, response }, none));
    const { a, b } = json(found.responses[200]).properties;
    for (const [at, type] of [
      [json(found.requestBody), "string"],
      [a, "number"],
      [b, "boolean"],
    ]) {
      const { properties } = found.schemas[at.$ref.split("/").pop()];
      expect(properties).toEqual({ leaf: { type }, children: { type: "array", items: at } });
    }
    expect(JSON.stringify(found)).not.toMatch(/\$defs|\$schema/);
  });

  it("is kept apart from a namesake that differs only in what it refers to", () => {
    const box = (leaf) => z.object({ in: leaf.meta({ id: "In/side" }) }).meta({ id: "Box" });
    const get = (leaf) => route({ response: box(leaf) }, none);
    const { schemas } = openapi(
      { "GET /a": get(z.string()), "GET /b": get(z.null()) },
      info,
    ).components;
    expect(schemas).toMatchObject({
      Box: { properties: { in: ref("In_side") } },
      Box2: { properties: { in: ref("In_side2") } },
      In_side2: { type: "null" },
    });
  });

  it("keeps data that looks like a reference", () => {
    const body = z.object({ $defs: z.object({ $ref: z.string() }).default({ $ref: "#/x" }) });
    expect(json(described(route({ body }, none)).requestBody).properties.$defs).toMatchObject({
      default: { $ref: "#/x" },
      properties: { $ref: { type: "string" } },
    });
  });

  it("that cannot be expressed is named, along with all the others", () => {
    const routes = {
      "GET /a": route({ response: z.object({ at: z.date() }) }, none),
      "GET /b": route.use(none, { query: z.string() })({}, none),
      "PUT /c": route({ body: v.object({}) }, none),
      "PURGE /d": route({}, none),
    };
    expect(() => openapi(routes, info)).toThrow(Panic);
    expect(() => openapi(routes, info)).toThrow(
      /"GET \/a", response: Date.*"GET \/b", middleware 1's query: .*"PUT \/c", body: this valibot.*"PURGE \/d"/,
    );
  });

  it("is converted with the library's options", () => {
    const libraryOptions = { unrepresentable: "any" };
    const found = described(route({ response: z.date() }, none), "GET /", { libraryOptions });
    expect(json(found.responses[200])).toEqual({});
  });
});

it.each([
  [rows, "application/x-ndjson"],
  [events, "text/event-stream"],
])("gives a declared stream its media type and its item's schema (%#)", (declare, type) => {
  const Row = z.strictObject({ id: z.number() }).meta({ id: "Row" });
  const served = route({ body: rows(Row), response: declare(Row) }, () => []);
  const { requestBody, responses } = described(served);
  expect(requestBody.content).toEqual({ "application/x-ndjson": { schema: ref("Row") } });
  expect(responses[200].content).toEqual({ [type]: { schema: ref("Row") } });
  expect(responses).toHaveProperty("413");
});

it("numbers an operationId that comes again, and leaves one that was given alone", () => {
  const named = route.use(none, { openapi: { operationId: "list" } })({}, none);
  const given = route({}, none, { openapi: { operationId: "list2" } });
  const { paths } = openapi({ "GET /a": named, "GET /b": named, "GET /c": given }, info);
  const ids = Object.values(paths).map(({ get }) => get.operationId);
  expect(ids).toEqual(["list", "list3", "list2"]);
});

it("refuses nonsense", () => {
  const served = route({}, none);
  const secured = (scheme) =>
    route.use(none, { security: { s: { type: "http", scheme } } })({}, none);
  expect(() => openapi(router({}), info)).toThrow("openapi takes a table");
  expect(() => openapi({}, { title: "T" })).toThrow("openapi needs { title");
  expect(() => openapi({ "GET /:a": served, "GET /:b": served }, info)).toThrow("the same route");
  expect(() => openapi({ "GET /a": secured("basic"), "GET /b": secured("bearer") }, info)).toThrow(
    "two different security schemes are called s",
  );
});
