import { once } from "node:events";
import { route } from "errdefer/http";
import { toNode } from "errdefer/http/node";
import express from "express";
import * as v from "valibot";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import * as mini from "zod/mini";
import { z as z3 } from "zod/v3";
import { get, hearFaults, post, tap, turn } from "../fixtures.js";

const FORM = "application/x-www-form-urlencoded";

/** What the handler gets, or the status of the refusal. */
async function given(part, schema, request, context?) {
  let value;
  const response = await route({ [part]: schema }, (input) => void (value = input[part]))(
    request,
    context,
  );
  return response.status === 204 ? value : response.status;
}
const query = (schema, text) => given("query", schema, get(`/?${text}`));
const headers = (schema, fields) => given("headers", schema, get("/", { headers: fields }));
const objectOf = (a) => (a.kind ? v.object({ a }) : a._zod ? z.object({ a }) : z3.object({ a }));

async function everywhere(field, text) {
  const schema = objectOf(field);
  const form = new FormData();
  form.set("a", text);
  const encoded = String(new URLSearchParams({ a: text }));
  return [
    await query(schema, encoded),
    await given("body", schema, post(encoded, FORM)),
    await given("body", schema, post(form)),
    await given("params", schema, get(), { params: Object.freeze({ a: text }) }),
  ];
}

describe("blank text", () => {
  const number = z.coerce.number();
  const toNumber = v.transform((text) => Number(text));

  it.each(
    Object.entries({
      "a number": number.optional(),
      "a bigint": z.coerce.bigint().optional(),
      "a date": z.coerce.date().optional(),
      "a coerced boolean": z.coerce.boolean().optional(),
      "a string boolean": z.stringbool().optional(),
      "an enum": z.enum(["x"]).optional(),
      "a file": z.file().optional(),
      "a nullish number": number.nullish(),
      "a refined number": number.refine(() => true).optional(),
      "a union": z.union([number, z.literal("all")]).optional(),
      "a pipe from text": z.string().trim().pipe(number).optional(),
      "a pipe to text": number.transform(String).pipe(z.string()).optional(),
      "a transform by Number": z.string().transform(Number).optional(),
      "a preprocess into a number": z.preprocess((text) => Number(text), z.number()).optional(),
      "a preprocess before coercion": z.preprocess((text) => text?.trim(), number.optional()),
      "a codec": z.codec(z.string(), z.number(), { decode: (t) => +t, encode: String }).optional(),
      "a lazy number": z.lazy(() => number).optional(),
      "a list of numbers": z.array(number).optional(),
      "zod mini": mini.optional(mini.coerce.number()),
      "zod 3": z3.coerce
        .number()
        .brand()
        .refine(() => true)
        .optional(),
      "a zod 3 pipe": z3.string().pipe(z3.coerce.number()).optional(),
      "a zod 3 transform": z3.string().transform(Number).optional(),
      "a zod 3 enum": z3.nativeEnum({ X: "x" }).optional(),
      "a zod 3 list": z3.array(z3.coerce.date()).optional(),
      "valibot's toNumber": v.optional(v.pipe(v.string(), v.trim(), v.toNumber())),
      "valibot's parseBoolean": v.optional(v.pipe(v.string(), v.parseBoolean())),
      "a valibot transform": v.optional(v.pipe(v.unknown(), v.transform(Number))),
      "a valibot pipe": v.optional(v.pipe(v.string(), toNumber, v.number())),
      "a valibot integer": v.optional(v.pipe(v.string(), toNumber, v.integer())),
      "a valibot picklist": v.optional(v.picklist(["x"])),
    }),
  )("is absent for %s", async (_, field) => {
    for (const text of ["", " \t", "\u3000"]) {
      expect(await everywhere(field, text)).toEqual([{}, {}, {}, {}]);
    }
  });

  it.each([
    ["a default", number.default(7), { a: 7 }],
    ["a catch", number.catch(7), { a: 7 }],
    ["a default of null", number.nullable().default(null), { a: null }],
    ["a required number", number, 422],
    ["a string", z.string().default("x"), { a: "" }],
    ["a string that may not be empty", z.string().min(1).optional(), 422],
    ["anything", z.unknown(), { a: "" }],
    ["a literal", z.literal("").or(number), { a: "" }],
    ["a zod 3 literal", z3.literal("").or(z3.coerce.number()), { a: "" }],
    ["a valibot literal", v.literal(""), { a: "" }],
    ["an enum that has it", z.enum(["", "x"]), { a: "" }],
    ["a flag that has it", z.stringbool({ truthy: [""] }), { a: true }],
    ["a transform", z.string().transform((text) => text.length), { a: 0 }],
    ["a function to null", z.preprocess((text) => text || null, number.nullable()), { a: null }],
    [
      "a function to undefined",
      z.preprocess((t) => (t === "" ? undefined : +t), z.number().optional()),
      {},
    ],
    ["a function to a flag", z.preprocess((text) => text === "", z.boolean()), { a: true }],
  ])("gives what %s asks for", async (_, field, expected) => {
    expect(await everywhere(field, "")).toEqual(Array(4).fill(expected));
  });

  it("is left out of a list, but keeps its place in a tuple", async () => {
    expect(await query(objectOf(z.array(number)), "a=1&a=&a=+&a=0")).toEqual({ a: [1, 0] });
    expect(await query(objectOf(z.array(z.string())), "a=x&a=")).toEqual({ a: ["x", ""] });
    expect(await query(objectOf(number), "a=&a=5")).toEqual({ a: 5 });
    const range = z.tuple([number.default(1), number]);
    expect(await query(objectOf(range), "a=&a=5")).toEqual({ a: [1, 5] });
  });

  it("is absent in a record, and in a header", async () => {
    expect(await query(z.record(z.string(), number), "a=&b=1")).toEqual({ b: 1 });
    const record = v.record(v.string(), v.pipe(v.string(), v.toNumber()));
    expect(await query(record, "a=&b=1")).toEqual({ b: 1 });
    expect(await headers(objectOf(number.default(7)), { a: "" })).toEqual({ a: 7 });
  });

  it("is absent for an object that comes later in a pipe", async () => {
    const target = objectOf(number.default(7));
    for (const schema of [
      z.preprocess((fields) => fields, target),
      z.record(z.string(), z.string()).pipe(target),
      z3.preprocess((fields) => fields, objectOf(z3.coerce.number().default(7))),
    ]) {
      expect(await query(schema, "a=")).toEqual({ a: 7 });
    }
    const nulled = z.preprocess(({ a }) => ({ a: a || null }), objectOf(number.nullable()));
    expect(await query(nulled, "a=")).toEqual({ a: null });
  });

  it("follows the option that a union's tag chooses", async () => {
    const schema = z.discriminatedUnion("kind", [
      z.object({ kind: z.literal("text"), a: z.string() }),
      z.object({ kind: z.literal("count"), a: number.optional() }),
    ]);
    expect(await query(schema, "kind=text&a=")).toEqual({ kind: "text", a: "" });
    expect(await query(schema, "kind=count&a=")).toEqual({ kind: "count" });
  });

  it("stays in JSON, and under a key that a strict schema refuses", async () => {
    const request = post('{"a":""}', "application/json");
    expect(await given("body", objectOf(z.number().optional()), request)).toBe(422);
    expect(await query(z.strictObject({}), "a=")).toBe(422);
    expect(await query(z3.object({}).strict(), "a=")).toBe(422);
  });

  it.each([false, true])("is absent after express.urlencoded (extended: %s)", async (extended) => {
    const body = z.object({
      price: number.default(7),
      id: z.array(number),
      size: z.object({ width: number.default(3) }).default({ width: 3 }),
    });
    const app = express().use(
      express.urlencoded({ extended }),
      toNode(route({ body }, (input) => input.body)),
    );
    const server = app.listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close().closeAllConnections());
    const response = await fetch(`http://127.0.0.1:${server.address().port}`, {
      method: "POST",
      body: new URLSearchParams("price=&id[]=1&id[]=&size[width]="),
    });
    expect(await response.json()).toEqual({ price: 7, id: [1], size: { width: 3 } });
  });
});

