import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import * as current from "../../src/index.js";
import { run } from "./install.js";

// A library that depends on 0.1.0 hands its cleanups to a program on this version, and the reverse.
const RELEASE = "6031ba1";

const checkout = fileURLToPath(new URL("../..", import.meta.url));
const folder = realpathSync(mkdtempSync(join(tmpdir(), "errdefer-release-")));
const versions = { current, released: undefined };

beforeAll(async () => {
  await run(checkout, "git", "archive", "--output", join(folder, "release.tar"), RELEASE);
  await run(folder, "tar", "-xf", "release.tar");
  symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"));
  await run(folder, process.execPath, "scripts/build.js");
  versions.released = createRequire(import.meta.url)(join(folder, "dist/cjs/index.js"));
});

afterAll(() => rmSync(folder, { recursive: true }));

describe.each([
  ["released", "current"],
  ["current", "released"],
])("a cleanup of the %s version, in a scope of the %s one", (maker, user) => {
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
    const { error } = await using.withResource(work(refused), (_, s) => s.errdefer(step("refund")));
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
});
