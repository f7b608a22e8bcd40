import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { entries as entryPoints, root } from "../../scripts/entries.js";
import { tarball } from "../../scripts/tarball.js";
import { install, manifest, pinned, run } from "./install.js";

const JEST = "jest@30.5.2";
const OLDEST_TYPESCRIPT = "typescript@5.4.5";
// vitest refuses to be required, and this entry is of no use without it.
const VITEST_ENTRY = "errdefer/vitest";

const folder = realpathSync(mkdtempSync(join(tmpdir(), "errdefer-package-")));
const projects = { tarball: "", git: "", bare: "" };
const everyEntry = entryPoints.map(({ name }) => name);
let packed: string;

const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, ...args);
const bin = (cwd: string, name: string, ...args: string[]) =>
  run(cwd, join(cwd, "node_modules/.bin", name), ...args);
const lines = (text: string) => text.trim().split("\n");

const installedFiles = () =>
  readdirSync(join(projects.bare, "node_modules/errdefer"), {
    recursive: true,
    withFileTypes: true,
  })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

async function project(name: string, ...packages: string[]) {
  const dir = await install(join(folder, name), ...packages);
  cpSync(join(import.meta.dirname, "fixtures"), dir, { recursive: true });
  return dir;
}

beforeAll(async () => {
  packed = tarball();
  const commit = (await run(root, "git", "rev-parse", "HEAD")).trim();
  const peers = ["neverthrow", "zod", "vitest", "eslint", "typescript-eslint"].map(pinned);
  const adapted = ["@opentelemetry/api", "@temporalio/activity", "@temporalio/workflow"];
  peers.push(OLDEST_TYPESCRIPT, ...adapted.map(pinned));
  const tools = [JEST, pinned("@types/node"), `neverthrow-copy@npm:${pinned("neverthrow")}`];
  [projects.tarball, projects.git, projects.bare] = await Promise.all([
    project("tarball", packed, ...peers, ...tools),
    project("git", `git+${pathToFileURL(root)}#${commit}`, ...peers),
    project("bare", packed),
  ]);
});

afterAll(() => rmSync(folder, { recursive: true, maxRetries: 3 }));

describe.each(["tarball", "git"] as const)("installed from the %s", (source) => {
  test.each(["import", "require"])("every entry point does its job through %s", async (loader) => {
    const entries = everyEntry.filter((entry) => entry !== VITEST_ENTRY);
    expect(lines(await node(projects[source], "use.cjs", loader, ...entries))).toEqual(entries);
  });

  test("errdefer/vitest works under vitest", async () => {
    expect(await bin(projects[source], "vitest", "run", "under-vitest")).toMatch(/Tests +2 passed/);
  });

  test("requiring errdefer/vitest says to import it", async () => {
    const required = node(projects[source], "-e", `require("${VITEST_ENTRY}")`);
    await expect(required).rejects.toThrow('Please use "import" instead');
  });
});

