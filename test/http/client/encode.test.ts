import { must } from "errdefer";
import { BadParam, client, openapi, route, router } from "errdefer/http";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";

const BASE = "http://localhost";

/** A router with one route, and a call to it that gives what the handler got. */
function serve(key, schemas) {
  let got;
  const routes = { [key]: route(schemas, (input) => void (got = input)) };
  const fetch = router(routes);
  const api = client(BASE, { fetch });
  const options = { libraryOptions: { unrepresentable: "any" } };
  const { paths } = openapi(routes, { title: "", version: "1" }, options);
  return {
    api,
    operation: Object.values(Object.values(paths)[0])[0],
    call: async (parts) => (must(await api(key, parts)), got),
    send: async (url, init?) => (
      expect((await fetch(new Request(BASE + url, init))).status).toBe(204),
      got
    ),
  };
}

const point = z.object({ x: z.int(), label: z.string() });

describe("params, a query and headers", () => {
  const fields = z.object({
    id: z.int(),
    all: z.boolean(),
    big: z.bigint(),
    at: z.date(),
    ids: z.array(z.number()),
    point,
    points: z.array(point),
  });
  const { call, send, operation } = serve("GET /:id/:all/:big/:at/:ids/:point/:points", {
    params: fields,
    query: fields,
    headers: fields,
  });
  const one = { x: 1, label: "a, b/c" };
  const value = {
    id: 7,
    all: true,
    big: 2n ** 70n,
    at: new Date(5),
    ids: [1, 2.5],
    point: one,
    points: [one],
  };

  it("arrive as the client was given them", async () => {
    const parts = { params: value, query: value, headers: value };
    expect(await call(parts)).toMatchObject(parts);
  });

  it("are read in the styles that the document gives", async () => {
    const styles = operation.parameters
      .filter(({ style, content }) => style ?? content)
      .map((each) => `${each.in} ${each.name} ${each.style ?? Object.keys(each.content)}`);
    expect(styles).toEqual([
      "path point application/json",
      "path points application/json",
      "query point deepObject",
      "query points application/json",
      "header point application/json",
      "header points application/json",
    ]);
    const simple = {
      id: "7",
      all: "true",
      big: `${value.big}`,
      at: value.at.toISOString(),
      ids: "1,2.5",
    };
    const headers = { ...simple, point: JSON.stringify(one), points: JSON.stringify([one]) };
    const query = new URLSearchParams({
      ...headers,
      ids: "1",
      "point[x]": "1",
      "point[label]": one.label,
    });
    query.delete("point");
    query.append("ids", "2.5");
    const path = Object.values(headers).map(encodeURIComponent).join("/");
    const got = await send(`/${path}?${query}`, { headers });
    expect(got).toMatchObject({ params: value, query: value, headers: value });
  });
});

it.each([{ a: "1" }, { "a.b": "", 0: "x" }, { "a[0]": "x" }, { "": "x" }, {}])(
  "the record %j arrives through the query",
  async (filter) => {
    const query = z.object({ filter: z.record(z.string(), z.string()) });
    expect((await serve("GET /", { query }).call({ query: { filter } })).query).toEqual({ filter });
  },
);

it("an object in the query reaches a field that takes anything", async () => {
  const { call } = serve("GET /", { query: z.object({ a: z.unknown().optional() }) });
  expect((await call({ query: { a: { b: "c" } } })).query).toEqual({ a: { b: "c" } });
});

it.each([[["a,b"]], [[]]])("the list %j cannot be a param", async (ids) => {
  const { api } = serve("GET /:ids", { params: z.object({ ids: z.array(z.string()) }) });
  expect((await api("GET /:ids", { params: { ids } })).error).toBeInstanceOf(BadParam);
});

it("a route gets its own number where a middleware has read the same param as text", async () => {
  const logged = route.use(() => {}, { params: z.object({ id: z.string() }) });
  const handler = logged({ params: z.object({ id: z.int() }) }, ({ params }) => params);
  expect(await (await handler(new Request(BASE), { params: { id: "7" } })).json()).toEqual({
    id: 7,
  });
});

