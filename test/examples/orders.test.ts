import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { check, must, ok, onFault, openScope } from "errdefer";
import { listen, spawn, tempDir } from "errdefer/node";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startService } from "../../examples/orders/service.js";
import { compile } from "./compile.js";

const TOKENS = { acme: "acme-demo", globex: "globex-demo" };
const as = (tenant) => ({ headers: { authorization: `Bearer ${TOKENS[tenant]}` } });

const order = (url, items) =>
  fetch(`${url}/acme/orders`, {
    method: "POST",
    headers: { "content-type": "application/json", ...as("acme").headers },
    body: JSON.stringify({ items }),
  });

describe("the service", () => {
  const lifetime = openScope();
  const content = Buffer.alloc(300_000, "abcdefg");
  let url, pool;

  beforeAll(async () => {
    const root = check(await lifetime.use(tempDir()));
    const folder = join(root, "files");
    mkdirSync(join(folder, "inner"), { recursive: true });
    writeFileSync(join(root, "secret.txt"), "s3cret");
    writeFileSync(join(folder, ".env"), "s3cret");
    writeFileSync(join(folder, "big.bin"), content);
    writeFileSync(join(folder, "empty.txt"), "");
    symlinkSync(join(root, "secret.txt"), join(folder, "link.txt"));
    symlinkSync(root, join(folder, "up"));
    execFileSync("mkfifo", [join(folder, "pipe")]);
    ({ url, pool } = check(
      await lifetime.use(startService({ PORT: 0, FILES_DIR: folder, TOKENS })),
    ));
  });

  afterAll(async () => check(await lifetime.close(ok())));

  const stockOf = async (sku) =>
    (await pool.query("select count from stock where sku = $1", [sku])).rows[0].count;

  test("an order takes its stock, and can be read back", async () => {
    const items = [{ sku: "mug", quantity: 2 }];
    const before = await stockOf("mug");
    const placed = await order(url, items);
    expect(placed.status).toBe(201);
    const read = await fetch(new URL(placed.headers.get("location"), placed.url), as("acme"));
    expect(await read.json()).toEqual({ id: (await placed.json()).id, items });
    expect(await stockOf("mug")).toBe(before - 2);
  });

  test("an order that cannot be filled takes nothing", async () => {
    const before = await stockOf("mug");
    const refused = await order(url, [
      { sku: "mug", quantity: 1 },
      { sku: "pen", quantity: 4 },
    ]);
    expect(await refused.json()).toMatchObject({
      status: 409,
      detail: "cannot supply 4 of pen",
      fields: { sku: "pen" },
    });
    expect(await stockOf("mug")).toBe(before);
  });

  test.each([
    ["999", 404],
    ["abc", 422],
    ["99999999999", 422],
  ])("the order %s is a %i", async (id, status) => {
    expect(await (await fetch(`${url}/acme/orders/${id}`, as("acme"))).json()).toMatchObject({
      status,
    });
  });

  test.each([undefined, "Bearer", "Bearer wrong", "Basic acme-demo"])(
    "an upload with the authorization %s is a 401, whatever its body",
    async (authorization) => {
      const headers = authorization ? { authorization } : {};
      const refused = await fetch(`${url}/acme/orders`, { method: "POST", headers, body: "{" });
      expect(refused.headers.get("www-authenticate")).toBe("Bearer");
      expect(await refused.json()).toMatchObject({ status: 401, code: "Unauthorized" });
    },
  );

  test("a tenant cannot read another's order by either path", async () => {
    const { id } = await (await order(url, [{ sku: "mug", quantity: 1 }])).json();
    const read = async (path) => (await fetch(url + path, as("globex"))).json();
    expect(await read(`/acme/orders/${id}`)).toMatchObject({ status: 403, code: "Forbidden" });
    expect(await read(`/globex/orders/${id}`)).toMatchObject({ status: 404, code: "NoSuchOrder" });
  });

  test("it describes itself to anyone", async () => {
    const { paths } = await (await fetch(`${url}/openapi.json`)).json();
    expect(Object.keys(paths)).toEqual([
      "/{tenant}/orders",
      "/{tenant}/orders/{id}",
      "/files/{name}",
    ]);
  });

  test("a corrupt row is a bare 500 whose id is in the log", async () => {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(fault.message)));
    await pool.query("insert into orders values (500, '{}', 'acme')");
    const { id, ...rest } = await (await fetch(`${url}/acme/orders/500`, as("acme"))).json();
    expect(rest).toEqual({ type: "about:blank", title: "Internal Server Error", status: 500 });
    expect(heard).toEqual([
      expect.stringMatching(`${id}.*does not fit the response schema: value.items`),
    ]);
  });

  test("a file arrives whole", async () => {
    const bytes = await (await fetch(`${url}/files/big.bin`)).arrayBuffer();
    expect(content.equals(Buffer.from(bytes))).toBe(true);
    expect(await (await fetch(`${url}/files/empty.txt`)).text()).toBe("");
  });

  test.each([
    ["missing.txt", 404],
    ["link.txt", 404],
    ["up", 404],
    ["inner", 404],
    ["pipe", 404],
    ["up%2Fsecret.txt", 422],
    ["..%2Fsecret.txt", 422],
    ["..%5Csecret.txt", 422],
    [".env", 422],
    ["big.bin%00", 422],
    ["big.bin%0A", 422],
  ])("the download %s is a %i", async (name, status) => {
    expect(await (await fetch(`${url}/files/${name}`)).json()).toMatchObject({ status });
  });
});

