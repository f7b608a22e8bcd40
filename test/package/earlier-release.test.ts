import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import * as core from "../../src/index.js";
import * as streams from "../../src/streams/index.js";
import { run } from "./install.js";

// A library that depends on an earlier release hands its cleanups to a program on this version, and the reverse.
const RELEASES = { "0.1.0": "6031ba1", "0.2.0": "c4510e2" };

const checkout = fileURLToPath(new URL("../..", import.meta.url));
const root = realpathSync(mkdtempSync(join(tmpdir(), "errdefer-release-")));
const versions = { current: { ...core, ...streams } };

beforeAll(async () => {
  for (const [version, commit] of Object.entries(RELEASES)) {
    const folder = join(root, version);
    mkdirSync(folder);
    await run(checkout, "git", "archive", "--output", join(folder, "release.tar"), commit);
    await run(folder, "tar", "-xf", "release.tar");
    symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"));
    await run(folder, process.execPath, "scripts/build.js");
    const require = createRequire(join(folder, "dist/cjs/"));
    versions[version] = {
      ...require("./index.js"),
      ...(version !== "0.1.0" && require("./streams/index.js")),
    };
  }
});

afterAll(() => rmSync(root, { recursive: true }));

const bothWays = (release) => [
  [release, "current"],
  ["current", release],
];

describe.each(Object.keys(RELEASES).flatMap(bothWays))(
  "a cleanup of %s, in a scope of %s",
  (maker, user) => {
    const refused = new Error("refused");

    function setUp() {
      const [made, using] = [versions[maker], versions[user]];
      const log = [];
      const step = (name, failure?) => async () => (log.push(name), failure);
      const work = (failure?) =>
        made.begin(() => 1, { commit: step("commit", failure), rollback: step("rollback") });
      const file = (failure?) => made.acquire(() => 1, step("close", failure), { name: "file" });
      return { made, using, log, step, work, file };
    }

    test("runs last first, and commits or rolls back by the exit", async () => {
      const { made, using, log, work, file } = setUp();
      for (const outcome of [using.ok(1), using.err("no")]) {
        const result = await using.scope(async function* (s) {
          yield* s.use(made.acquireSync(Boolean, () => void log.push("sync")));
          yield* s.use(file());
          yield* s.use(made.compose((t) => t.use(work())));
          return outcome;
        });
        expect(result).toEqual(outcome);
      }
      expect(log).toEqual(["commit", "close", "sync", "rollback", "close", "sync"]);
    });

    test("has its failure kept and named, and its failed commit compensated and typed", async () => {
      const { using, log, step, work, file } = setUp();
      expect((await using.scope((s) => s.use(file(refused)))).error.message).toBe(
        'cleanup "file" failed: refused',
      );
      const { error } = await using.withResource(work(refused), (_, s) =>
        s.errdefer(step("refund")),
      );
      expect([error, log]).toEqual([refused, ["close", "commit", "rollback", "refund"]]);
    });

    test("runs once when it is called early, is still running, or arrives late", async () => {
      const { using, log, work, file } = setUp();
      const { error } = await using.scope(async (s) => {
        const [early, running] = [await file(refused), await file()];
        s.use(early);
        s.use(running);
        await early[1]();
        void running[1]();
        void s.use(new Promise(setImmediate).then(() => work()));
      });
      expect([error.errors, log]).toEqual([[refused], ["close", "close", "rollback"]]);
    });

    test("is released by scopeSync, and by a group that drops it", async () => {
      const { made, using, log, work } = setUp();
      using.scopeSync((s) => s.use(made.acquireSync(Boolean, () => void log.push("sync"))));
      await using.all([() => work(), () => new Promise(setImmediate).then(() => refused)]);
      expect(log).toEqual(["sync", "rollback"]);
    });

    test("is given up at the cleanupTimeout, and its later failure is heard", async () => {
      const { made, using } = setUp();
      const heard = [];
      onTestFinished(using.onFault((failure) => heard.push(failure)));
      let fail;
      const slow = made.acquire(Boolean, () => new Promise((_, reject) => (fail = reject)));
      const { error } = await using.scope((s) => s.use(slow), { cleanupTimeout: 1 });
      expect(error.errors).toMatchObject([{ code: "ERR_CLEANUP_TIMEOUT" }]);
      fail(refused);
      await vi.waitFor(() => expect(heard.at(-1).errors).toEqual([refused]));
    });
  },
);

