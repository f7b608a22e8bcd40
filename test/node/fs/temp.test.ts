import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { Panic, withResource } from "errdefer";
import { FsError, tempDir, tempFile } from "errdefer/node";
import { describe, expect, test } from "vitest";
import { scratchDir } from "../scratch.js";
import { unprivileged } from "./unprivileged.js";

describe.each([
  ["tempDir", tempDir, fs.constants.S_IFDIR | 0o700],
  ["tempFile", tempFile, fs.constants.S_IFREG | 0o600],
])("%s", (_, temp, mode) => {
  test("gives a private path that is gone afterwards", async () => {
    const [path, remove] = await temp();
    expect(dirname(path)).toBe(tmpdir());
    expect(fs.statSync(path).mode).toBe(mode);
    expect((await remove()).isOk()).toBe(true);
    expect(fs.existsSync(path)).toBe(false);
  });

  test("takes a directory, a prefix and a suffix, and gives an absolute path", async () => {
    const parent = scratchDir();
    for (const dir of [relative(".", parent), pathToFileURL(parent)]) {
      const { value } = await withResource(temp({ dir, prefix: "a-", suffix: ".b" }), (p) => p);
      expect(dirname(value)).toBe(parent);
      expect(basename(value)).toMatch(/^a-\w+\.b$/);
    }
  });

  test("is removed when the body fails", async () => {
    const dir = scratchDir();
    const failure = new Error("no");
    expect((await withResource(temp({ dir }), () => failure)).error).toBe(failure);
    expect(fs.readdirSync(dir)).toEqual([]);
  });

  test("may be moved away", async () => {
    const dir = scratchDir();
    const result = await withResource(temp({ dir }), (p) => fs.renameSync(p, join(dir, "kept")));
    expect(result.isOk()).toBe(true);
    expect(fs.readdirSync(dir)).toEqual(["kept"]);
  });

  test("a missing parent is an FsError that names it", async () => {
    const dir = join(scratchDir(), "missing");
    const [, , err] = await temp({ dir });
    expect(err).toBeInstanceOf(FsError);
    expect(err).toMatchObject({ op: "create", path: dir, code: "ENOENT" });
  });

  test.each([
    [{ prefix: "../" }, /^prefix/],
    [{ suffix: "/x" }, /^suffix/],
    [{ dir: 7 }, /^dir/],
    ["build-", /write \{ prefix \}/],
  ])("%j is a Panic", async (options, message) => {
    const [, , err] = await temp(options);
    expect(err).toBeInstanceOf(Panic);
    expect(err.message).toMatch(message);
  });
});

test("a directory goes with its contents, read-only ones too, but not what they link to", async () => {
  const parent = scratchDir();
  fs.chmodSync(parent, 0o777);
  await unprivileged(async () => {
    const outside = join(parent, "outside");
    fs.mkdirSync(outside);
    fs.writeFileSync(join(outside, "keep"), "");
    const [dir, remove] = await tempDir({ dir: parent });
    fs.mkdirSync(join(dir, "a/b"), { recursive: true });
    fs.writeFileSync(join(dir, "a/b/file"), "");
    fs.symlinkSync(outside, join(dir, "a/link"));
    fs.chmodSync(join(dir, "a/b"), 0o000);
    fs.chmodSync(join(dir, "a"), 0o500);
    expect((await remove()).isOk()).toBe(true);
    expect(fs.existsSync(dir)).toBe(false);
    expect(fs.readdirSync(outside)).toEqual(["keep"]);
  });
});