describe("a key with brackets", () => {
  const list = z.array(z.string());
  const foreign = (validate) => ({ "~standard": { version: 1, vendor: "other", validate } });

  it.each([
    ["a[]=x&a[]=y", ["x", "y"]],
    ["a%5B%5D=x", ["x"]],
    ["a=x&a[]=y", ["x", "y"]],
    ["a[10]=y&a[9]=x", ["x", "y"]],
  ])("is an item of a list in %s", async (text, a) => {
    const form = new FormData();
    for (const [key, value] of new URLSearchParams(text)) form.append(key, value);
    for (const schema of [
      z.strictObject({ a: list.optional() }),
      objectOf(z.string().or(list)),
      objectOf(z3.array(z3.string())),
      objectOf(v.array(v.string())),
    ]) {
      expect(await query(schema, text)).toEqual({ a });
      expect(await given("body", schema, post(text, FORM))).toEqual({ a });
      expect(await given("body", schema, post(form))).toEqual({ a });
    }
  });

  it("is refused, not dropped, where the schema wants one value", async () => {
    expect(await query(objectOf(z.string().optional()), "a[]=x")).toBe(422);
  });

  it("stays as it is for a schema that names it, or takes any key as text", async () => {
    const both = z.object({ "a[]": list, a: list.optional() });
    expect(await query(both, "a[]=x")).toEqual({ "a[]": ["x"] });
    expect(await query(z.record(z.string(), z.string()), "a[]=x")).toEqual({ "a[]": "x" });
    expect(await query(z.record(z.string(), list), "a[]=x&b[1]=y")).toEqual({
      a: ["x"],
      "b[1]": ["y"],
    });
  });

  it("has the spelling that another library's schema asks for", async () => {
    const asking = (key) =>
      foreign((value) => (value[key] ? { value: { ...value } } : { issues: [] }));
    expect(await query(asking("a"), "a[]=x")).toStrictEqual({ a: ["x"] });
    expect(await query(asking("a[]"), "a[]=x")).toStrictEqual({ "a[]": "x" });
  });

  it("cannot reach a prototype", async () => {
    const fields = await query(z.unknown(), "__proto__[]=x&constructor[]=y");
    expect([Object.getPrototypeOf(fields), fields.constructor]).toEqual([Object.prototype, Object]);
  });
});

