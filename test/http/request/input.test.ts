import { route } from "errdefer/http";
import * as v from "valibot";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";
import { get, hearFaults, post, tap } from "../fixtures.js";

const JSON_TYPE = "application/json";
const FORM = "application/x-www-form-urlencoded";
const echo = (part, schema, options = {}) =>
  route({ [part]: schema }, (input) => ({ got: input[part] }), options);
const got = async (response) => {
  const document = await (await response).json();
  return document.status ?? document.got;
};
const anyBody = echo("body", z.unknown());

describe("params", () => {
  const byId = echo("params", z.object({ id: z.coerce.number() }));

  it("come plain, promised, or on the request", async () => {
    const params = { id: "7" };
    expect(await got(byId(get(), { params }))).toEqual({ id: 7 });
    expect(await got(byId(get(), { params: Promise.resolve(params) }))).toEqual({ id: 7 });
    expect(await got(byId(Object.assign(get(), { params }), { port: 1 }))).toEqual({ id: 7 });
  });

  it("that nobody passed are the server's bug, not the client's", async () => {
    const heard = hearFaults();
    expect(await got(byId(get()))).toBe(500);
    expect(heard[0].message).toContain("route(request, { params })");
  });

  it("are not looked for without a schema", async () => {
    const env = new Proxy({}, { get: () => expect.unreachable() });
    expect((await route({}, () => 1)(get(), env)).status).toBe(200);
  });
});

describe("one value where the schema wants a list", () => {
  const list = z.array(z.string());
  const inObject = (field) => z.object({ a: field });
  it.each([
    ["an array", inObject(list)],
    ["an optional array", inObject(list.optional())],
    ["a default", inObject(list.default([]))],
    ["a prefault, read-only and nullable", inObject(list.readonly().nullable().prefault([]))],
    ["a catch", inObject(list.catch([]))],
    ["a pipe", inObject(list.transform((items) => items).pipe(list))],
    ["a tuple", inObject(z.tuple([z.string()]))],
    ["a lazy array", inObject(z.lazy(() => list))],
    ["a union with undefined", inObject(z.union([list, z.undefined()]))],
    [
      "a refined, transformed object",
      inObject(list)
        .refine(() => true)
        .transform((o) => o),
    ],
    ["an intersection", z.object({}).and(inObject(list))],
    ["a union of objects", z.union([z.object({ b: z.string() }), inObject(list)])],
    ["a record", z.record(z.string(), list)],
    ["a catchall", z.object({}).catchall(list)],
    ["zod mini", mini.object({ a: mini._default(mini.optional(mini.array(mini.string())), []) })],
    [
      "a zod mini pipe",
      mini.object({
        a: mini.pipe(
          mini.array(mini.string()),
          mini.transform((x) => x),
        ),
      }),
    ],
    [
      "zod 3",
      z3.object({
        a: z3
          .array(z3.string())
          .refine(() => true)
          .brand()
          .optional(),
      }),
    ],
    ["valibot", v.object({ a: v.optional(v.pipe(v.array(v.string()), v.minLength(1))) })],
  ])("is a list for %s, in a query and in both kinds of form", async (_, schema) => {
    const form = new FormData();
    form.set("a", "x");
    expect(await got(echo("query", schema)(get("/?a=x")))).toEqual({ a: ["x"] });
    expect(await got(echo("body", schema)(post("a=x", FORM)))).toEqual({ a: ["x"] });
    expect(await got(echo("body", schema)(post(form)))).toEqual({ a: ["x"] });
  });

  it("stays one value for a schema that takes one", async () => {
    const split = z.preprocess((text) => text.split(","), list);
    expect(await got(echo("query", inObject(split))(get("/?a=x,y")))).toEqual({ a: ["x", "y"] });
    expect(await got(echo("query", inObject(z.string().or(list)))(get("/?a=x")))).toEqual({
      a: "x",
    });
  });

  it("is an issue in JSON, which has lists of its own", async () => {
    expect(await got(echo("body", inObject(list))(post('{"a":"x"}', JSON_TYPE)))).toBe(422);
  });
});

