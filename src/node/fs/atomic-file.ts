import { randomBytes } from "node:crypto";
import { constants } from "node:fs";
import { type FileHandle, open, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Acquired, begin, type Finish, Panic, reportFault } from "../../index.js";
import { assertInteger } from "../../options.js";
import { codeOf } from "../../platform/values.js";
import { copyOwner, findTarget, setMode } from "./atomic-target.js";
import { FsError, fsStep, nameOf, toFsError } from "./fs-error.js";
import { HandleCloser } from "./handle-closer.js";

/** Options of {@link atomicFile}. */
export interface AtomicFileOptions {
  /**
   * The file's exact permissions, such as `0o600`. By default an old file's are kept, and a new file
   * gets `0o666` less the umask.
   */
  readonly mode?: number | undefined;
}

/** A temp file on its way to replace a target. */
interface PendingFile {
  readonly temp: string;
  readonly target: string;
  /** Kept from the user, so that the file can be synced after the user has closed `handle`. */
  readonly own: FileHandle;
  readonly handle: FileHandle;
  readonly closer: HandleCloser;
  readonly mode: number | undefined;
}

// Enough of the target's name to recognise, and short of any limit on a name's length.
const NAME_KEPT = 24;
const SET_ID_BITS = 0o6000;

// Windows and some network file systems cannot sync a directory, nor can a user who may not read it.
const NO_DIRECTORY_SYNC = ["EACCES", "EBADF", "EINVAL", "EISDIR", "ENOSYS", "ENOTSUP", "EPERM"];

/**
 * Writes a file all or nothing. The value is a handle on an empty temp file beside the target. An
 * Ok exit syncs the temp file, renames it over the target and syncs the directory. An Err exit, or
 * a failure before the rename, removes the temp file and leaves the target as it was.
 *
 * With `withResource` a failed commit is a plain FsError, and with `s.use` it is inside the scope's
 * CleanupError. Errors name `path`, not the temp file.
 *
 * @remarks
 * **The commit** works even if the handle has been closed. It fails if a stream from
 * `file.createWriteStream()` failed or was destroyed, even if the body ignored that. It is a Panic
 * if such a stream has not been ended, because the file may be only a part. If the directory's sync
 * fails, the file is in place already, so the commit succeeds and `onFault` gets a Panic. Where
 * directories cannot be synced, as on Windows, that step is skipped.
 *
 * **The target** may be a symlink, even a dangling one, which is followed and stays a link. A
 * directory, device, pipe or socket is an FsError at once. A mount point, such as a file bound into
 * a container, cannot be renamed over (`EBUSY`). Only the directory must be writable: a read-only
 * target is replaced, and stays read-only.
 *
 * **The result is a new file.** It keeps the owner and group as far as this user may set them, and
 * loses the set-ID bits if either changes. Other hard links keep the old content. ACLs and extended
 * attributes are not copied.
 *
 * **There is no locking.** Of several writers, the one that commits last wins, whole. Two atomic
 * files in one scope commit one after the other. A process that dies without its cleanups leaves
 * `.NAME.RANDOM.tmp` beside the intact target; `main` runs the cleanups on SIGINT and SIGTERM.
 *
 * @example
 * await withResource(atomicFile("state.json"), (file) => file.writeFile(JSON.stringify(state)));
 */
export function atomicFile(
  path: string | URL,
  options?: AtomicFileOptions,
): Promise<Acquired<FileHandle, FsError | Panic, Finish<FsError | Panic>>> {
  const name = nameOf(path);
  let pending: PendingFile;
  return begin(
    async () => {
      pending = await start(typeof path === "string" ? path : fileURLToPath(path), options);
      return pending.handle;
    },
    {
      commit: () => commit(pending, name),
      rollback: () => discard(pending.temp, name, [pending.closer.abandon(), pending.own.close()]),
    },
    {
      name: `atomic file ${name}`,
      catch: (thrown) => toFsError(pending ? "commit" : "open", name, thrown),
    },
  );
}

async function start(path: string, options: AtomicFileOptions = {}): Promise<PendingFile> {
  if (typeof options !== "object") throw new Panic("atomicFile takes options: write { mode }");
  const wanted = options?.mode;
  assertInteger("mode", wanted, 0, 0o7777);
  const [target, stats] = await findTarget(path);
  let mode = wanted ?? (stats && stats.mode & 0o7777);
  const hint = [...basename(target)].slice(0, NAME_KEPT).join("");
  const temp = join(dirname(target), `.${hint}.${randomBytes(8).toString("hex")}.tmp`);
  // It is private until it has its final owner, so that nobody can open it who may not read the target.
  const own = await open(temp, "wx", mode === undefined ? 0o666 : 0o600);
  let handle: FileHandle | undefined;
  try {
    handle = await open(temp, constants.O_RDWR | constants.O_NOFOLLOW);
    const sameOwner = !stats || (await copyOwner(own, stats));
    // As `cp -p` does: under another owner these bits would lend that one's rights.
    if (mode && wanted === undefined && !sameOwner) mode &= ~SET_ID_BITS;
    if (mode !== undefined) await setMode(own, mode);
    return { temp, target, own, handle, closer: new HandleCloser(handle), mode };
  } catch (thrown) {
    await discard(temp, path, [handle?.close(), own.close()]).catch(report);
    throw thrown;
  }
}

async function commit(
  { temp, target, own, closer, mode }: PendingFile,
  path: string,
): Promise<void> {
  const { broken } = closer;
  if (broken) {
    const cause = broken.errored ?? undefined;
    const message = "its write stream stopped before the end";
    throw new FsError(
      { op: "write", path, code: codeOf(cause) || "ECANCELED", message },
      { cause },
    );
  }
  // Something may still be feeding it, and then the file is only a part.
  if (closer.unended) {
    throw new Panic(
      `the write stream of ${path} was not ended, so nothing was saved: await its pipeline, or call end()`,
    );
  }
  await fsStep("write", path, closer.close());
  // A write clears these bits.
  if (mode && mode & SET_ID_BITS) await fsStep("chmod", path, setMode(own, mode));
  await fsStep("sync", path, own.sync());
  await fsStep("close", path, own.close());
  await fsStep("rename", path, rename(temp, target));

  // From here a failed commit would be a lie, and would run the compensations for work that is done.
  await syncDirectory(dirname(target)).catch((cause: unknown) => {
    const code = codeOf(cause) || "EIO";
    const message = "it was replaced, but may not survive a crash, as its directory did not sync";
    if (NO_DIRECTORY_SYNC.includes(code)) return;
    report(new FsError({ op: "sync", path, code, message }, { cause }));
  });
}

async function syncDirectory(path: string): Promise<void> {
  const dir = await open(path, "r");
  try {
    await dir.sync();
  } finally {
    await dir.close();
  }
}

async function discard(temp: string, path: string, closing: readonly unknown[]): Promise<void> {
  // A close fails when data could not be written, and this data is not wanted.
  await Promise.allSettled(closing);
  await rm(temp, { force: true }).catch((cause: unknown) => {
    const message = `it is unchanged, but its temp file ${temp} is left`;
    throw new FsError({ op: "remove", path, code: codeOf(cause) || "EIO", message }, { cause });
  });
}

// As a Panic, because only a Fault is printed when nothing listens.
function report(cause: FsError): void {
  reportFault(new Panic(cause.message, { cause }));
}
