import { fileURLToPath } from "node:url";
import { getSystemErrorMap } from "node:util";
import { defineError, Panic, toError } from "../../index.js";
import { codeOf } from "../../platform/values.js";

/** The fields of an {@link FsError}. */
export interface FsFields {
  /** What was being done, such as `"open"`, `"read"`, `"sync"`, `"rename"` or `"remove"`. */
  readonly op: string;
  /** The path as the caller gave it. */
  readonly path: string;
  /** The system's code, such as `"ENOENT"`. */
  readonly code: string;
  /** Replaces the system's description of `code` in the message. */
  readonly message?: string;
}

/**
 * A file operation failed. `op` is what was being done, such as `"open"`, `"sync"` or `"rename"`.
 * `path` is the path as it was given, and `code` is the system's code. `cause` is Node's own error,
 * if there was one.
 *
 * @example
 * const [file, close, err] = await openFile("notes.txt");
 * // open notes.txt: no such file or directory (ENOENT)
 * if (errorAs(err, FsError)?.code === "ENOENT") return defaults;
 */
export class FsError extends defineError(
  "FsError",
  ({ op, path, code, message }: FsFields) =>
    `${op} ${printable(path)}: ${message ?? descriptionOf(code) ?? "failed"} (${code})`,
  { brand: "errdefer/FsError" },
) {}

const BAD_ARGUMENT = /^ERR_(INVALID_ARG|INVALID_URL|INVALID_FILE_URL|OUT_OF_RANGE)/;

/** What a file operation threw, as an FsError; or as a Panic, if the fault is the program's. */
export function toFsError(op: string, path: string, cause: unknown): FsError | Panic {
  if (cause instanceof FsError || cause instanceof Panic) return cause;
  // Node calls this a bad argument, but a path is often input.
  if (path.includes("\0")) return new FsError({ op, path, code: "EINVAL" }, { cause });
  const code = codeOf(cause);
  const { message } = toError(cause);
  if (!code || BAD_ARGUMENT.test(code)) return new Panic(`${op} ${path}: ${message}`, { cause });
  return new FsError({ op, path, code, message: descriptionOf(code) ?? message }, { cause });
}

/** Awaits one operation, and rejects as `toFsError` says. */
export async function fsStep<T>(op: string, path: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (thrown) {
    throw toFsError(op, path, thrown);
  }
}

/** A path as text for errors. It never throws: a bad one is left for the operation to refuse. */
export function nameOf(path: string | URL): string {
  if (typeof path === "string") return path;
  try {
    return fileURLToPath(path);
  } catch {
    return Object(path) === path && !("toString" in path) ? "(no path)" : String(path);
  }
}

function descriptionOf(code: string): string | undefined {
  if (code === "EISDIR") return "it is a directory";
  return [...getSystemErrorMap().values()].find(([name]) => name === code)?.[1];
}

function printable(path: string): string {
  return path === "" || /\p{Cc}/u.test(path) ? JSON.stringify(path) : path;
}