describe("the program", () => {
  const program = compile("orders");

  async function run(env) {
    const [child, stop] = must(
      await spawn(process.execPath, ["--liftoff-only", program], {
        cwd: fileURLToPath(new URL("../..", import.meta.url)),
        env: {
          ...process.env,
          PORT: "0",
          DATABASE_URL: "",
          FILES_DIR: "",
          PRINT_SPANS: "",
          TOKENS: "",
          ...env,
        },
      }),
    );
    onTestFinished(async () => void (await stop()));
    const ended = Promise.all([once(child, "close"), text(child.stderr)]);
    return { child, ended: ended.then(([[code], stderr]) => ({ code, stderr })) };
  }

  test("serves on loopback, and ends cleanly on SIGTERM", async () => {
    const { child, ended } = await run({});
    const [line] = await once(createInterface(child.stdout), "line");
    const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(line);
    expect(await (await fetch(`${url}/files/prices.csv`)).text()).toContain("Enamel mug");
    expect((await order(url, [{ sku: "pen", quantity: 1 }])).status).toBe(201);
    child.kill("SIGTERM");
    expect(await ended).toEqual({ code: 0, stderr: "" });
  });

  test("logs each request, and its spans when asked to", async () => {
    const { child, ended } = await run({ PRINT_SPANS: "1" });
    const lines = [];
    for await (const line of createInterface(child.stdout)) {
      lines.push(JSON.parse(line));
      const [url] = /(?<=listening on )http:[\d/.:]+/.exec(line) ?? [];
      if (!url) continue;
      expect((await fetch(`${url}/acme/orders/7?token=s3cret`, as("acme"))).status).toBe(404);
      child.kill("SIGTERM");
    }
    expect(await ended).toEqual({ code: 0, stderr: "" });
    const request = lines.find(({ msg }) => msg === "get order");
    expect(request.attributes).toMatchObject({ "http.response.status_code": 404 });
    expect(request).not.toHaveProperty("parentId");
    expect(lines.filter(({ parentId }) => parentId === request.spanId)).toMatchObject([
      { msg: "acquire PostgreSQL transaction" },
      { msg: "rollback PostgreSQL transaction" },
    ]);
    expect(lines.filter(({ msg }) => msg === "request")).toMatchObject([
      { route: "GET /:tenant/orders/:id", status: 404, ms: expect.any(Number) },
    ]);
    expect(JSON.stringify(lines)).not.toMatch(/s3cret|acme-demo|error\.type/);
  });

  test("names every bad setting and exits with 1", async () => {
    const { ended } = await run({ PORT: "many", DATABASE_URL: "s3cret" });
    expect(await ended).toEqual({ code: 1, stderr: expect.stringMatching(/PORT.*DATABASE_URL/) });
  });

  test("exits with 1 when the server at DATABASE_URL is down", async () => {
    const [{ port }, close] = must(await listen(createServer()));
    check(await close());
    const { ended } = await run({ DATABASE_URL: `postgres://app@127.0.0.1:${port}/orders` });
    expect(await ended).toEqual({ code: 1, stderr: expect.stringContaining("ECONNREFUSED") });
  });
});
