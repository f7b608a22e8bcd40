import { type FileHandle, open } from "node:fs/promises";
import { acquire, type Acquired, type Panic } from "../../index.js";
import { type FsError, fsStep, nameOf, toFsError } from "./fs-error.js";
import { HandleCloser } from "./handle-closer.js";

/**
 * Opens a file, and gives Node's own FileHandle, whose methods throw Node's errors. `path` is a
 * string or a `file:` URL. `flags` (default `"r"`) and `mode` are those of `fs.open`, and nonsense
 * in either is a Panic.
 *
 * The cleanup closes the file, and does nothing if the file has been closed by hand or by a stream.
 * It first ends each open stream from `file.createWriteStream()`, and fails if one cannot be
 * flushed. It does not wait for a source that is still piped in, so await the `pipeline`.
 *
 * @remarks
 * Node does not close a handle while a stream with `autoClose: false` holds it. The cleanup
 * releases the streams from `file.createWriteStream()`, but you must destroy a stream from
 * `fs.createWriteStream("", { fd: file })` yourself. If several streams share a handle, give all of
 * them `autoClose: false`.
 *
 * Node 20 aborts the process if a handle closes while its `readableWebStream()` is reading, so read
 * that stream to its end.
 *
 * @example
 * const [file, close, err] = await openFile(path);
 * if (err) return err;
 * s.defer(close);
 */
export function openFile(
  path: string | URL,
  flags: string | number = "r",
  mode?: number,
): Promise<Acquired<FileHandle, FsError | Panic>> {
  const name = nameOf(path);
  let closer: HandleCloser;
  return acquire(
    async () => {
      const handle = await open(path, flags, mode);
      closer = new HandleCloser(handle);
      return handle;
    },
    () => fsStep("close", name, closer.close()),
    { name: `file ${name}`, catch: (thrown) => toFsError("open", name, thrown) },
  );
}
