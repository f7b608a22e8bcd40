import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import type { Server } from "node:http";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { must, withResource } from "errdefer";
import { router } from "errdefer/http";
import { tempDir } from "errdefer/node";
import { sweep } from "errdefer/testing";
import { testScope } from "errdefer/vitest";
import pg from "pg";
import { describe, expect, test } from "vitest";
import { reportLicenses } from "../../examples/licenses/report.js";
import { download } from "../../examples/orders/download.js";
import { createTables, orderRoutes } from "../../examples/orders/orders.js";
import { startService } from "../../examples/orders/service.js";
import { embeddedPostgres } from "../db/embedded-postgres.js";

/** The kinds of the steps tried, each of which must name a line of the example. */
function kindsOf(swept: Awaited<ReturnType<typeof sweep>>) {
  const steps = must(swept);
  expect(steps.filter(({ at }) => !at.startsWith("examples/"))).toEqual([]);
  return steps.map(({ kind }) => kind);
}

test("the licence report leaves the old output whole, and no temp file, whatever fails", async () => {
  const dir = must(await testScope().use(tempDir()));
  const [lockFile, out] = [join(dir, "lock.json"), join(dir, "out.json")];
  const packages = { "node_modules/a": { version: "1.0.0", license: "MIT" } };
  writeFileSync(lockFile, JSON.stringify({ lockfileVersion: 3, packages }));

  const job = () => (writeFileSync(out, "old"), reportLicenses(lockFile, out));
  const steps = await sweep(job, {
    check({ step, result }) {
      expect(result.isOk()).toBe(step === undefined);
      expect(readdirSync(dir)).toEqual(["lock.json", "out.json"]);
      expect(readFileSync(out, "utf8")).toMatch(result.isOk() ? /"license": "MIT"/ : /^old$/);
    },
  });
  expect(kindsOf(steps)).toEqual(["open", "release", "open", "commit", "rollback"]);
});

describe("the order service", () => {
  const databaseUrl = embeddedPostgres();
  const TOKENS = { acme: "t" };
  const FILES_DIR = fileURLToPath(new URL("../../examples/orders/files", import.meta.url));

  // A route's failure is a response, which a sweep would take for a success.
  async function answer(response: Promise<Response>) {
    const { status, body } = await response;
    const text = await new Response(body).text();
    return status < 400 ? text : new Error(`status ${status}`);
  }

  test("an order takes stock only if it is answered with a success", async () => {
    const pool = new pg.Pool({ connectionString: databaseUrl(), max: 1 });
    testScope().defer(() => pool.end());
    must(await createTables(pool));
    const body = JSON.stringify({ items: [{ sku: "mug", quantity: 2 }] });
    const headers = { "content-type": "application/json", authorization: "Bearer t" };
    const init = { method: "POST", headers, body };
    const api = router(orderRoutes(pool, TOKENS));

    const job = async () => {
      await pool.query("delete from orders; update stock set count = 10");
      return answer(api(new Request("http://localhost/acme/orders", init)));
    };
    const steps = await sweep(job, {
      async check({ result }) {
        expect(pool.idleCount).toBe(pool.totalCount);
        const { rows } = await pool.query(
          "select count as mugs, (select count(*)::int from orders) as orders from stock where sku = 'mug'",
        );
        expect(rows).toEqual([result.isOk() ? { mugs: 8, orders: 1 } : { mugs: 10, orders: 0 }]);
      },
    });
    expect(kindsOf(steps)).toEqual(["open", "commit", "rollback"]);
  });

  test("a download closes its file", async () => {
    const [name = ""] = readdirSync(FILES_DIR);
    const request = () => new Request(`http://localhost/files/${name}`);
    const steps = await sweep(() => answer(download(FILES_DIR)(request(), { params: { name } })));
    expect(kindsOf(steps)).toEqual(expect.arrayContaining(["open", "release"]));
  });

  test("starting and stopping leaves no server and no pool, whatever fails", async () => {
    const started: { server: Server; pool: pg.Pool }[] = [];
    const settings = { PORT: 0, DATABASE_URL: databaseUrl(), FILES_DIR, TOKENS };
    const job = () => withResource(startService(settings), (service) => started.push(service));
    const steps = await sweep(job, {
      check({ step, result }) {
        expect(result.isOk()).toBe(step === undefined);
        return started.every(({ server, pool }) => !server.listening && pool.ended);
      },
    });
    expect(new Set(kindsOf(steps))).toEqual(new Set(["open", "commit", "release", "rollback"]));
  });
});
