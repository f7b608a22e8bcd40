import { must, Panic } from "errdefer";
import { route } from "errdefer/http";
import {
  fieldErrors,
  parse,
  parseAsync,
  parseEnv,
  parseFields,
  parseFieldsAsync,
  ValidationError,
} from "errdefer/validate";
import * as v from "valibot";
import { describe, expect, it, vi } from "vitest";
import { z } from "zod";
import { libraries } from "./libraries.js";

const pairs = (text) => new URLSearchParams(text);
const outcome = (result) => (result.isOk() ? result.value : { errors: fieldErrors(result.error) });
const refused = (name, cause = /./) => ({ errors: { [name]: [expect.stringMatching(cause)] } });

function formOf(entries) {
  const form = new FormData();
  for (const [name, value] of entries) form.append(name, value);
  return form;
}

async function routed(part, schema, url, init?, context?) {
  let value;
  const handler = route({ [part]: schema }, (input) => void (value = input[part]));
  const response = await handler(new Request(`http://localhost/${url}`, init), context);
  if (response.ok) return value;
  return { errors: fieldErrors({ message: "", issues: (await response.json()).errors }) };
}

describe.each(libraries)("with %s", (_, t) => {
  const object = (fields) => t.finish(t.object(fields));
  const read = (fields, input) => outcome(parseFields(object(fields), input));

  /** Every reader is given `text` as the field `a`, and must give `expected`. */
  async function expectEverywhere(field, text, expected) {
    const schema = object({ a: field });
    const query = pairs({ a: text });
    const outcomes = [
      outcome(parseFields(schema, { a: text })),
      outcome(parseFields(schema, query)),
      outcome(await parseFieldsAsync(schema, formOf(query))),
      outcome(parseEnv(schema, { a: text })),
      await routed("query", schema, `?${query}`),
      await routed("body", schema, "", { method: "POST", body: formOf(query) }),
      await routed("headers", schema, "", { headers: { a: text } }),
      await routed("params", schema, "", {}, { params: { a: text } }),
    ];
    expect(outcomes).toEqual(outcomes.map(() => expected));
  }

  it.each([
    ["number", " 12 ", 12],
    ["number", "-1.50", -1.5],
    ["number", "+.5", 0.5],
    ["number", "007", 7],
    ["number", "1e+21", 1e21],
    ["bigint", " -9007199254740993 ", -9007199254740993n],
    ...["true", "1", "ON", " Yes "].map((text) => ["boolean", text, true]),
    ...["False", "0", "off", "NO"].map((text) => ["boolean", text, false]),
    ["date", "2028-02-29", new Date("2028-02-29T00:00:00Z")],
    ["date", "2026-03-04T09:30", new Date("2026-03-04T09:30:00Z")],
    ["date", "2026-03-04T09:30:15.25Z", new Date("2026-03-04T09:30:15.250Z")],
    ["date", "2026-03-31T23:30-02:00", new Date("2026-04-01T01:30:00Z")],
    ["date", "2026-03-04 09:30:00+01", new Date("2026-03-04T08:30:00Z")],
    ["string", "01234", "01234"],
    ["string", "true", "true"],
  ])("a %s is read from %j, by every reader", (kind, text, a) =>
    expectEverywhere(t[kind](), text, { a }),
  );

  it.each([
    ...["number", "bigint"].flatMap((kind) => [
      [kind, "1,5", /comma could separate/],
      [kind, "1,500", /comma could separate/],
      [kind, "0x10", /decimal number/],
      [kind, "12abc", /decimal number/],
    ]),
    ["number", "Infinity", /decimal number/],
    ["number", "1e999", /decimal number/],
    ["bigint", "1.5", /whole/],
    ["boolean", "maybe", /true or false/],
    ["boolean", "2", /true or false/],
    ["date", "03/04/2026", /ISO 8601/],
    ["date", "2026-02-30", /does not exist/],
    ["date", "2026-13-01", /does not exist/],
    ["date", "2026-03-04T25:00", /does not exist/],
  ])("a %s is not read from %j, and every reader gives the cause", (kind, text, cause) =>
    expectEverywhere(t[kind](), text, refused("a", cause)),
  );

  it("a time with no offset is UTC in any time zone", () => {
    vi.stubEnv("TZ", "Asia/Tokyo");
    const value = read({ a: t.date() }, { a: "2026-03-04T09:30" });
    vi.unstubAllEnvs();
    expect(value).toEqual({ a: new Date("2026-03-04T09:30:00Z") });
  });

  it("a union keeps text that one of its options takes", async () => {
    await expectEverywhere(t.union([t.number(), t.string()]), "5", { a: "5" });
    await expectEverywhere(t.union([t.number(), t.literal("all")]), "all", { a: "all" });
    await expectEverywhere(t.union([t.number(), t.literal("all")]), "5", { a: 5 });
    await expectEverywhere(t.union([t.literal(1), t.literal(2)]), "2", { a: 2 });
  });

  it("a union of objects is read by the option that its tag spells", () => {
    const option = (paid, ref) => t.object({ paid: t.literal(paid), ref });
    const schema = t.finish(t.union([option(true, t.number()), option(false, t.string())]));
    expect(must(parseFields(schema, pairs("paid=on&ref=07")))).toEqual({ paid: true, ref: 7 });
    expect(must(parseFields(schema, { Paid: "no", ref: "07" }))).toEqual({
      paid: false,
      ref: "07",
    });
  });

  it("blank text is absent, unless the schema wants text", () => {
    const fields = { age: t.optional(t.number()), n: t.fallback(t.number(), 7), text: t.string() };
    expect(read(fields, { age: " ", n: "", text: " " })).toEqual({ n: 7, text: " " });
    expect(read({ price: t.number() }, { price: "" })).toEqual(
      refused("price", /undefined|Required/),
    );
  });

  it("a required boolean that is absent is false in a form, and missing in a record", () => {
    const fields = {
      box: t.boolean(),
      maybe: t.optional(t.boolean()),
      preset: t.fallback(t.boolean(), true),
      prefs: t.object({ mail: t.boolean() }),
      extra: t.optional(t.object({ mail: t.boolean() })),
    };
    for (const form of [new FormData(), pairs("box=")]) {
      expect(read(fields, form)).toEqual({ box: false, preset: true, prefs: { mail: false } });
    }
    expect(read({ box: t.boolean() }, {})).toEqual(refused("box"));
  });

  it("an absent boolean does not choose among a union's options", () => {
    const schema = t.finish(t.union([t.object({ a: t.boolean() }), t.object({ b: t.string() })]));
    expect(must(parseFields(schema, pairs("b=x")))).toEqual({ b: "x" });
  });

  it.each(["a=1&a=2", "a[]=1&a[]=2", "a[7]=2&a[3]=1", "a=1&a=&a=2"])("%s is a list", (text) => {
    expect(read({ a: t.array(t.number()) }, pairs(text))).toEqual({ a: [1, 2] });
  });

  it("a record may hold lists and objects, and is not changed", () => {
    const fields = {
      a: t.array(t.number()),
      b: t.array(t.number()),
      c: t.object({ d: t.number() }),
    };
    const { freeze } = Object;
    const query = freeze({ a: freeze(["1", "2"]), b: "3", c: freeze({ d: "4" }) });
    expect(read(fields, query)).toEqual({ a: [1, 2], b: [3], c: { d: 4 } });
  });

  const order = {
    address: t.object({ city: t.string(), zip: t.optional(t.number()) }),
    items: t.array(t.object({ qty: t.number(), tags: t.optional(t.array(t.string())) })),
  };

  it.each([
    "address.city=Oslo&items[0].qty=1&items[1].qty=2&items[1].tags=x",
    "items[1][tags][]=x&items[1][qty]=2&address[city]=Oslo&address[zip]=&items[0][qty]=1",
    "address.city=Oslo&items.0.qty=1&items.1.qty=2&items.1.tags.0=x",
    'address={"city":"Oslo"}&items=[{"qty":1},{"qty":2,"tags":["x"]}]',
  ])("%s is nested", async (text) => {
    const expected = { address: { city: "Oslo" }, items: [{ qty: 1 }, { qty: 2, tags: ["x"] }] };
    expect(read(order, pairs(text))).toEqual(expected);
    expect(read(order, Object.fromEntries(pairs(text)))).toEqual(expected);
    expect(await routed("query", object(order), `?${pairs(text)}`)).toEqual(expected);
  });

  it("a list of lists and a record are nested too", () => {
    const fields = { m: t.array(t.array(t.number())), r: t.record(t.number()) };
    expect(read(fields, pairs("m[0][0]=1&m[0][1]=2&m[1][]=3&r[38]=4&r[a.b]=5&r.c=6"))).toEqual({
      m: [[1, 2], [3]],
      r: { 38: 4, "a.b": 5, c: 6 },
    });
  });

  it("an error has the index that the form gave its item", () => {
    const form = pairs("address.city=Oslo&items[2].qty=1&items[5].qty=1,5");
    expect(read(order, form)).toEqual(refused("items[5].qty", /comma/));
    expect(read({ a: t.array(t.number()) }, pairs("a[0]=&a[1]=x"))).toEqual(refused("a[1]"));
  });

  it("an object whose inputs are all blank is absent if it is optional", () => {
    const size = t.object({ width: t.number() });
    expect(read({ size: t.optional(size) }, pairs("size.width="))).toEqual({});
    expect(read({ size }, pairs("size.width="))).toEqual(refused("size.width"));
  });

  it("a name that the schema spells whole wins", () => {
    const fields = { "a.b": t.number(), "c[0]": t.number(), a: t.optional(t.object({})) };
    expect(read(fields, pairs("a.b=1&c[0]=2"))).toEqual({ "a.b": 1, "c[0]": 2 });
  });

  it("an object that is given both whole and in parts is an issue", () => {
    const form = pairs('address={"city":"Oslo"}&address.zip=1');
    expect(read(order, form)).toEqual(refused("address", /both whole and in parts/));
  });

  it("a record's column matches despite letter case and spaces, and a form's name does not", () => {
    const fields = { unitPrice: t.number(), to: t.optional(t.object({ city: t.string() })) };
    const row = { "\ufeff UNITPRICE ": "2", " To.City ": "Oslo", other: "x" };
    expect(read(fields, row)).toEqual({ unitPrice: 2, to: { city: "Oslo" } });
    expect(read(fields, pairs("UNITPRICE=2"))).toEqual(refused("unitPrice"));
    const both = { id: t.number(), ID: t.number() };
    expect(read(both, { ID: "2", id: "1", x: "" })).toEqual({ id: 1, ID: 2 });
  });

  it("two columns that match one field are an issue", () => {
    const twice = /more than one column/;
    expect(read({ a: t.optional(t.string()) }, { a: "1", "A ": "2" })).toEqual(refused("a", twice));
    expect(read({ a: t.array(t.string()) }, { " a": "1", A: "2" })).toEqual(refused("a", twice));
    const row = { "address.city": "1", "Address.city": "2" };
    expect(read(order, row)).toEqual(refused("address.city", twice));
  });

  it("a huge index allocates nothing", () => {
    const form = pairs(`a[4294967294]=2&a[${"9".repeat(400)}]=3&a[0]=1`);
    expect(read({ a: t.array(t.number()) }, form)).toEqual({ a: [1, 2, 3] });
  });

  it("depth is bounded", () => {
    const tree = t.object({ n: t.optional(t.number()), a: t.optional(t.lazy(() => tree)) });
    const at = (depth) => parseFields(t.finish(tree), pairs(`${"a.".repeat(depth)}n=1`));
    expect(must(at(2))).toEqual({ a: { a: { n: 1 } } });
    expect(at(20).isOk()).toBe(true);
    expect(at(50_000).error.issues).toMatchObject([{ code: "too_deep" }]);
    const json = `${'{"a":'.repeat(50_000)}{}${"}".repeat(50_000)}`;
    expect(parseFields(t.finish(tree), { a: json }).error).toBeInstanceOf(ValidationError);
  });

  it("names cannot reach a prototype", () => {
    const schema = t.finish(t.record(t.record(t.number())));
    parseFields(schema, pairs("__proto__[x]=1&a.__proto__.x=1&constructor[prototype][x]=1"));
    expect("x" in {}).toBe(false);
  });

  it("long text and many fields are read", () => {
    const long = `${"1".repeat(1_000_000)}x`;
    for (const kind of ["number", "bigint", "date"]) {
      expect(read({ a: t[kind]() }, { a: long })).toEqual(refused("a", /must be/));
    }
    expect(read({}, { ["[1".repeat(200_000)]: "", ["a".repeat(200_000)]: "" })).toEqual({});
    const many = Array.from({ length: 20_000 }, (_, i) => [`a[${i}].n`, "1"]);
    expect(read({ a: t.array(t.object({ n: t.number() })) }, pairs(many)).a).toHaveLength(20_000);
  });

  it("parse reads a form that is given to an object's schema", async () => {
    const schema = object({ nick: t.optional(t.string()) });
    for (const input of [formOf([["nick", "x"]]), pairs("nick=x"), new Headers({ nick: "x" })]) {
      expect(must(parse(schema, input))).toEqual({ nick: "x" });
      expect(must(await parseAsync(schema, input))).toEqual({ nick: "x" });
    }
  });

  it("a JSON body gives a date from its text, and converts nothing else", async () => {
    const schema = object({ at: t.array(t.date()), n: t.optional(t.number()) });
    const headers = { "content-type": "application/json" };
    const post = (body) =>
      routed("body", schema, "", { method: "POST", headers, body: JSON.stringify(body) });
    expect(await post({ at: [new Date(5)] })).toEqual({ at: [new Date(5)] });
    expect(await post({ at: [], n: "1" })).toEqual(refused("n"));
    expect(await post({ at: [], n: "" })).toEqual(refused("n"));
  });
});