describe("the query and the headers", () => {
  it("keep repeated keys in order, and leave out the fragment", async () => {
    const query = await got(echo("query", z.unknown())(get("/?a=1&b=x+%C3%A9?&a=2&c#d=1")));
    expect(query).toEqual({ a: ["1", "2"], b: "x é?", c: "" });
    expect(await got(echo("query", z.unknown())(get("/#?a=1")))).toEqual({});
  });

  it("match in any letter case, and split a header that should be a list", async () => {
    const schema = z.object({ "X-Key": z.string(), "x-id": z.string(), via: z.array(z.string()) });
    const request = get("/", { headers: { "x-KEY": "k", "X-ID": "1", Via: "a, b" } });
    expect(await got(echo("headers", schema)(request))).toEqual({
      "X-Key": "k",
      "x-id": "1",
      via: ["a", "b"],
    });
  });

  it("show every header to a schema that takes unknown keys", async () => {
    const request = () => get("/", { headers: { "X-Key": "k", Other: "o" } });
    const named = { "X-Key": z.string() };
    for (const schema of [
      z.looseObject(named),
      z3.object({ "X-Key": z3.string() }).passthrough(),
    ]) {
      expect(await got(echo("headers", schema)(request()))).toEqual({ "X-Key": "k", other: "o" });
    }
  });

  it.each([
    ["yup", () => ({ type: "object", fields: {} })],
    ["arktype", (schema) => ({ in: schema })],
  ])("show every header to a schema that only looks like zod's (%s)", async (vendor, members) => {
    const schema = { "~standard": { version: 1, vendor, validate: (value) => ({ value }) } };
    Object.assign(schema, members(schema));
    const request = get("/", { headers: { "X-Key": "k" } });
    expect(await got(echo("headers", schema)(request))).toEqual({ "x-key": "k" });
  });

  it("keep __proto__ as data, as bodies do", async () => {
    const form = new FormData();
    form.append("__proto__", "x");
    form.append("__proto__", "y");
    for (const [part, request] of [
      ["query", get("/?__proto__=x&__proto__=y")],
      ["body", post("__proto__=x&__proto__=y", FORM)],
      ["body", post('{"__proto__":["x","y"]}', JSON_TYPE)],
      ["body", post(form)],
    ]) {
      const response = await echo(part, z.unknown())(request);
      expect(await response.text()).toBe('{"got":{"__proto__":["x","y"]}}');
    }
  });
});

describe("the body", () => {
  it("is decoded by its charset", async () => {
    const latin1 = "; charset=ISO-8859-1";
    expect(await got(anyBody(post(Buffer.from('"é"', "latin1"), JSON_TYPE + latin1)))).toBe("é");
    expect(await got(anyBody(post("a=%E9%26", FORM + latin1)))).toEqual({ a: "é&" });
    expect(await got(anyBody(post("1", `${JSON_TYPE}; charset=klingon`)))).toBe(415);
    expect(await got(anyBody(post(Buffer.from('"é"', "latin1"), JSON_TYPE)))).toBe(400);
  });

  it("leaves out a file input that was left alone", async () => {
    const part =
      'Content-Disposition: form-data; name="f"; filename=""\r\nContent-Type: application/octet-stream';
    const request = post(`--b\r\n${part}\r\n\r\n\r\n--b--\r\n`, "multipart/form-data; boundary=b");
    expect(await got(anyBody(request))).toEqual({});
  });

  it("may be exactly maxBytes long", async () => {
    const small = echo("body", z.unknown(), { maxBytes: 4 });
    expect(await got(small(post('"é"', JSON_TYPE)))).toBe("é");
    expect(await got(small(post('"éa"', JSON_TYPE)))).toBe(413);
  });

  it("is counted while it is read, whatever Content-Length says", async () => {
    let pulled = 0;
    const endless = new ReadableStream({
      pull: (controller) => (pulled++, controller.enqueue(new Uint8Array(64 * 1024))),
    });
    expect(await got(anyBody(post(endless, JSON_TYPE, { "content-length": "2" })))).toBe(413);
    expect(pulled).toBeLessThan(20);
  });

  it("may nest as deep as maxDepth", async () => {
    const shallow = echo("body", z.unknown(), { maxDepth: 2 });
    expect(await got(shallow(post("[[]]", JSON_TYPE)))).toEqual([[]]);
    expect(await got(shallow(post("[[[]]]", JSON_TYPE)))).toBe(400);
  });

  it("that stalls is a 408, and one that breaks off a 400", async () => {
    const heard = hearFaults();
    const impatient = echo("body", z.unknown(), { timeout: 1 });
    expect(await got(impatient(post(tap().body, JSON_TYPE)))).toBe(408);
    const broken = tap();
    broken.fail(new TypeError("terminated"));
    expect(await got(anyBody(post(broken.body, JSON_TYPE)))).toBe(400);
    expect(heard).toEqual([]);
  });

  it("that was read before is the server's bug", async () => {
    const heard = hearFaults();
    const request = post("1", JSON_TYPE);
    await request.text();
    expect(await got(anyBody(request))).toBe(500);
    expect(heard[0].message).toContain("was read before");
  });

  it("is left to a handler that has no schema for it", async () => {
    const raw = route({}, ({ request }) => request.text());
    expect(await (await raw(post("a,b", "text/csv"))).json()).toBe("a,b");
  });
});

