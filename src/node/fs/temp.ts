import { randomBytes } from "node:crypto";
import { chmod, lstat, mkdir, open, readdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { acquire, type Acquired, Panic } from "../../index.js";
import { assertOption } from "../../options.js";
import { codeOf } from "../../platform/values.js";
import { type FsError, fsStep, nameOf, toFsError } from "./fs-error.js";

/** Options of {@link tempDir} and {@link tempFile}. */
export interface TempOptions {
  /** The directory to create it in, which must exist. Default `os.tmpdir()`. */
  readonly dir?: string | URL | undefined;
  /** The start of the name. Default `"tmp-"`. A path separator in it is a Panic. */
  readonly prefix?: string | undefined;
  /** The end of the name, such as `".csv"`. A path separator in it is a Panic. */
  readonly suffix?: string | undefined;
}

/**
 * Creates an empty directory that only this user can enter (mode 0700), and gives its absolute
 * path. The cleanup removes the directory with all that it holds, read-only directories included,
 * and follows no symlinks. It is no failure if the directory is gone by then.
 *
 * @example
 * const dir = check(await s.use(tempDir({ prefix: "build-" })));
 */
export function tempDir(options?: TempOptions): Promise<Acquired<string, FsError | Panic>> {
  return temporary("temp directory", options, (path) => mkdir(path, 0o700));
}

/**
 * Creates an empty file that only this user can read (mode 0600), and gives its absolute path. The
 * cleanup removes it. It is no failure if the file has been moved or removed by then.
 *
 * @example
 * const path = check(await s.use(tempFile({ suffix: ".csv" })));
 */
export function tempFile(options?: TempOptions): Promise<Acquired<string, FsError | Panic>> {
  return temporary("temp file", options, async (path) => {
    const handle = await open(path, "wx", 0o600);
    await handle.close().catch(async (thrown: unknown) => {
      await remove(path);
      throw thrown;
    });
  });
}

function temporary(
  name: string,
  options: TempOptions | undefined,
  create: (path: string) => Promise<unknown>,
): Promise<Acquired<string, FsError | Panic>> {
  const { dir = tmpdir(), prefix = "tmp-", suffix = "" } = options ?? {};
  return acquire(
    async () => {
      if (typeof options === "string") throw new Panic(`a ${name} takes options: write { prefix }`);
      assertNamePart("prefix", prefix);
      assertNamePart("suffix", suffix);
      assertOption("dir", dir, typeof dir === "string" || !!dir?.href, "a path or a file URL");
      const parent = resolve(typeof dir === "string" ? dir : fileURLToPath(dir));
      const path = join(parent, prefix + randomBytes(8).toString("hex") + suffix);
      await create(path);
      return path;
    },
    (path) => fsStep("remove", path, remove(path)),
    { name, catch: (thrown) => toFsError("create", nameOf(dir), thrown) },
  );
}

function assertNamePart(option: string, value: string): void {
  const isValid = typeof value === "string" && !/[/\\\0]/.test(value);
  assertOption(option, value, isValid, "a string with no path separator (dir chooses the place)");
}

async function remove(path: string): Promise<void> {
  // Windows holds a file for a moment after it is closed.
  const options = { recursive: true, force: true, maxRetries: 3 };
  try {
    await rm(path, options);
  } catch (thrown) {
    if (codeOf(thrown) !== "EACCES" || !(await lstat(path)).isDirectory()) throw thrown;
    await unlock(path);
    await rm(path, options);
  }
}

// An unpacked archive or a module cache holds read-only directories. What cannot be unlocked is
// reported by the removal that follows.
async function unlock(dir: string): Promise<void> {
  await chmod(dir, 0o700).catch(() => {});
  for (const entry of await readdir(dir, { withFileTypes: true }).catch(() => [])) {
    if (entry.isDirectory()) await unlock(join(dir, entry.name));
  }
}