it("__proto__ stays data", () => {
  const schema = z.object({ a: z.record(z.string(), z.number()) });
  const { jsonSchema } = schema["~standard"];
  const validate = (value) => ({ value });
  const echo = { "~standard": { version: 1, vendor: "other", jsonSchema, validate } };
  const value = must(parseFields(echo, pairs("__proto__=x&a[__proto__]=1")));
  expect(JSON.stringify(value)).toBe('{"__proto__":"x","a":{"__proto__":1}}');
});

it("a schema's JSON Schema is asked for once", () => {
  const schema = z.object({ a: z.number() })["~standard"];
  const input = vi.fn(schema.jsonSchema.input);
  const other = { "~standard": { ...schema, vendor: "other", jsonSchema: { input } } };
  for (const a of ["1", "2"]) expect(must(parseFields(other, { a }))).toEqual({ a: +a });
  expect(input).toHaveBeenCalledOnce();
});

it("parse gives the FormData itself to a schema that wants it", () => {
  const form = formOf([["a", "1"]]);
  for (const schema of [z.instanceof(FormData), z.unknown(), v.instance(FormData)]) {
    expect(must(parse(schema, form))).toBe(form);
  }
  const own = z.preprocess((each) => Object.fromEntries(each), z.object({ a: z.string() }));
  expect(must(parse(own, form))).toEqual({ a: "1" });
});