describe("issues", () => {
  it("of every part come at once, and say where they are", async () => {
    const schema = z.object({ n: z.number() });
    const handler = vi.fn();
    const strict = route({ params: schema, query: schema, headers: schema, body: schema }, handler);
    const response = await strict(post("{}", JSON_TYPE), { params: {} });
    expect(await response.json()).toEqual({
      type: "about:blank",
      title: "Unprocessable Content",
      status: 422,
      detail: "the request has 4 issues",
      errors: ["params", "query", "headers", "body"].map((part) => ({
        in: part,
        path: ["n"],
        pointer: "/n",
        message: expect.stringContaining("expected number"),
        code: "invalid_type",
      })),
    });
    expect(handler).not.toHaveBeenCalled();
  });

  it("stop at 100, with a count of the rest", async () => {
    const strict = route(
      { query: z.object({ q: z.string() }), body: z.array(z.string()) },
      () => 1,
    );
    const problem = await (
      await strict(post(JSON.stringify(Array(250).fill(0)), JSON_TYPE))
    ).json();
    expect([problem.errors.length, problem.omitted]).toEqual([100, 151]);
  });
});

describe("a refinement", () => {
  it.each([
    ["on a field", (fn) => z.object({ a: z.array(z.string()).refine(fn) })],
    ["on an element", (fn) => z.object({ a: z.array(z.string().refine(fn)).optional() })],
    ["in a union", (fn) => z.record(z.string(), z.union([z.null(), z.array(z.any()).refine(fn)]))],
    ["that is a transform", (fn) => z.object({ a: z.string().transform(fn) })],
    ["that is a custom type", (fn) => z.object({ a: z.custom(fn) })],
  ])("%s runs once, though it is async", async (_, build) => {
    const refine = vi.fn(async () => true);
    expect((await echo("query", build(refine))(get("/?a=x"))).status).toBe(200);
    expect(refine).toHaveBeenCalledTimes(1);
  });

  it("that throws is a 500 heard once, whatever the options say", async () => {
    const heard = hearFaults();
    const query = z.object({}).refine(async () => {
      throw new Error("db down");
    });
    const response = await echo("query", query, { catch: () => "Bad", status: { Bad: 400 } })(
      get(),
    );
    const problem = await response.json();
    expect([problem.status, heard.length]).toEqual([500, 1]);
    expect(heard[0].message).toContain(problem.id);
  });

  it("does not run for a request that cannot be read", async () => {
    const refine = vi.fn(() => true);
    const both = route({ query: z.object({}).refine(refine), body: z.unknown() }, () => 1);
    expect([await got(both(post("{", JSON_TYPE))), refine.mock.calls]).toEqual([400, []]);
  });
});
