import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { pathToFileURL } from "node:url";
import { check, CleanupError, errorAs, Panic, scope, withResource, wrapError } from "errdefer";
import { FsError, openFile } from "errdefer/node";
import { beforeEach, expect, test } from "vitest";
import { scratchDir } from "../scratch.js";

let path;
beforeEach(() => {
  path = join(scratchDir(), "a.txt");
});

test("a cat gives the file's text and closes it", async () => {
  writeFileSync(path, "hello");
  let opened;
  const result = await scope(async (s) => {
    const [file, close, err] = await openFile(pathToFileURL(path));
    if (err) return err;
    s.defer(close);
    opened = file;
    return file.readFile("utf8");
  });
  expect(result.value).toBe("hello");
  expect(opened.fd).toBe(-1);
});

test("a missing file gives an FsError, and a cleanup that is safe to call", async () => {
  const [file, close, err] = await openFile(pathToFileURL(path));
  expect(file).toBeUndefined();
  expect(err.message).toBe(`open ${path}: no such file or directory (ENOENT)`);
  expect(err.cause.syscall).toBe("open");
  expect((await close()).isOk()).toBe(true);
});

test("a path error's operation, path and code can be read through two wraps", async () => {
  const [, , err] = await openFile(path);
  const wrapped = new Error("starting", { cause: wrapError(err, "loading") });
  expect(errorAs(wrapped, FsError)).toMatchObject({ op: "open", path, code: "ENOENT" });
});

test("a path with a NUL or a line break is an FsError on one line", async () => {
  expect((await openFile("a\0b"))[2].message).toBe('open "a\\u0000b": invalid argument (EINVAL)');
  expect((await openFile(`${path}\n`))[2].message).not.toContain("\n");
});

test("nonsense arguments are a Panic that names them", async () => {
  for (const [args, name] of [
    [[undefined], "path"],
    [[path, "write"], "flags"],
    [[path, "w", -1], "mode"],
  ]) {
    const [, , err] = await openFile(...args);
    expect(err).toBeInstanceOf(Panic);
    expect(err.message).toContain(name);
  }
});

test("flags and mode are passed on", async () => {
  check(await withResource(openFile(path, "wx", 0o600), () => {}));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect((await openFile(path, "wx"))[2].code).toBe("EEXIST");
});

test("a writer flushes before its file closes", async () => {
  const result = await scope(async (s) => {
    const file = check(await s.use(openFile(path, "w")));
    const buffer = [];
    s.defer(() => file.writeFile(buffer.join("")));
    buffer.push("a", "b");
  });
  expect(result.isOk()).toBe(true);
  expect(readFileSync(path, "utf8")).toBe("ab");
});

test.each(
  Object.entries({
    "closed by hand": (file) => file.writeFile("ab").then(() => file.close()),
    "closed by its stream": (file) => pipeline(Readable.from(["ab"]), file.createWriteStream()),
    "kept open by a finished stream": (file) =>
      pipeline(Readable.from(["ab"]), file.createWriteStream({ autoClose: false })),
    "with a stream that was told to emit no close": (file) =>
      void file.createWriteStream({ emitClose: false, autoClose: false }).end("ab"),
    "with a stream that was not ended": (file) => void file.createWriteStream().write("ab"),
    "with a stream that was not awaited": (file) => void file.createWriteStream().end("ab"),
    "with a read stream that was not read": (file) =>
      file.writeFile("ab").then(() => void file.createReadStream({ autoClose: false })),
  }),
)("a file %s ends up whole and closed", async (_, write) => {
  const [file, close] = await openFile(path, "w+");
  await write(file);
  expect((await close()).isOk()).toBe(true);
  expect([file.fd, readFileSync(path, "utf8")]).toEqual([-1, "ab"]);
});

test.runIf(existsSync("/dev/full"))("a stream's failure to flush fails the close", async () => {
  const { error } = await withResource(openFile("/dev/full", "w"), (file) => {
    const stream = file.createWriteStream();
    stream.cork();
    stream.write("ab");
  });
  expect(error).toBeInstanceOf(CleanupError);
  expect(errorAs(error, FsError)).toMatchObject({ op: "close", path: "/dev/full", code: "ENOSPC" });
});

test.each([true, false])(
  "a stream's failure that the body saw comes back bare (autoClose: %s)",
  async (autoClose) => {
    writeFileSync(path, "");
    const [file, close] = await openFile(path, "r");
    const { error } = await scope(async (s) => {
      s.defer(close);
      await pipeline(Readable.from(["ab"]), file.createWriteStream({ autoClose }));
    });
    expect([error.code, file.fd]).toEqual(["EBADF", -1]);
  },
);
