import type { Stats } from "node:fs";
import { type FileHandle, lstat, readlink, realpath, stat } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { codeOf } from "../../platform/values.js";
import { FsError } from "./fs-error.js";

const MAX_LINKS = 40;

// How a system says that this user, or this kind of file system, cannot do that.
const CANNOT = ["EPERM", "EINVAL", "ENOSYS", "ENOTSUP"];

/**
 * Finds the file that a plain write to `path` would reach, and throws unless it is a regular file.
 * Gives its absolute path with every symlink resolved, and its stats if it exists.
 */
export async function findTarget(path: string): Promise<[string, Stats | undefined]> {
  const refuse = (code: string, message?: string): FsError =>
    new FsError({ op: "open", path, code, ...(message ? { message } : {}) });
  if (path === "") throw refuse("ENOENT");
  const stats = await stat(path).catch(unlessMissing);
  if (stats?.isDirectory()) throw refuse("EISDIR");
  if (stats && !stats.isFile()) {
    throw refuse("EINVAL", "a device, pipe or socket cannot be replaced atomically");
  }
  // `realpath` alone fails on a link whose file does not exist yet.
  for (let next = path, links = 0; links <= MAX_LINKS; links++) {
    if (next.endsWith("/") || next.endsWith(sep)) throw refuse("EISDIR");
    const dir = await realpath(dirname(next));
    const place = join(dir, basename(next));
    const entry = await lstat(place).catch(unlessMissing);
    if (!entry?.isSymbolicLink()) return [place, stats];
    const link = await readlink(place);
    // Not `join`: it would cancel a ".." against a name that may itself be a link.
    next = isAbsolute(link) ? link : dir + sep + link;
  }
  throw refuse("ELOOP");
}

/** Gives `file` the owner and group of `old`, as far as this user may, and says if it has both. */
export async function copyOwner(file: FileHandle, old: Stats): Promise<boolean> {
  const { uid, gid } = await file.stat();
  if (gid !== old.gid) await file.chown(-1, old.gid).catch(unlessImpossible);
  if (uid !== old.uid) await file.chown(old.uid, -1).catch(unlessImpossible);
  const now = await file.stat();
  return now.uid === old.uid && now.gid === old.gid;
}

/** Gives `file` exactly `mode`, unless its file system has no modes. */
export async function setMode(file: FileHandle, mode: number): Promise<void> {
  await file.chmod(mode).catch(unlessImpossible);
}

function unlessMissing(thrown: unknown): undefined {
  if (codeOf(thrown) !== "ENOENT") throw thrown;
  return undefined;
}

function unlessImpossible(thrown: unknown): void {
  if (!CANNOT.includes(codeOf(thrown) ?? "")) throw thrown;
}
