import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { toStandardJsonSchema } from "@valibot/to-json-schema";
import { Ajv2020 } from "ajv/dist/2020.js";
import { must, onFault } from "errdefer";
import { openapi, route, router } from "errdefer/http";
import { testScope } from "errdefer/vitest";
import openapiTS, { astToString } from "openapi-typescript";
import * as v from "valibot";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { Settings, startService } from "../../examples/orders/service.js";
import { expectValid } from "./valid.js";

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** The `call` of a file in callers/, once it has compiled against the types of `document`. */
async function generatedCaller(document, caller: string, name = caller) {
  const folder = here(`.cache/${name}`);
  const file = join(folder, "caller.ts");
  mkdirSync(folder, { recursive: true });
  writeFileSync(
    join(folder, "generated.ts"),
    astToString(await openapiTS(structuredClone(document))),
  );
  copyFileSync(here(`callers/${caller}.ts`), file);
  const flags = "--noEmit --strict --skipLibCheck --module nodenext --target es2022".split(" ");
  const args = [here("node_modules/typescript/bin/tsc"), ...flags, "--typeRoots", folder, file];
  const { status, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
  expect({ status, stdout }).toEqual({ status: 0, stdout: "" });
  return (await import(file)).call;
}

async function startOrders() {
  const settings = Settings.parse({ PORT: 0, TOKENS: "acme:t" });
  const { url, pool } = must(await testScope().use(startService(settings)));
  return { url, pool, document: await (await fetch(`${url}/openapi.json`)).json() };
}

test("the orders example's document is valid, and a client generated from it calls the service", async () => {
  const { url, document } = await startOrders();
  await expectValid(document);
  const call = await generatedCaller(document, "orders");
  expect(await call(url)).toEqual({
    read: { id: 1, items: [{ sku: "mug", quantity: 2 }] },
    missing: "NoSuchOrder",
    short: [409, { sku: "pen" }],
    foreign: "Forbidden",
    empty: ["/items"],
    file: expect.stringContaining("Enamel mug"),
  });
});

test("each answer of the orders example fits what its document says of that status", async () => {
  const { url, pool, document } = await startOrders();
  const ajv = new Ajv2020({ strict: false });
  const { responses } = document.paths["/{tenant}/orders"].post;
  const order = (quantity) => JSON.stringify({ items: [{ sku: "mug", quantity }] });
  const expectListed = async (status, body, more = {}, tenant = "acme") => {
    const headers = { authorization: "Bearer t", "content-type": "application/json", ...more };
    const response = await fetch(`${url}/${tenant}/orders`, { method: "POST", headers, body });
    expect(response.status).toBe(status);
    const { schema } = responses[status].content[response.headers.get("content-type")];
    ajv.validate({ ...schema, components: document.components }, await response.json());
    expect(ajv.errors).toBeNull();
  };
  await expectListed(201, order(1));
  await expectListed(400, "{");
  await expectListed(401, order(1), { authorization: "" });
  await expectListed(403, order(1), {}, "globex");
  await expectListed(409, order(99));
  await expectListed(415, "x", { "content-type": "text/plain" });
  await expectListed(422, order(0));
  onTestFinished(onFault(() => {}));
  await pool.query("drop table orders");
  await expectListed(503, order(1));
});

test.each([
  ["zod", z],
  ["valibot", v],
])("a recursive table in %s is valid, and its generated client calls it", async (name, lib) => {
  const { object, string, array, lazy, literal } = lib;
  const Tree = object({ name: string(), children: array(lazy(() => Tree)) });
  const regional = route.use(() => {}, {
    headers: object({ "x-region": literal("eu") }),
    security: { key: { type: "apiKey", in: "header", name: "x-key" } },
  });
  const put = regional(
    {
      params: object({ id: string() }),
      query: object({ tag: array(string()) }),
      body: Tree,
      response: object({ id: string(), tags: array(string()), tree: Tree }),
    },
    ({ params: { id }, query, body }) =>
      id === "locked"
        ? Object.assign(new Error("locked"), { _tag: "Locked" })
        : { id, tags: query.tag, tree: body },
    { status: { Locked: 422 } },
  );
  const routes = { "PUT /trees/:id": put };
  const document = openapi(routes, { title: name, version: "1" }, { adapt: toStandardJsonSchema });
  await expectValid(document);
  const call = await generatedCaller(document, "trees", name);
  expect(await call(router(routes))).toEqual({
    id: "a/b",
    tags: ["only"],
    leaf: "leaf",
    code: "Locked",
  });
});

test("a valibot schema that is wrapped for its JSON Schema reads a query as the plain one does", async () => {
  const list = v.array(v.string());
  const Query = v.object({
    tag: v.pipe(
      list,
      v.check(() => true),
    ),
    maybe: v.nullish(list),
    later: v.lazy(() => list),
    pair: v.tuple([v.string()]),
    sort: v.optional(v.picklist(["up", "down"])),
    text: v.string(),
  });
  const url = "http://localhost/?tag=a&maybe=b&later=c&pair=d&sort=&text=";
  for (const query of [Query, toStandardJsonSchema(Query)]) {
    const response = await route({ query }, (input) => input.query)(new Request(url));
    expect(await response.json()).toEqual({
      tag: ["a"],
      maybe: ["b"],
      later: ["c"],
      pair: ["d"],
      text: "",
    });
  }
});
