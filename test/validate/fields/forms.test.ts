import { must, ok, Panic } from "errdefer";
import { fieldErrors, parse, parseAsync, parseFields, parseFieldsAsync } from "errdefer/validate";
import * as v from "valibot";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { libraries } from "./libraries.js";

const pairs = (text) => new URLSearchParams(text);
const outcome = (result) => (result.isOk() ? result.value : { errors: fieldErrors(result.error) });
const refused = (name, cause = /./) => ({ errors: { [name]: [expect.stringMatching(cause)] } });

describe.each(libraries)("with %s", (_, t) => {
  const read = (a, text) => outcome(parseFields(t.finish(t.object({ a })), pairs(text)));

  it.each(["a[0]=&a[1]=5", "a=&a=5"])("the blank item of %s keeps its place if it can", (text) => {
    expect(read(t.array(t.nullable(t.number())), text)).toEqual({ a: [null, 5] });
    expect(read(t.array(t.fallback(t.number(), 1)), text)).toEqual({ a: [1, 5] });
    expect(read(t.tuple([t.nullable(t.number()), t.number()]), text)).toEqual({ a: [null, 5] });
  });

  it("a list of blank items keeps them, but one blank field is no list", () => {
    const list = t.optional(t.array(t.nullable(t.number())));
    expect(read(list, "a[0]=&a[1]=")).toEqual({ a: [null, null] });
    expect(read(list, "a[0]=")).toEqual({ a: [null] });
    expect(read(list, "a=")).toEqual({});
  });

  it.each(["a[new_1].n=1", "a.new_1.n=1", "a[0].n=1&a[-1].n=2", "a.n=1"])(
    "%s is refused, since an item of a list has no number",
    (text) => {
      const list = t.optional(t.array(t.object({ n: t.number() })));
      expect(read(list, text)).toEqual(refused("a", /need numbers/));
    },
  );

  it("a nullable boolean is null if it is blank, and false if it is not sent", () => {
    expect(read(t.nullable(t.boolean()), "a=")).toEqual({ a: null });
    expect(read(t.nullable(t.boolean()), "")).toEqual({ a: false });
  });

  it("a whole number that would be rounded is refused", () => {
    for (const text of ["9007199254740993", "-9007199254740993.0", "9.007199254740993e15"]) {
      expect(read(t.number(), { a: text })).toEqual(refused("a", /too many digits/));
    }
    for (const a of [2 ** 53, 2 ** 60, 1e20, -1.5e300, 0.1 + 0.2]) {
      expect(read(t.number(), { a })).toEqual({ a });
    }
    const either = t.union([t.number(), t.bigint()]);
    expect(read(either, "a=9007199254740993")).toEqual({ a: 9007199254740993n });
  });

  it("a ticked box wins over the hidden field of its name, but not in a row", () => {
    for (const text of ["a=0&a=1", "a=true&a=false", "a=&a=on"]) {
      expect(read(t.boolean(), text)).toEqual({ a: true });
    }
    expect(read(t.boolean(), "a=0&a=maybe")).toEqual(refused("a"));
    const row = parseFields(t.finish(t.object({ a: t.boolean() })), { a: ["0", "1"] });
    expect(outcome(row)).toEqual(refused("a"));
  });

  it("a required list of boxes is empty if none is ticked", () => {
    expect(read(t.array(t.string()), "")).toEqual({ a: [] });
    expect(read(t.optional(t.array(t.string())), "")).toEqual({});
    expect(read(t.tuple([t.string()]), "")).toEqual(refused("a"));
  });

  it("a required list of objects is empty if the form has no rows", () => {
    expect(read(t.array(t.object({ n: t.number() })), "")).toEqual({ a: [] });
  });

  it("blank text is absent for an optional string whose format it cannot have", () => {
    const formats = t.pipe && t.isoDate ? [t.isoDate(), t.email()] : undefined;
    const strings = formats?.map((format) => t.pipe(t.string(), format));
    for (const a of strings ?? [
      t.string().date(),
      t.string().email(),
      (t.iso ?? t.string()).datetime(),
    ]) {
      expect(read(t.optional(a), "a=")).toEqual({});
      expect(read(a, "a=")).toEqual(refused("a", /date|email|time/));
      expect(read(t.optional(t.union([a, t.literal("")])), "a=")).toEqual({ a: "" });
    }
  });
});