it("a schema that coerces keeps its own rule, except where that is wrong", () => {
  const read = (a, text) => outcome(parseFields(z.object({ a }), { a: text }));
  expect(read(z.coerce.number(), "0x10")).toEqual({ a: 16 });
  expect(read(z.coerce.number(), "")).toEqual(refused("a"));
  expect(read(z.coerce.boolean(), "anything")).toEqual({ a: true });
  expect(read(z.coerce.boolean(), "false")).toEqual({ a: false });
  expect(read(z.coerce.date(), "March 4, 2026")).toEqual({ a: new Date(2026, 2, 4) });
  expect(read(z.coerce.date(), "2026-02-30")).toEqual(refused("a"));
});

it("a message of the schema's author is kept, and every field is reported at once", () => {
  const schema = z.object({ a: z.number("How many?"), b: z.number(), c: z.number().min(5) });
  expect(outcome(parseFields(schema, { a: "x", b: "x", c: "1" })).errors).toEqual({
    a: ["How many?"],
    b: ["must be a decimal number, such as 12 or 1.5"],
    c: ["Too small: expected number to be >=5"],
  });
});

it("a file is kept, and a file input that was left alone is absent", () => {
  const schema = z.object({ a: z.file().optional(), b: z.array(z.file()) });
  const file = new File([], "empty.txt");
  const form = formOf(Object.entries({ a: new File([], ""), b: file }));
  expect(must(parseFields(schema, form))).toEqual({ b: [file] });
});

