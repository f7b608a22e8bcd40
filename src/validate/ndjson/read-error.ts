import { defineError } from "../../index.js";

/** A stream of bytes broke before its end, as when a connection is lost. `cause` is what it threw. */
export class ReadError extends defineError(
  "ReadError",
  (f: { file?: string }) => `${f.file ?? "the input"} could not be read to its end`,
  { brand: "errdefer/ReadError" },
) {}
