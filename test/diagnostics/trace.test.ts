import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";
import Database from "libsql";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { z } from "zod";
import {
  acquire,
  all,
  attempt,
  attemptSync,
  check,
  err,
  errAsync,
  formatError,
  guard,
  must,
  ok,
  retry,
  scope,
  scopeSync,
  serializeError,
  sleep,
  traceOf,
  withResource,
  wrapError,
} from "errdefer";
import { sqliteTransaction, transaction } from "errdefer/db";
import { fetchJson, route } from "errdefer/http";
import { openFile } from "errdefer/node";
import { parseNdjson } from "errdefer/validate";
import { Busy, drained, hearFaults, NotFound, recorder, untilAborted } from "../harness.js";

const FILE = fileURLToPath(import.meta.url);
const SOURCE = readFileSync(FILE, "utf8").split("\n");

/** Each step as its name, or for a line of this file as the label in that line's comment. */
const way = (error) =>
  traceOf(error).map((step) =>
    step.file === FILE
      ? /\/\/ at: (\w+)/.exec(SOURCE[step.line - 1])?.[1]
      : (step.file ?? step.name),
  );

const missing = () => new NotFound({ id: "7" });
const find = guard(async (error = missing()) => error);
const load = guard(async function* load(error?) {
  return yield* find(error); // at: load
});
const show = guard(async function show(error?) {
  return check(await load(error)); // at: show
});

