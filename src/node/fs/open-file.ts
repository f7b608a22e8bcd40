import { type FileHandle, open } from "node:fs/promises";
import { acquire, type Acquired, type Panic } from "../../index.js";
import { type FsError, fsStep, nameOf, toFsError } from "./fs-error.js";
import { HandleCloser } from "./handle-closer.js";

/**
 * Opens a file. `flags` (default `"r"`) and `mode` are those of `fs.open`; nonsense in either is a
 * Panic. The cleanup flushes any stream from `file.createWriteStream()` and closes the file, and does
 * nothing if the file is closed already.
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
