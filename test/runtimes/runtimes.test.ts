import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { buildSync } from "esbuild";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { root } from "../../scripts/entries.js";
import { tarball } from "../../scripts/tarball.js";
import { install, pinned, run } from "../package/install.js";

const RUNTIMES = ["bun@1.5.0", "deno@2.9.6", "workerd@1.20261211.1"];
// Those of core.js and layers.js, which run in a browser too.
const CORE_CHECKS = 15;
const EDGE_CHECKS = 9;

const folder = mkdtempSync(join(tmpdir(), "errdefer-runtimes-"));
let consumer;

beforeAll(async () => {
  const peers = ["zod", "@opentelemetry/api"].map(pinned);
  consumer = await install(join(folder, "consumer"), tarball(), ...peers, ...RUNTIMES);
  cpSync(new URL("smoke", import.meta.url), consumer, { recursive: true });
  await run(consumer, "npm", "pkg", "set", "type=module");
});
afterAll(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));

const bin = (name) => join(consumer, "node_modules", ".bin", name);
const bundle = (entry) =>
  buildSync({ entryPoints: [join(consumer, entry)], bundle: true, format: "esm", write: false })
    .outputFiles[0].text;

function expectAllOk(output, count) {
  const report = Object.entries(JSON.parse(output.slice(output.indexOf("{"))));
  expect(report.filter(([, outcome]) => outcome !== "ok")).toEqual([]);
  expect(report).toHaveLength(count);
}

describe("the packed package", () => {
  it("behaves on Bun", async () => {
    expectAllOk(
      await run(consumer, bin("bun"), "--no-install", "server.js"),
      CORE_CHECKS + EDGE_CHECKS,
    );
  });

  it("behaves on Deno", async () => {
    const deno = [
      "DENO_NO_UPDATE_CHECK=1",
      bin("deno"),
      "run",
      "--allow-net=127.0.0.1",
      "server.js",
    ];
    expectAllOk(await run(consumer, "env", ...deno), CORE_CHECKS + EDGE_CHECKS);
  });

  it("behaves on workerd", async () => {
    writeFileSync(join(consumer, "worker.bundle.js"), bundle("worker.js"));
    expectAllOk(
      await run(consumer, bin("workerd"), "test", "workerd.capnp"),
      CORE_CHECKS + EDGE_CHECKS,
    );
  });

  it("behaves in Chromium, which must be on PATH or named by CHROMIUM", async () => {
    const page = `<!doctype html><script type="module">${bundle("page.js")}</script>`;
    const server = createServer(async (request, response) => {
      if (request.method === "POST") server.emit("report", await text(request));
      response.setHeader("content-type", "text/html; charset=utf-8").end(page);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const flags = [
      ...["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
      ...["--disable-background-networking", "--disable-component-update"],
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      `--user-data-dir=${join(folder, "profile")}`,
      ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
    ];
    const url = `http://127.0.0.1:${server.address().port}/`;
    const browser = spawn(process.env.CHROMIUM ?? "chromium", [...flags, url], { stdio: "ignore" });
    const exited = once(browser, "exit");
    try {
      const reported = once(server, "report", { signal: AbortSignal.timeout(120_000) });
      const [report] = await Promise.race([reported, exited.then(() => ["{}"])]);
      expectAllOk(report, CORE_CHECKS);
    } finally {
      server.close().closeAllConnections();
      browser.kill();
      await exited;
    }
  });
});

describe.each(["5.4.5", "6.0.3", "7.1.2"])("TypeScript %s", (version) => {
  let compile;

  beforeAll(async () => {
    const home = await install(join(folder, `typescript-${version}`), `typescript@${version}`);
    // With no `paths`, "errdefer" is the built package, through its exports map.
    compile = (include, skipLibCheck) => {
      const options = { strict: true, target: "es2022", module: "nodenext", types: ["node"] };
      const typeRoots = [join(root, "node_modules/@types")];
      const config = {
        compilerOptions: { ...options, typeRoots, rootDir: root, skipLibCheck, noEmit: true },
        include: include.map((pattern) => join(root, pattern)),
      };
      writeFileSync(join(home, "tsconfig.json"), JSON.stringify(config));
      return run(home, join(home, "node_modules/.bin/tsc"));
    };
  });

  it("passes the type tests", async () => {
    expect(await compile(["test/**/*.test-d.ts"], true)).toBe("");
  });

  it("finds no error in the declarations of the entries that need no test or lint tool", async () => {
    const entries = [
      ".",
      "streams",
      "otel",
      "validate",
      "node",
      "db",
      "http",
      "http/node",
      "testing",
    ];
    const include = entries.flatMap((entry) => [
      `dist/esm/${entry}/index.d.ts`,
      `dist/cjs/${entry}/index.d.ts`,
    ]);
    expect(await compile(include, false)).toBe("");
  });
});