describe("the tarball", () => {
  test("is clean for publint", async () => {
    const printed = await bin(root, "publint", "run", packed, "--strict");
    expect(printed).not.toMatch(/Errors|Warnings/);
  });

  test("is clean for attw", async () => {
    expect(await bin(root, "attw", packed)).toContain("No problems found");
  });

  test("installs neverthrow, its own few dependencies and nothing else", () => {
    const installed = readdirSync(join(projects.bare, "node_modules"));
    // neverthrow 8.2 has a build of Rollup as an optional dependency.
    const others = installed.filter((name) => !name.startsWith(".") && name !== "@rollup");
    const own = Object.keys(manifest.dependencies);
    expect(["@exodus/bytes", "eventsource-parser"]).toEqual(expect.arrayContaining(own));
    const folders = own.map((name) => name.split("/")[0]);
    expect(others).toEqual(["errdefer", "neverthrow", ...folders].sort());
  });

  test("installs fewer than 150 files", () => {
    expect(installedFiles().length).toBeLessThan(150);
  });

  test.each(["esm", "cjs"])("keeps the doc comments in its %s declarations", (format) => {
    const declarations = installedFiles()
      .filter((file) => file.includes(join("dist", format)) && file.endsWith(".d.ts"))
      .map((file) => readFileSync(file, "utf8"))
      .join("");
    for (const name of ["guard", "defineError", "parseJson", "tempDir", "fetchJson", "sweep"]) {
      expect(declarations).toMatch(new RegExp(`\\*/\ndeclare function ${name}\\b`));
    }
  });

  test.each(["import", "require"])(
    "has one core for all its entries through %s",
    async (loader) => {
      const entries = everyEntry.filter((entry) => !/vitest|eslint/.test(entry));
      const printed = await node(projects.tarball, "one-core.cjs", loader, ...entries);
      expect(JSON.parse(printed)).toEqual({ runScope: 1, defineError: 1 });
    },
  );

  test.each(["import", "require"])("gives readable stacks through %s", async (loader) => {
    const { stack, formatted } = JSON.parse(await node(projects.bare, "stack.cjs", loader));
    const names = [...stack.matchAll(/at (?:async )?(\S+) .*node_modules.errdefer/g)].map(
      (m) => m[1],
    );
    expect(names).toContain("runScope");
    expect(names.filter((name) => /(^|\.)\w{1,2}$|\$\d/.test(name))).toEqual([]);
    expect(formatted).toMatch(
      /at loadUser .*\n(.*\n)* *at errdefer \(\d+ frames?\)\n(.*\n)*.*serve/,
    );
    expect(formatted).not.toMatch(/node_modules.errdefer/);
  });

  test.each(["import", "require"])("loads without zod through %s", async (loader) => {
    const entries = everyEntry.filter((entry) => !/vitest|eslint|otel|temporal/.test(entry));
    expect(existsSync(join(projects.bare, "node_modules/zod"))).toBe(false);
    expect(lines(await node(projects.bare, "use.cjs", loader, ...entries))).toEqual(entries);
  });

  test.each(["import", "require"])("installs no handler or global through %s", async (loader) => {
    const entries = everyEntry.filter((entry) => loader === "import" || entry !== VITEST_ENTRY);
    const changes = await node(projects.tarball, "side-effects.cjs", loader, ...entries);
    expect(JSON.parse(changes)).toEqual({ loaded: entries, added: [] });
  });
});

describe("two copies", () => {
  test("ESM and CommonJS accept each other's error classes", async () => {
    const entries = everyEntry.filter((entry) => entry !== VITEST_ENTRY);
    const classes = lines(await node(projects.tarball, "error-classes.mjs", ...entries));
    expect(classes).toEqual(expect.arrayContaining(["Panic", "FsError", "SweepFailed"]));
  });

  test("ESM, CommonJS and a second neverthrow share Results, cleanups and listeners", async () => {
    expect(await node(projects.tarball, "two-copies.mjs")).toBe("esm with cjs\ncjs with esm\n");
  });
});

test("the core and the sweep run under Jest's default set-up", async () => {
  const report = JSON.parse(await bin(projects.tarball, "jest", "--json", "under-jest"));
  expect(report).toMatchObject({ success: true, numPassedTests: 4 });
});

describe.each(["oldest", "newest"])("the %s TypeScript", (age) => {
  const tsc = (...args: string[]) => {
    const [home, name] =
      age === "oldest" ? [projects.tarball, "typescript"] : [root, "@typescript/native"];
    const plain = ["--strict", "--target", "es2022", "--types", "node", "--declaration"];
    const compiler = join(home, "node_modules", name, "bin/tsc");
    return node(projects.tarball, compiler, ...plain, "--outDir", "out", ...args);
  };

  test("compiles a consumer that exports inferred types, as ESM and as CommonJS", async () => {
    cpSync(join(projects.tarball, "consumer.ts"), join(projects.tarball, "consumer.mts"));
    expect(await tsc("--module", "nodenext", "consumer.ts", "consumer.mts")).toBe("");
  });

  test("compiles that consumer for a bundler", async () => {
    const bundler = ["--module", "esnext", "--moduleResolution", "bundler"];
    expect(await tsc(...bundler, "consumer.ts")).toBe("");
  });

  test("types the matchers, as ESM and as CommonJS", async () => {
    const files = ["under-vitest.test.mts", "under-vitest.cts"] as const;
    cpSync(join(projects.tarball, files[0]), join(projects.tarball, files[1]));
    // vitest's own declarations need more than a plain set-up gives.
    for (const file of files) {
      expect(await tsc("--module", "nodenext", "--skipLibCheck", file)).toBe("");
    }
  });
});
