import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { open, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { Panic } from "errdefer";
import { FsError, readJson } from "errdefer/node";
import { ValidationError } from "errdefer/validate";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { scratchDir } from "../scratch.js";

const Config = z.object({ name: z.string() });
const TEXT = '{\r\n  "name": "Zoë"\r\n}\r\n';

let path;
beforeEach(() => {
  path = join(scratchDir(), "config.json");
});

test.each([TEXT, `\uFEFF${TEXT}`, Buffer.from(`\uFEFF${TEXT}`, "utf16le")])(
  "a file gives its value however it was saved (%#)",
  async (content) => {
    fs.writeFileSync(path, content);
    expect((await readJson(Config, pathToFileURL(path))).value).toEqual({ name: "Zoë" });
  },
);

test("an async refinement runs once", async () => {
  fs.writeFileSync(path, TEXT);
  const refinement = vi.fn(async () => true);
  expect((await readJson(Config.refine(refinement), path)).isOk()).toBe(true);
  expect(refinement).toHaveBeenCalledOnce();
});

test.each([
  ["", "invalid JSON at line 1, column 1: it is empty"],
  ['{\n"name": "a",\n}', "invalid JSON at line 2, column 12: a trailing comma: remove it"],
  ['{"name": 1}', "name: Invalid input: expected string, received number"],
  ["[[[]]]", "JSON refused at line 1, column 3: it nests deeper than maxDepth (2)"],
])("the error for %j names the file", async (content, message) => {
  fs.writeFileSync(path, content);
  const { error } = await readJson(Config, path, { maxDepth: 2 });
  expect(error).toBeInstanceOf(ValidationError);
  expect(error).toMatchObject({ file: path, message: `${path}: ${message}` });
});

test("a refinement that throws is a Panic that names the file", async () => {
  fs.writeFileSync(path, '"x"');
  const { error } = await readJson(z.string().transform(BigInt), path);
  expect(error).toBeInstanceOf(Panic);
  expect(error.message).toContain(`${path}: the schema threw`);
});

test("a missing file and a directory are FsErrors that name them", async () => {
  const { error } = await readJson(Config, path);
  expect(error).toBeInstanceOf(FsError);
  expect(error).toMatchObject({ op: "open", path, code: "ENOENT" });
  expect((await readJson(Config, dirname(path))).error.message).toBe(
    `read ${dirname(path)}: it is a directory (EISDIR)`,
  );
});

test("maxBytes is exact", async () => {
  fs.writeFileSync(path, "1234");
  expect((await readJson(z.number(), path, { maxBytes: 4 })).value).toBe(1234);
  expect((await readJson(z.number(), path, { maxBytes: 3 })).error.message).toBe(
    `${path}: JSON refused: it is larger than maxBytes (3 bytes)`,
  );
});

test("a file past the default limit is refused unread, and closed", async () => {
  const handle = await open(path, "w");
  await handle.truncate(2 ** 28 + 1);
  await handle.close();
  onTestFinished(() => vi.restoreAllMocks());
  const read = vi.spyOn(Object.getPrototypeOf(handle), "read");
  const stat = vi.spyOn(Object.getPrototypeOf(handle), "stat");
  expect((await readJson(Config, path)).error.message).toMatch(/maxBytes \(256 MiB\)/);
  expect(read).not.toHaveBeenCalled();
  expect(stat.mock.contexts.map((file) => file.fd)).toEqual([-1]);
});

test("a pipe is read to its end", async () => {
  execFileSync("mkfifo", [path]);
  const name = "é".repeat(300_000);
  const [result] = await Promise.all([
    readJson(Config, path),
    writeFile(path, JSON.stringify({ name })),
  ]);
  expect(result.value.name === name).toBe(true);
});

test("a pipe past the limit is refused while its writer is still there", async () => {
  execFileSync("mkfifo", [path]);
  const reading = readJson(Config, path, { maxBytes: 10 });
  await using writer = await open(path, "w");
  await writer.write(" ".repeat(11));
  expect((await reading).error.issues[0].code).toBe("too_large");
});

test("misuse is a Panic before the file is opened", async () => {
  expect((await readJson(path, Config)).error.message).toMatch(/first argument must be a zod/);
  expect((await readJson(Config, path, { maxBytes: -1 })).error.message).toMatch(/^maxBytes/);
});