describe.each(libraries.slice(0, 2))("a preprocess of %s", (_, t) => {
  const read = (fn, inner, a) =>
    outcome(parseFields(t.object({ a: t.preprocess(fn, inner) }), { a }));
  const ifText = (fn) => (value) => (typeof value === "string" ? fn(value) : value);

  it("that passes text on has it converted", () => {
    const orNull = (value) => (value === "" ? null : value);
    expect(read(orNull, t.number().nullable(), "5")).toEqual({ a: 5 });
    expect(read(orNull, t.number().nullable(), "")).toEqual({ a: null });
    expect(read(orNull, t.boolean(), "off")).toEqual({ a: false });
    expect(
      read(
        ifText((text) => text.slice(1)),
        t.number(),
        "$5",
      ),
    ).toEqual({ a: 5 });
  });

  it("that converts by itself still gets the text", () => {
    expect(
      read(
        ifText((text) => text * 100),
        t.number(),
        "5",
      ),
    ).toEqual({ a: 500 });
    expect(read((text) => text === "on", t.boolean(), "on")).toEqual({ a: true });
    expect(read((text) => text.trim(), t.coerce.number(), "5")).toEqual({ a: 5 });
  });

  it("that takes only text is never given a number by the schema", () => {
    expect(read((text) => text.trim(), t.number(), "5")).toEqual(refused("a"));
  });
});

it("rows with different columns may take turns", () => {
  const schema = z.object({ a: z.int().optional(), b: z.int().optional() });
  const rows = [{ A: "1", B: "2" }, { B: "2", A: "1" }, { B: "2" }, { B: "" }, { A: "1", B: "2" }];
  const both = { a: 1, b: 2 };
  expect(rows.map((row) => must(parseFields(schema, row)))).toEqual([
    both,
    both,
    { b: 2 },
    {},
    both,
  ]);
});

it("parse loses no field of a form whose object schema is wrapped", async () => {
  const zod = z.object({ nick: z.string().optional() });
  const valibot = v.object({ nick: v.optional(v.string()) });
  const form = new FormData();
  form.set("nick", "x");
  form.set("get", "y");
  for (const input of [form, pairs("nick=x"), new Headers({ nick: "x" })]) {
    for (const schema of [
      z.preprocess((each) => each, zod),
      z.preprocess((each) => ({ ...each }), zod).optional(),
      z.preprocess((each) => ({ nick: each.get("nick") }), zod),
      z.unknown().pipe(zod),
      z.union([z.string(), zod]),
      v.lazy(() => valibot),
      v.lazyAsync(async () => valibot),
    ]) {
      expect(must(await parseAsync(schema, input))).toEqual({ nick: "x" });
    }
  }
  expect(Object.keys(form)).toEqual([]);
  expect(
    must(
      parse(
        v.lazy(() => v.object({ n: v.number() })),
        pairs("n=1"),
      ),
    ),
  ).toEqual({ n: 1 });
});

it.each([
  ["a promise", Promise.resolve({ a: "1" })],
  ["a Result", ok({ a: "1" })],
  ["a Request", new Request("http://localhost/?a=1")],
  ["a URL", new URL("http://localhost/?a=1")],
])("%s in place of the fields is a Panic", async (_, input) => {
  const schema = z.object({ a: z.string().optional() });
  for (const { error } of [parseFields(schema, input), await parseFieldsAsync(schema, input)]) {
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toMatch(/^parseFields needs the fields themselves/);
  }
});

it("a valibot field that is blank or missing has its own message", async () => {
  const schema = v.objectAsync({
    a: v.number("How many?"),
    b: v.nullable(
      v.pipe(
        v.number(() => "How much?"),
        v.integer(),
      ),
    ),
    c: v.pipeAsync(
      v.picklist(["x"], "Pick one"),
      v.checkAsync(async () => true),
    ),
  });
  expect(outcome(await parseFieldsAsync(schema, pairs("a=&b="))).errors).toEqual({
    a: ["How many?"],
    b: ["How much?"],
    c: ["Pick one"],
  });
});