describe.each(bothWays("0.2.0"))("a scope of %s, given to the functions of %s", (maker, user) => {
  const refused = new Error("refused");
  const pair = () => [versions[maker], versions[user]];

  test("passes its timeout to a nested scope, and to a group", async () => {
    const [outer, inner] = pair();
    const wait = (t) => inner.sleep(Infinity, t.signal);
    for (const nest of [
      (parent) => inner.scope(wait, { parent }),
      (parent) => inner.all([wait, wait], { parent }),
      (parent) => inner.retry(wait, { parent }),
    ]) {
      expect((await outer.scope(nest, { timeout: 1 })).error).toBeInstanceOf(outer.TimedOut);
    }
  });

  test("stops and awaits a nested scope before its own cleanups", async () => {
    const [outer, inner] = pair();
    const log = [];
    let nested;
    const result = await outer.scope((s) => {
      s.defer(() => void log.push("outer"));
      const body = (t) => {
        t.errdefer(
          async () => void log.push(await new Promise((done) => setImmediate(done, "inner"))),
        );
        return inner.sleep(Infinity, t.signal);
      };
      nested = inner.scope(body, { parent: s });
    });
    expect([result.isOk(), (await nested).error._tag]).toEqual([true, "Aborted"]);
    expect(log).toEqual(["inner", "outer"]);
  });

  test("hands its rethrow option to a nested scope", async () => {
    const [outer, inner] = pair();
    const redirect = () => Promise.reject(refused);
    const result = outer.scope((parent) => inner.scope(redirect, { parent }), {
      rethrow: () => "ok",
    });
    await expect(result).rejects.toBe(refused);
  });

  test("closes an open scope that it is the parent of", async () => {
    const [outer, inner] = pair();
    const exits = [];
    await outer.scope((parent) =>
      inner.openScope({ parent }).onExit((exit) => void exits.push(exit)),
    );
    expect(exits.map((exit) => exit.error._tag)).toEqual(["Aborted"]);
  });

  test("takes useAll's resources, and rolls back the others when one fails", async () => {
    const [outer, inner] = pair();
    const log = [];
    const work = (open) =>
      inner.begin(open, {
        commit: () => void log.push("commit"),
        rollback: () => void log.push("rollback"),
      });
    const later = () => new Promise(setImmediate);
    const both = await outer.scope((s) => inner.useAll(s, [work(() => 1), work(() => 2)]));
    const failed = await outer.scope((s) => inner.useAll(s, [work(later), work(() => refused)]));
    expect([both.value, failed.error]).toEqual([[1, 2], refused]);
    expect(log).toEqual(["commit", "commit", "rollback"]);
  });

  test("runs a body for settle, by its own rule for throws", async () => {
    const [outer, inner] = pair();
    const log = [];
    const body = async function* (s) {
      s.defer(() => void log.push("cleanup"));
      yield* await Promise.reject(refused);
    };
    const result = await outer.scope(
      async (s) => void log.push((await inner.settle(s, body)).error),
      { catch: () => "mapped" },
    );
    expect([result.isOk(), log]).toEqual([true, ["mapped", "cleanup"]]);
  });

  test("has its Source read, and closed when the reader fails", async () => {
    const [outer, inner] = pair();
    const log = [];
    const numbers = outer.source(async function* (s) {
      s.defer(() => void log.push("closed"));
      yield* [1, 2, 3];
    });
    const doubled = inner.transform(numbers, (n) => n * 2);
    const result = await inner.forEach(doubled, (n) => (n === 4 ? refused : void log.push(n)));
    expect([result.error, log]).toEqual([refused, [2, "closed"]]);
  });
});