describe("a query that is not UTF-8", () => {
  it("is a 400, unless the schema ignores that field", async () => {
    const schema = objectOf(z.string());
    expect(await query(schema, "a=%E9")).toBe(400);
    expect(await query(z.unknown(), "%E9=1")).toBe(400);
    expect(await query(schema, "a=x&_charset_=klingon")).toBe(400);
    expect(await query(schema, "a=100%&utm=%E9")).toEqual({ a: "100%" });
    expect(await query(objectOf(z3.string()), "a=x&utm=%E9")).toEqual({ a: "x" });
  });
});

it.each([
  ["If-Match", '"a,b", ,"c"', ['"a,b"', '"c"']],
  ["if-none-match", 'W/"a\\", "b,c"', ['W/"a\\"', '"b,c"']],
  ["accept", 'a;q="x\\",y",\tb,', ['a;q="x\\",y"', "b"]],
  ["link", '</a,b>; title="c,d", </e>', ['</a,b>; title="c,d"', "</e>"]],
  ["via", "1.1 a (b, c), 1.1 d", ["1.1 a (b, c)", "1.1 d"]],
  ["sizes", '5", 6', ['5"', "6"]],
  ["none", " , ", []],
])("the list %s: %s is split outside its quotes", async (name, value, items) => {
  const schema = z.object({ [name]: z.array(z.string()) });
  expect(await headers(schema, { [name]: value })).toEqual({ [name]: items });
});

describe("a lazy valibot schema", () => {
  const many = v.object({ kind: v.string(), a: v.array(v.string()) });
  const one = v.object({ kind: v.string(), a: v.string() });
  const chosen = v.lazy((input) => (input.kind === "many" ? many : one));

  it("chooses by each request's own input", async () => {
    const handler = route({ query: chosen }, ({ query }) => query.a);
    expect(await (await handler(get("/?kind=many&a=x"))).json()).toEqual(["x"]);
    expect(await (await handler(get("/?kind=one&a=x"))).json()).toBe("x");
    const value = { kind: "many", a: ["x"] };
    expect(await headers(chosen, { kind: "many", a: "x" })).toEqual(value);
    expect(await given("body", chosen, post(JSON.stringify(value), "application/json"))).toEqual(
      value,
    );
  });

  it("may be a field", async () => {
    const field = v.lazy((input) => (typeof input === "string" ? v.string() : v.array(v.string())));
    expect(await query(objectOf(field), "a=x")).toEqual({ a: "x" });
    expect(await query(objectOf(field), "a=x&a=y")).toEqual({ a: ["x", "y"] });
    expect(await query(objectOf(v.lazy(() => v.array(v.string()))), "a=x")).toEqual({ a: ["x"] });
  });

  it("runs an async getter once", async () => {
    const asked = vi.fn();
    const schema = v.lazyAsync(async (input) => (asked(input.kind), one));
    expect(await query(schema, "kind=one&a=x")).toEqual({ kind: "one", a: "x" });
    expect(asked.mock.calls).toEqual([["one"]]);
  });

  it("whose getter throws is a 500 heard once", async () => {
    const heard = hearFaults();
    expect(
      await query(
        v.lazy((input) => input.missing.schema),
        "a=x",
      ),
    ).toBe(500);
    expect(heard).toHaveLength(1);
  });
});

it("a 415 has Accept-Encoding only if the coding is its cause", async () => {
  const handler = route({ body: z.unknown() }, () => 1);
  const answer = async (type, coding) => {
    const response = await handler(post("1", type, { "content-encoding": coding }));
    return [response.status, response.headers.get("accept-encoding")];
  };
  expect(await answer("application/json", "gzip")).toEqual([415, "identity"]);
  expect(await answer("text/csv", "identity")).toEqual([415, null]);
  expect(await answer("application/json", "Identity, identity")).toEqual([200, null]);
});

describe("the read of a body that stalls", () => {
  it("ends when the request's signal aborts", async () => {
    const client = new AbortController();
    const request = new Request(post(tap().body, FORM), { signal: client.signal });
    const answer = given("body", z.unknown(), request);
    await turn();
    client.abort();
    expect([await answer, request.body.locked]).toEqual([400, false]);
  });

  it("ends with a 503 when the route's signal aborts", async () => {
    const heard = hearFaults();
    const stop = new AbortController();
    const served = route({ body: z.unknown() }, () => 1, { signal: stop.signal });
    const answer = served(post(tap().body, FORM));
    await turn();
    stop.abort();
    expect([(await answer).status, heard.length]).toEqual([503, 1]);
  });
});
