import type { FileHandle } from "node:fs/promises";
import {
  attempt,
  attemptSync,
  err,
  errAsync,
  type Fault,
  type ResultAsync,
  withResource,
} from "../../index.js";
import {
  assertArguments,
  type JsonOptions,
  MAX_BYTES,
  tooLarge,
  toValue,
} from "../../validate/json/json.js";
import { validateAsync } from "../../validate/schema/parse.js";
import type { SchemaOutput, StandardSchema } from "../../validate/schema/schema.js";
import type { ValidationError } from "../../validate/schema/validation-error.js";
import { type FsError, nameOf, toFsError } from "./fs-error.js";
import { openFile } from "./open-file.js";

/** Options of {@link readJson}: the `maxBytes`, `maxDepth` and `charset` of `parseJson`. */
export type ReadJsonOptions = Omit<JsonOptions, "file">;

const FIRST_BUFFER = 2 ** 16;
const MAX_READ = 2 ** 30;

// Twice the longest string of any Node release: more than this cannot be decoded, even as UTF-16.
const MAX_DECODABLE = 2 ** 31;

/**
 * Reads a JSON file, parses it as `parseJson` does, and validates it. The schema may be async, and
 * runs after the file is closed. Every error about the file names it.
 *
 * A file past `maxBytes` is refused by its size, unread. A pipe, or any other file with no size, is
 * read only as far as the limit. Opening a pipe waits for its writer.
 *
 * @example
 * const config = await readJson(Config, "config.json");
 * // Result<Config, FsError | ValidationError | Fault>
 */
export function readJson<S extends StandardSchema>(
  schema: S,
  path: string | URL,
  options?: ReadJsonOptions,
): ResultAsync<SchemaOutput<S>, FsError | ValidationError | Fault> {
  const checked = attemptSync(() => assertArguments(schema, options), { errors: [] });
  if (checked.isErr()) return errAsync(checked.error);
  const file = nameOf(path);
  const maxBytes = Math.min(options?.maxBytes ?? MAX_BYTES, MAX_DECODABLE);
  return withResource(
    openFile(path),
    async (handle) => (await readUpTo(handle, maxBytes)) ?? err(tooLarge(maxBytes, file)),
    { catch: (thrown) => toFsError("read", file, thrown) },
  )
    .andThen((bytes) => attemptSync(() => toValue(bytes, { ...options, file }), { errors: [] }))
    .andThen((value) => attempt(() => validateAsync(schema, value, { file }), { errors: [] }));
}

// The size is only a first guess: a pipe or a file of /proc has none, and a file can grow.
async function readUpTo(handle: FileHandle, limit: number): Promise<Uint8Array | undefined> {
  const stats = await handle.stat();
  const size = stats.isFile() ? stats.size : 0;
  if (size > limit) return undefined;
  let buffer = Buffer.allocUnsafe(Math.min(size || FIRST_BUFFER, limit) + 1);
  let length = 0;
  for (;;) {
    const room = Math.min(buffer.length - length, MAX_READ);
    const { bytesRead } = await handle.read(buffer, length, room, null);
    if (bytesRead === 0) return buffer.subarray(0, length);
    length += bytesRead;
    if (length > limit) return undefined;
    if (length === buffer.length) buffer = Buffer.concat([buffer], Math.min(length * 2, limit + 1));
  }
}