it("a row with no header is read by a tuple", () => {
  expect(must(parseFields(z.tuple([z.string(), z.int()]), ["01", "01"]))).toEqual(["01", 1]);
});

it.each([undefined, null, "a=1"])("%j is refused by the schema", (input) => {
  expect(parseFields(z.object({}), input).error).toBeInstanceOf(ValidationError);
});

it("an async refinement runs once in parseFieldsAsync, and is a Panic in parseFields", async () => {
  const isFree = vi.fn(async () => true);
  const schema = z.object({ a: z.number().refine(isFree) });
  expect(must(await parseFieldsAsync(schema, { a: "1" }))).toEqual({ a: 1 });
  expect(isFree.mock.calls).toEqual([[1]]);
  const { error } = parseFields(schema, { a: "1" });
  expect(error).toBeInstanceOf(Panic);
  expect(error.message).toMatch(/use parseFieldsAsync$/);
});

it("a variable of white space is unset, and is no empty list", () => {
  const schema = z.object({ HOSTS: z.array(z.string()).default(["a"]) });
  expect(must(parseEnv(schema, { HOSTS: " " }))).toEqual({ HOSTS: ["a"] });
});

it("an error has the index that a record gave its item", () => {
  const result = parseFields(z.object({ a: z.array(z.int()) }), { a: ["", "1", "x"] });
  expect(outcome(result)).toEqual(refused("a[2]"));
});

it("a variable's list is split at commas, and its items stay secret", () => {
  const ports = z.object({ PORTS: z.array(z.int()) });
  expect(must(parseEnv(ports, { PORTS: "80, 443," }))).toEqual({ PORTS: [80, 443] });
  const pin = z.int().refine(() => false, { error: ({ input }) => `${input} is weak` });
  const { error } = parseEnv(z.object({ A: z.array(pin), B: pin }), { A: "731,2e2", B: "0915" });
  expect(error.message).toBe("invalid environment: A: *** is weak; B: *** is weak");
});