describe("a return trace", () => {
  it("has each check and yield* that passed the error on, innermost first", async () => {
    const { error } = await scope(async function* page() {
      yield* show(); // at: page
    });
    expect(way(error)).toEqual(["load", "show", "page"]);
    expect(traceOf(error)[0]).toEqual({
      name: "load",
      file: FILE,
      line: expect.any(Number),
      column: expect.any(Number),
    });
  });

  it("is printed under the error, with names, tasks and attempts", async () => {
    const placeOrder = () => retry(() => load(), { name: "place order", attempts: 2, delay: 0 });
    const checkout = async function* checkout() {
      yield* placeOrder();
    };
    const { error } = await scope(() => all([() => 1, checkout], { name: "fulfil" }), {
      name: "job",
    });
    expect(
      formatError(error)
        .replace(/^ {4}at .*\n/gm, "")
        .replace(/:\d+/g, ":N"),
    ).toBe(
      [
        'NotFound: no user 7 { id: "7" }',
        "returned through:",
        "  load (trace.test.ts:N)",
        '  "place order", attempt 2',
        "  checkout (trace.test.ts:N)",
        '  task 1 of "fulfil"',
        '  "job"',
      ].join("\n"),
    );
  });

  it("names the body where a plain Err gives no line", async () => {
    function* parse() {
      yield* err(missing());
    }
    async function* request() {
      yield* errAsync(attemptSync(parse).error);
    }
    expect(way((await scope(request)).error)).toEqual(["parse", "request"]);
  });

  it("names the body after the line of a generator that it delegates to", async () => {
    async function* helper() {
      yield* find(); // at: helper
    }
    async function* top() {
      yield* helper();
    }
    expect(way((await scope(top)).error)).toEqual(["helper", "top"]);
  });

  it("has the line of a check of a pair or a bare error, and of a yield* after .map", async () => {
    const pair = () => check([null, missing()]); // at: pair
    const bare = () => check(attemptSync(pair).error); // at: bare
    const { error } = await scope(async function* () {
      yield* attempt(bare)
        .map(String)
        .andTee(String)
        .orTee(String)
        .andThrough(ok)
        .andThen(ok)
        .mapErr((e) => e); // at: chained
    });
    expect(way(error)).toEqual(["pair", "bare", "chained"]);
  });

  it("has a named acquirer, and a named scope whose cleanup failed", async () => {
    const connect = () => acquire(load, () => {}, { name: "pool" });
    const used = await scope(async function* (s) {
      yield* s.use(connect()); // at: used
    });
    expect(way(used.error)).toEqual(["load", "pool", "used"]);
    expect(way((await withResource(connect(), () => {})).error)).toEqual(["load", "pool"]);
    expect(way(scopeSync((s) => s.defer(missing), { name: "sync" }).error)).toEqual(["sync"]);
  });

  it("survives wrapError, a Panic and a CleanupError, and is printed once", async () => {
    const wrapped = guard(async function* () {
      yield* load().mapErr((error) => wrapError(error, "greeting")); // at: wrapped
    });
    const panicked = async function* () {
      check(await wrapped()); // at: panicked
    };
    const { error } = await scope(async function* (s) {
      s.defer(() => new Busy());
      yield* scope(panicked); // at: outer
    });
    expect([error.name, error.cause.name]).toEqual(["CleanupError", "Panic"]);
    expect(way(error)).toEqual(["load", "wrapped", "panicked", "outer"]);
    expect(formatError(error).match(/returned through/g)).toHaveLength(1);
  });

  it("goes on from the wait that a timeout cut short, and the error names its scope", async () => {
    const waiting = async function* (s) {
      yield* sleep(Infinity, s.signal);
    };
    let inner;
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
    onTestFinished(() => void vi.useRealTimers());
    const handle = async function* (s) {
      yield* (inner = scope(waiting, { name: "query", parent: s }));
    };
    const done = scope(handle, { name: "request", timeout: 1 });
    vi.advanceTimersByTime(1);
    const { error } = await done;
    expect(error).toMatchObject({ scope: "request", message: '"request" timed out after 1 ms' });
    expect((await inner).error).toMatchObject({ scope: "query", message: '"query" was aborted' });
    expect(way(error)).toEqual(["waiting", "query", "handle", "request"]);
  });

  it("has the user's line, and none of the library's, for an adapter's failure", async () => {
    const server = createServer((_, response) => response.writeHead(500).end());
    await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
    onTestFinished(() => (server.closeAllConnections(), void server.close()));
    const db = new Database(":memory:");
    const results = [
      await transaction(
        () => sqliteTransaction(db),
        async function* (tx) {
          yield* tx.query("select * from nowhere"); // at: query
        },
        { name: "report" },
      ),
      await scope(async function* () {
        yield* fetchJson(z.string(), `http://127.0.0.1:${server.address().port}`); // at: fetch
      }),
      await scope(async function* (s) {
        yield* s.use(openFile("/no/such/file")); // at: open
      }),
    ];
    expect(results.map(({ error }) => way(error))).toEqual([
      ["query", "report"],
      ["fetch"],
      ["file /no/such/file", "open"],
    ]);
  });

  it.each([
    ["is gzip", () => [gzipSync('{"a":1}\n')]],
    ["breaks", () => new ReadableStream({ pull: (controller) => controller.error(new Error()) })],
  ])("has the generator that yields the item of an input that %s", async (_, input) => {
    const { error } = await scope(async function* reader(s) {
      for await (const item of yield* s.use(parseNdjson(z.unknown(), input()))) yield* item;
    });
    expect(traceOf(error).at(-1).name).toBe("reader");
  });

  it("changes no property of the error, even a frozen one, and is not sent", async () => {
    hearFaults();
    const frozen = Object.freeze(missing());
    const { error } = await show(frozen);
    expect([error, way(error)]).toEqual([frozen, ["load", "show"]]);
    expect(Reflect.ownKeys((await show()).error)).toEqual(Reflect.ownKeys(missing()));
    const handler = route({}, () => show(), { status: { NotFound: 404 } });
    const sent = await (await handler(new Request("http://localhost/"))).text();
    expect(sent + JSON.stringify(serializeError(error))).not.toMatch(/load|show|trace/);
  });

  it("keeps both ends of a long way", async () => {
    const descend = guard(async function* (n) {
      if (n)
        yield* descend(n - 1); // at: down
      else yield* load(); // at: bottom
    });
    const steps = way((await scope(() => descend(300), { name: "top" })).error);
    expect(steps.length).toBeLessThanOrEqual(64);
    expect([...steps.slice(0, 3), ...steps.slice(-2)]).toEqual([
      "load",
      "bottom",
      "down",
      "…",
      "top",
    ]);
  });

  it("captures nothing on success or for a stack: false error, which gets names alone", async () => {
    using capture = vi.spyOn(Error, "captureStackTrace");
    must(await show("Ada"));
    const { error } = await scope(() => show(new Busy()), { name: "job" });
    expect([way(error), capture.mock.calls]).toEqual([["load", "job"], []]);
  });

  it("has names alone on an engine with no captureStackTrace", async () => {
    const { captureStackTrace } = Error;
    onTestFinished(() => void Object.assign(Error, { captureStackTrace }));
    Object.assign(Error, { captureStackTrace: undefined });
    expect(way((await scope(() => show(), { name: "job" })).error)).toEqual(["load", "job"]);
  });

  it.each([undefined, null, "text", 1, {}, new Error()])("is empty for %s", (value) => {
    expect(traceOf(value)).toEqual([]);
  });

  it("follows source maps", () => {
    const dir = mkdtempSync(join(tmpdir(), "trace-"));
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const core = fileURLToPath(new URL("../../src/index.ts", import.meta.url));
    const app = `import { attempt, scope, traceOf } from ${JSON.stringify(core)};
      const result = await scope(async function* () {
        yield* attempt(() => new Error());
      });
      console.log(JSON.stringify(traceOf(result.error)));`;
    writeFileSync(join(dir, "app.ts"), app);
    const outfile = join(dir, "out.mjs");
    const options = { bundle: true, minify: true, format: "esm", sourcemap: "inline", outfile };
    buildSync({ entryPoints: [join(dir, "app.ts")], ...options });
    const printed = execFileSync(process.execPath, ["--enable-source-maps", outfile]);
    expect(JSON.parse(printed)).toMatchObject([
      { file: expect.stringMatching(/app\.ts$/), line: 3 },
    ]);
  });
});

