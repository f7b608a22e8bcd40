import { access, constants, stat } from "node:fs/promises";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { defineError } from "../../index.js";
import { codeOf } from "../../platform/values.js";

interface Fields {
  /** The command, without its arguments, which may hold secrets. */
  command: string;
  /** Node's code, such as `"ENOENT"` or `"EACCES"`. */
  code: string;
  /** The working directory, if that is what is wrong. */
  cwd?: string | undefined;
  message?: string;
}

/**
 * A child process could not be started. The message tells apart a missing command, a file that is
 * not executable, a missing interpreter and a bad working directory. It has the `command` without
 * its arguments, Node's `code`, and `cwd` if the working directory is what is wrong. `cause` is
 * Node's error.
 */
export class SpawnError extends defineError(
  "SpawnError",
  (f: Fields) => `cannot run ${f.command}: ${f.message ?? "it did not start"} (${f.code})`,
  { brand: "errdefer/SpawnError" },
) {
  declare readonly message: string;
}

const CWD_REASONS: Partial<Record<string, string>> = {
  ENOENT: "does not exist",
  ENOTDIR: "is not a directory",
};

/**
 * The SpawnError for a failed start. Node blames the command whatever went wrong: a missing working
 * directory and a script's missing interpreter are both "spawn COMMAND ENOENT".
 */
export async function diagnose(
  command: string,
  directory: string | URL | undefined,
  code: string,
  cause: unknown,
): Promise<SpawnError> {
  const cwd = typeof directory === "object" && directory ? fileURLToPath(directory) : directory;
  if (cwd && (await accessErrorOf(cwd)) === code) {
    const message = `the working directory ${cwd} ${CWD_REASONS[code] ?? "cannot be entered"}`;
    return new SpawnError({ command, code, cwd, message }, { cause });
  }
  const message = await reasonFor(command, cwd ?? "", code);
  return new SpawnError({ command, code, message }, { cause });
}

async function accessErrorOf(cwd: string): Promise<string | undefined> {
  try {
    if (!(await stat(cwd)).isDirectory()) return "ENOTDIR";
    await access(cwd, constants.X_OK);
    return undefined;
  } catch (thrown) {
    return codeOf(thrown);
  }
}

async function reasonFor(command: string, cwd: string, code: string): Promise<string> {
  const isPath = /[/\\]/.test(command);
  const file = isPath ? await stat(resolve(cwd, command)).catch(() => undefined) : undefined;
  if (code === "EACCES") return file?.isDirectory() ? "it is a directory" : "it is not executable";
  if (code === "E2BIG") return "its arguments and environment are too long";
  if (code !== "ENOENT") return "it did not start";
  if (file) return "the interpreter or loader that it names does not exist";
  const reason = isPath ? "there is no such file" : "there is no such command on PATH";
  return /\s/.test(command) ? `${reason}; arguments go in the array after the command` : reason;
}
