import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import { join, relative } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { pathToFileURL } from "node:url";
import { check, CleanupError, errorAs, ok, onFault, Panic, scope, withResource } from "errdefer";
import { atomicFile, FsError } from "errdefer/node";
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { scratchDir } from "../scratch.js";
import { unprivileged } from "./unprivileged.js";

let dir, path;
beforeEach(() => {
  dir = scratchDir();
  path = join(dir, "state");
  fs.writeFileSync(path, "old");
});

afterEach(() => {
  vi.restoreAllMocks();
  expect(fs.readdirSync(dir, { recursive: true }).filter((n) => n.endsWith(".tmp"))).toEqual([]);
  expect(openFiles().filter((file) => file.startsWith(dir))).toEqual([]);
});

function openFiles() {
  if (!fs.existsSync("/proc/self/fd")) return [];
  const links = fs.readdirSync("/proc/self/fd").map((fd) => `/proc/self/fd/${fd}`);
  return links.filter((link) => fs.existsSync(link)).map((link) => fs.readlinkSync(link));
}

const write = (to, options) => withResource(atomicFile(to, options), (f) => f.writeFile("new"));
const read = (from = path) => fs.readFileSync(from, "utf8");
const modeOf = (of) => fs.statSync(of).mode & 0o7777;
const systemError = (code) => Object.assign(new Error(code), { code });

// No disk fails on demand, so the handles' own methods stand in for one.
async function spyOnHandles(method) {
  const handle = await open(path);
  await handle.close();
  return vi.spyOn(Object.getPrototypeOf(handle), method);
}

test("the target changes only when the scope succeeds", async () => {
  const result = await scope(async (s) => {
    const file = check(await s.use(atomicFile(pathToFileURL(path))));
    await file.writeFile("new");
    return read();
  });
  expect([result.value, read()]).toEqual(["old", "new"]);
});

test("a failure leaves the old file whole, and creates no new one", async () => {
  const failure = new Error("no");
  for (const target of [path, join(dir, "fresh")]) {
    const result = await withResource(atomicFile(target), async (file) => {
      await file.writeFile("half");
      throw failure;
    });
    expect(result.error).toBe(failure);
  }
  expect([fs.readdirSync(dir), read()]).toEqual([["state"], "old"]);
});

test("a failed flush turns the commit into a rollback", async () => {
  const { error } = await withResource(atomicFile(path), (_, s) => s.defer(() => new Error("x")));
  expect(error).toBeInstanceOf(CleanupError);
  expect(read()).toBe("old");
});

test("of many writers at once, one wins whole", async () => {
  const texts = [..."abcdefgh"].map((letter) => letter.repeat(100_000));
  const results = await Promise.all(
    texts.map((text) => withResource(atomicFile(path), (file) => file.writeFile(text))),
  );
  expect(results.every((result) => result.isOk())).toBe(true);
  expect(texts.includes(read())).toBe(true);
});

test.each(["n".repeat(255), "😀".repeat(63)])("the longest name works (%#)", async (name) => {
  check(await write(relative(".", join(dir, name))));
  expect(read(join(dir, name))).toBe("new");
});

describe("permissions", () => {
  test.each([0o600, 0o666, 0o444, 0o4755])("an old file keeps its mode (%i)", async (mode) => {
    fs.chmodSync(path, mode);
    check(await write(path));
    expect([modeOf(path), read()]).toEqual([mode, "new"]);
  });

  test("the temp file of a private file is private", async () => {
    fs.chmodSync(path, 0o600);
    const { value } = await withResource(atomicFile(path), (file) => file.stat());
    expect(value.mode & 0o777).toBe(0o600);
  });

  test("a new file gets the mode that a plain write gives", async () => {
    check(await write(join(dir, "fresh")));
    expect(modeOf(join(dir, "fresh"))).toBe(modeOf(path));
  });

  test("the mode option is exact", async () => {
    check(await write(path, { mode: 0o662 }));
    expect(modeOf(path)).toBe(0o662);
    const { error } = await write(path, { mode: "rw" });
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toMatch(/^mode must be/);
  });

  test("a mode in place of the options is a Panic, not a file that all can read", async () => {
    const { error } = await write(join(dir, "secret"), 0o600);
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toMatch(/write \{ mode \}/);
    expect(fs.readdirSync(dir)).toEqual(["state"]);
  });

  test.runIf(process.getuid?.() === 0)("set-ID bits do not pass to a new owner", async () => {
    fs.chmodSync(dir, 0o777);
    fs.chmodSync(path, 0o6755);
    check(await unprivileged(() => write(path)));
    expect([modeOf(path), read()]).toEqual([0o755, "new"]);
  });

  test.runIf(process.getuid?.() === 0)("root keeps the owner", async () => {
    fs.chownSync(path, 1234, 5678);
    check(await write(path));
    expect(fs.statSync(path)).toMatchObject({ uid: 1234, gid: 5678 });
  });
});

describe("symlinks", () => {
  test.each(["state", "missing"])("a chain to %s is followed, and stays", async (end) => {
    fs.mkdirSync(join(dir, "sub"));
    fs.symlinkSync(`../${end}`, join(dir, "sub/second"));
    fs.symlinkSync(join(dir, "sub/second"), join(dir, "first"));
    check(await write(join(dir, "first")));
    expect(read(join(dir, end))).toBe("new");
    expect(fs.readlinkSync(join(dir, "first"))).toBe(join(dir, "sub/second"));
    expect(fs.readlinkSync(join(dir, "sub/second"))).toBe(`../${end}`);
  });

  test("a .. after a linked directory leads where the system says", async () => {
    fs.mkdirSync(join(dir, "a/b"), { recursive: true });
    fs.symlinkSync("a/b", join(dir, "short"));
    fs.symlinkSync("short/../second", join(dir, "link"));
    check(await write(`${dir}/short/../first`));
    check(await write(join(dir, "link")));
    expect(fs.readdirSync(join(dir, "a"))).toEqual(["b", "first", "second"]);
  });
});