describe("a shared error", () => {
  const other = guard(async (error) => check(err(error))); // at: other

  it("has the way of the latest call alone", async () => {
    const sentinel = missing();
    for (let i = 0; i < 3; i++) {
      expect(way((await show(sentinel)).error)).toEqual(["load", "show"]);
      expect(way((await other(sentinel)).error)).toEqual(["other"]);
    }
    expect(way((await scope(() => sentinel)).error)).toEqual([]);
  });

  it("does not collect the checks of a loop that catches it", () => {
    const sentinel = missing();
    for (let i = 0; i < 3; i++) expect(() => check(sentinel)).toThrow(); // at: loop
    expect(way(sentinel)).toEqual(["loop"]);
  });

  it("does not collect the callers of one remembered failure", async () => {
    const remembered = load();
    const caller = async function* () {
      yield* remembered; // at: caller
    };
    for (let i = 0; i < 3; i++)
      expect(way((await scope(caller)).error)).toEqual(["load", "caller"]);
  });

  it("has each call's own way on its Err, when calls overlap", async () => {
    const sentinel = missing();
    await other(sentinel);
    const slowly = guard(async () => (await drained(), check(err(sentinel))));
    const page = guard(async function* page() {
      yield* load(sentinel);
    });
    const results = await Promise.all([slowly(), page(), load(sentinel), page()]);
    const names = results.map((result) => traceOf(result).map((step) => step.name));
    expect(names.slice(1)).toEqual([["load", "page"], ["load"], ["load", "page"]]);
    // Any of the calls could have thrown the error that this one caught, so the check is left out.
    expect(way(results[0])).toEqual([]);
  });
});

it("a printed stack has the library's own frames folded", async () => {
  const { error } = await withResource(recorder().work("tx"), (_, s) => {
    s.go((t) => untilAborted(t.signal));
    return missing();
  });
  expect(error.stack).toContain("/src/engine/");
  expect(formatError(error)).not.toContain("/src/");
  expect(formatError(error)).toMatch(/trace\.test\.ts.*\n {4}at errdefer \(\d+ frames\)/);
});
