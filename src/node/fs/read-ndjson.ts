import type { Fault } from "../../index.js";
import { type Source, source } from "../../streams/index.js";
import { linesOf, type NdjsonLine, type NdjsonOptions } from "../../validate/ndjson/ndjson.js";
import type { SchemaOutput, StandardSchema } from "../../validate/schema/schema.js";
import type { ValidationError } from "../../validate/schema/validation-error.js";
import { type FsError, nameOf, toFsError } from "./fs-error.js";
import { openFile } from "./open-file.js";

/** Options of {@link readNdjson}: those of `parseNdjson`, except `file`, which is the path. */
export type ReadNdjsonOptions = Omit<NdjsonOptions, "file">;

const READ_SIZE = 2 ** 18;

/**
 * The lines of an NDJSON file, as `parseNdjson` gives them. The file is opened at the first read and
 * closed with the consumer's scope. Every error names it.
 *
 * @example
 * await forEach(readNdjson(Order, "orders.ndjson"), ({ row }) =>
 *   row.match(save, (bad) => console.error(bad.message)),
 * );
 */
export function readNdjson<S extends StandardSchema>(
  schema: S,
  path: string | URL,
  options?: ReadNdjsonOptions,
): Source<NdjsonLine<SchemaOutput<S>>, FsError | ValidationError | Fault> {
  const file = nameOf(path);
  const chunks = source(
    async function* (s) {
      const handle = yield* s.use(openFile(path));
      // The reader has done with one chunk before it asks for the next.
      const buffer = new Uint8Array(READ_SIZE);
      for (;;) {
        const { bytesRead } = await handle.read(buffer, 0, READ_SIZE, null);
        if (!bytesRead) return;
        yield buffer.subarray(0, bytesRead);
      }
    },
    { catch: (thrown) => toFsError("read", file, thrown) },
  );
  // What is no object is passed on as it is, to be refused.
  const named = typeof (options ?? {}) === "object" ? { ...options, file } : options;
  return linesOf(schema, named, () => chunks);
}