test.each([
  ["a directory", "EISDIR", () => dir],
  ["a name that ends in a slash", "EISDIR", () => `${dir}/fresh/`],
  ["a file in a missing directory", "ENOENT", () => join(dir, "no/file")],
  ["a file below a file", "ENOTDIR", () => join(path, "file")],
  ["an empty path", "ENOENT", () => ""],
  ["a pipe", "EINVAL", () => (execFileSync("mkfifo", [`${path}2`]), `${path}2`)],
  ["a loop of links", "ELOOP", () => (fs.symlinkSync("state2", `${path}2`), `${path}2`)],
])("%s is refused at once, by its own name", async (_, code, make) => {
  const target = make();
  const [, , err] = await atomicFile(target);
  expect(err).toBeInstanceOf(FsError);
  expect(err).toMatchObject({ op: "open", path: target, code });
  expect(err.message).not.toContain(".tmp");
});

describe.each(
  Object.entries({
    "closed by hand": (file) => file.writeFile("new").then(() => file.close()),
    "closed by its stream": (file) => pipeline(Readable.from(["new"]), file.createWriteStream()),
    "kept open by a finished stream": (file) =>
      pipeline(Readable.from(["new"]), file.createWriteStream({ autoClose: false })),
    "with a stream that was told to emit no close": (file) =>
      pipeline(
        Readable.from(["new"]),
        file.createWriteStream({ emitClose: false, autoClose: false }),
      ),
    "with a stream that was not awaited": (file) => void file.createWriteStream().end("new"),
  }),
)("a handle %s", (_, fill) => {
  test("is synced and committed", async () => {
    const sync = await spyOnHandles("sync");
    check(await withResource(atomicFile(path), fill));
    expect(read()).toBe("new");
    expect(sync).toHaveBeenCalledTimes(2);
  });

  test("is rolled back", async () => {
    const failure = new Error("no");
    const result = await withResource(atomicFile(path), async (f) => (await fill(f), failure));
    expect(result.error).toBe(failure);
    expect(read()).toBe("old");
  });
});

test("a stream that broke off is not committed, even if the body ignores that", async () => {
  async function* source() {
    yield "half";
    throw systemError("ECONNRESET");
  }
  const { error } = await withResource(atomicFile(path), (file) =>
    pipeline(source, file.createWriteStream()).catch(() => {}),
  );
  expect(error).toMatchObject({ _tag: "FsError", op: "write", path, code: "ECONNRESET" });
  expect(read()).toBe("old");
});

describe.each(
  Object.entries({
    "a pipe that was not awaited": (source, stream) => source.pipe(stream),
    "a forgotten end()": (_, stream) => stream.write("half"),
  }),
)("a stream that is still open, after %s,", (_, feed) => {
  const fill = (file) => void feed(new PassThrough(), file.createWriteStream());

  test("is a Panic, and is not committed", async () => {
    const { error } = await withResource(atomicFile(path), fill);
    expect(error).toBeInstanceOf(Panic);
    expect(error.message).toMatch(/was not ended.*await its pipeline, or call end\(\)$/);
    expect(read()).toBe("old");
  });

  test("adds nothing to the body's own failure", async () => {
    const failure = new Error("no");
    const result = await withResource(atomicFile(path), (file) => (fill(file), failure));
    expect(result.error).toBe(failure);
    expect(read()).toBe("old");
  });
});

describe("when the system fails", () => {
  test("the file is synced before the rename, and the directory after it", async () => {
    const seen = [];
    (await spyOnHandles("sync")).mockImplementation(async function () {
      seen.push([(await this.stat()).isDirectory() ? "directory" : "file", read()]);
    });
    check(await write(path));
    expect(seen).toEqual([
      ["file", "old"],
      ["directory", "new"],
    ]);
  });

  test("a failure while the temp file is set up leaves nothing", async () => {
    (await spyOnHandles("chmod")).mockRejectedValue(systemError("EIO"));
    expect((await atomicFile(path))[2]).toMatchObject({ op: "open", path, code: "EIO" });
  });

  test("a failed sync is the commit's typed error, and the old file stays", async () => {
    (await spyOnHandles("sync")).mockRejectedValue(systemError("ENOSPC"));
    const [, finish] = await atomicFile(path);
    const { error } = await finish(ok());
    expect(error.message).toBe(`sync ${path}: no space left on device (ENOSPC)`);
    expect(read()).toBe("old");
  });

  test("a failed rename names the target, and runs the compensations", async () => {
    const undo = vi.fn();
    const { error } = await scope(async (s) => {
      s.errdefer(undo);
      check(await s.use(atomicFile(path)));
      fs.rmSync(path);
      fs.mkdirSync(path);
    });
    expect(errorAs(error, FsError)).toMatchObject({ op: "rename", path, code: "EISDIR" });
    expect(error.message).not.toContain(".tmp");
    expect(undo).toHaveBeenCalledOnce();
  });

  test.each([
    ["EIO", ["EIO"]],
    ["EINVAL", []],
  ])("%s from the directory's sync does not fail the commit", async (code, reported) => {
    const heard = [];
    onTestFinished(onFault((fault) => heard.push(errorAs(fault, FsError).code)));
    (await spyOnHandles("sync")).mockResolvedValueOnce().mockRejectedValue(systemError(code));
    check(await write(path));
    expect([read(), heard]).toEqual(["new", reported]);
  });
});
