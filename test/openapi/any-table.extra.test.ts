import { events, openapi, route, rows } from "errdefer/http";
import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { expectValid } from "./valid.js";

const none = () => undefined;
const some = (model) => fc.record(model, { requiredKeys: [], noNullPrototype: true });

// Few names, so that they collide. Some are the document's own, and some need escaping.
const name = fc.constantFrom("Order", "OrderInput", "Problem", "a/b", "é ~1", "GetABody");
const key = fc.constantFrom("id", "name", "query", "items", "Accept", "x-key");

const schemaOf = (leaves) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...leaves),
      tie("object"),
      tie("value").map((each) => z.array(each)),
      tie("value").map((each) => each.nullable()),
      tie("value").map((each) => z.record(z.string(), each)),
      fc.tuple(tie("value"), tie("value")).map((both) => z.union(both)),
      tie("value").map((leaf) => {
        const Tree = z.object({ leaf, children: z.array(z.lazy(() => Tree)) });
        return Tree;
      }),
    ),
    object: fc.dictionary(key, tie("value"), { maxKeys: 3 }).map((shape) => z.object(shape)),
  }));
const named = (schema) =>
  fc.oneof(
    schema,
    fc.tuple(schema, name).map(([each, id]) => each.meta({ id })),
  );

const LEAVES = [z.string(), z.int().default(1), z.enum(["a", "b"]).optional(), z.unknown()];
const { value, object } = schemaOf([...LEAVES, z.boolean().meta({ id: "Flag" })]);
const form = fc
  .constantFrom(z.file(), z.file().meta({ id: "Upload" }))
  .chain((file) => fc.constantFrom(file, file.optional(), z.array(file)))
  .map((file) => z.object({ file }));

const parts = { params: named(object), query: named(object), headers: named(object) };
const shared = {
  openapi: some({ operationId: fc.constantFrom("get", "get2", "get22") }),
  status: some({ Gone: fc.constantFrom(404, 422, 503, () => 410), "No way": fc.constant(400) }),
  timeout: fc.constant(1000),
  maxBytes: fc.constant(10),
};
const middleware = some({
  ...parts,
  ...shared,
  security: some({
    token: fc.constant({ type: "http", scheme: "bearer" }),
    key: fc.constant({ type: "apiKey", in: "header", name: "x-key" }),
  }),
});
const declaration = fc.record({
  chain: fc.array(middleware, { maxLength: 2 }),
  schemas: some({
    ...parts,
    body: fc.oneof(named(value), named(value).map(rows), named(form)),
    response: fc.oneof(
      named(value),
      named(value).map((item) => rows(item)),
      named(value).map((item) => events(item)),
      fc.constant(z.void()),
    ),
  }),
  options: some({ ...shared, success: fc.constantFrom(200, 201) }),
});
const endpoint = fc
  .tuple(
    fc.constantFrom("GET", "POST", "DELETE"),
    fc.uniqueArray(fc.constantFrom("a", "b", "{c}", ":id", ":name"), { maxLength: 3 }),
  )
  .map(([method, segments]) => `${method} /${segments.join("/")}`);
const endpoints = fc.uniqueArray(endpoint, {
  selector: (each) => each.replace(/:\w+/g, ":"),
  minLength: 1,
  maxLength: 6,
});

test("the document of any table of routes is valid, and has each route once", async () => {
  const declarations = fc.array(declaration, { minLength: 1, maxLength: 4 });
  const property = fc.asyncProperty(endpoints, declarations, async (keys, declared) => {
    const routes = declared.map(({ chain, schemas, options }) =>
      chain.reduce((builder, each) => builder.use(none, each), route)(schemas, none, options),
    );
    // With more keys than routes, one route stands under several paths.
    const table = Object.fromEntries(keys.map((each, i) => [each, routes[i % routes.length]]));
    const document = openapi(table, { title: "Any", version: "1" });
    await expectValid(document);
    expect(Object.values(document.paths).flatMap(Object.keys)).toHaveLength(keys.length);
  });
  // Not `fc.assert`, which would print the source of each schema's methods.
  const { failed, seed, errorInstance } = await fc.check(property, { numRuns: 300 });
  if (failed) throw new Error(`the property fails with the seed ${seed}`, { cause: errorInstance });
});