describe("a body with a file", () => {
  const pic = new File(["\r\n--bytes"], 'a "b".png', { type: "image/png" });

  it("has the same other fields as one without", async () => {
    const body = z.object({
      pic: z.file().optional(),
      count: z.number(),
      draft: z.boolean(),
      at: z.date(),
      text: z.string(),
      either: z.union([z.string(), z.number()]),
      note: z.string().nullish(),
      tags: z.array(z.string()).default(["unset"]),
      rows: z.array(z.array(z.number().nullable())),
      meta: z.object({ title: z.string() }),
      any: z.unknown(),
    });
    const { call } = serve("POST /", { body });
    const text = fc.string({
      unit: fc.constantFrom("a", "1", " ", "\n", "\r", '"', "{", "é", "😀"),
    });
    const fields = fc.record({
      count: fc.integer(),
      draft: fc.boolean(),
      at: fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }),
      text,
      either: fc.oneof(text, fc.integer()),
      note: fc.option(text),
      tags: fc.array(text, { maxLength: 3 }),
      rows: fc.array(fc.array(fc.option(fc.integer()), { maxLength: 2 }), { maxLength: 2 }),
      meta: fc.record({ title: text }),
      any: fc.jsonValue({ maxDepth: 2 }),
    });
    const isSame = fc.asyncProperty(fields, async (given) => {
      const without = (await call({ body: given })).body;
      expect(without.at).toEqual(given.at);
      expect((await call({ body: { ...given, pic } })).body).toEqual({
        ...without,
        pic: expect.any(File),
      });
    });
    await fc.assert(isSame, { seed: 1, numRuns: 100 });
  });

  it("may have it deep inside, and is documented as multipart", async () => {
    const file = z.file().meta({ id: "Picture" });
    const body = z.object({
      items: z.array(z.object({ pic: file, qty: z.int(), note: z.null() })),
    });
    const { call, operation } = serve("POST /", { body });
    const [item] = (await call({ body: { items: [{ pic, qty: 2, note: null }] } })).body.items;
    expect(item).toMatchObject({ qty: 2, note: null, pic: { name: pic.name, type: pic.type } });
    expect(await item.pic.text()).toBe(await pic.text());
    expect(Object.keys(operation.requestBody.content)).toEqual(["multipart/form-data"]);
  });

  it("is an ordinary form to any other reader", async () => {
    let form;
    const fetch = async (request) => ((form = await request.formData()), Response.json(1));
    const body = { pic, count: 2, draft: false, tags: ["a", "b"], note: null };
    must(await client(BASE, { fetch })("POST /", { body }));
    const texts = ["count", "draft", "tags", "note"].map((name) => form.getAll(name));
    expect(texts).toEqual([["2"], ["false"], ["a", "b"], []]);
    expect(form.get("pic").name).toBe(pic.name);
  });

  it("from another client may have a part of JSON, which stays text where text is wanted", async () => {
    const { send } = serve("POST /", { body: z.object({ point, text: z.string() }) });
    const json = '{"x":1,"label":""}';
    const part = (name) =>
      `--b\r\nContent-Disposition: form-data; name="${name}"\r\nContent-Type: application/json\r\n\r\n${json}\r\n`;
    const headers = { "content-type": "multipart/form-data; boundary=b" };
    const got = await send("/", {
      method: "POST",
      headers,
      body: `${part("point")}${part("text")}--b--`,
    });
    expect(got.body).toEqual({ point: JSON.parse(json), text: json });
  });
});

it("an empty list arrives through the query, and does not take the default", async () => {
  const ids = z.array(z.string()).default(["all"]);
  const query = z.strictObject({ ids, tags: ids, filter: z.object({ ids, n: z.int() }) });
  const given = { ids: [], tags: [], filter: { ids: [], n: 1 } };
  expect((await serve("GET /", { query }).call({ query: given })).query).toEqual(given);
});

describe("a list in a header", () => {
  const list = z.array(z.string()).optional();
  const { call } = serve("GET /", { headers: z.object({ tags: list, link: list }) });

  it("is one line, in which a comma outside quotes separates items as HTTP says", async () => {
    const { headers } = await call({ headers: { tags: ["a, b", "c"] } });
    expect(headers).toEqual({ tags: ["a", "b", "c"] });
  });

  it.each([{ tags: [] }, { tags: ['"a,b"', '5"'] }, { link: ["</a,b>", "</c>"] }])(
    "arrives as %j",
    async (headers) => expect((await call({ headers })).headers).toEqual(headers),
  );
});

it("a bigint arrives at any depth, in a query and in a body with or without a file", async () => {
  const fields = z.object({ id: z.bigint(), more: z.object({ ids: z.array(z.bigint()) }) });
  const body = fields.extend({ pic: z.file().optional() });
  const { call } = serve("POST /", { query: fields, body });
  const given = { id: 2n ** 70n, more: { ids: [-1n] } };
  for (const pic of [undefined, new File(["x"], "x")]) {
    const got = await call({ query: given, body: { ...given, pic } });
    expect(got).toMatchObject({ query: given, body: given });
  }
});
