import {
  type ChildProcess,
  type ChildProcessByStdio,
  type ChildProcessWithoutNullStreams,
  type IOType,
  spawn as nodeSpawn,
  type SpawnOptions as NodeSpawnOptions,
} from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import type { Readable, Stream, Writable } from "node:stream";
import { Aborted, acquire, type Acquired, Panic, toError } from "../../index.js";
import { assertOption, assertSignal, assertTime } from "../../options.js";
import { codeOf } from "../../platform/values.js";
import { own } from "./child.js";
import { diagnose, SpawnError } from "./spawn-error.js";

type AnyStdio = IOType | readonly (IOType | "ipc" | Stream | number | null | undefined)[];

/** Options of {@link spawn}: those of node:child_process, less `shell`, and `killTimeout`. */
export interface SpawnOptions<
  Stdio extends AnyStdio = AnyStdio,
  Signal extends AbortSignal = AbortSignal,
> extends Omit<NodeSpawnOptions, "shell" | "stdio" | "signal"> {
  /** As in Node. Default `"pipe"`. */
  stdio?: Stdio | undefined;
  /**
   * Stops the child as the cleanup would, with no 'error' event. If it has aborted already, nothing
   * starts and the error is `Aborted`.
   *
   * It also ends the reads of the child's output, after all that the child wrote, even if a
   * grandchild holds the pipes. If the child had exited already, its exit code cannot show that the
   * output was cut, so the read fails with `Aborted`. A reader with no 'error' listener sees only
   * the end.
   */
  signal?: Signal | undefined;
  /**
   * Milliseconds until the child is stopped as by `signal`, with `TimedOut` in place of `Aborted`.
   * By default, or at 0, never.
   */
  timeout?: number | undefined;
  /** The signal that asks the child to stop. Default `"SIGTERM"`. */
  killSignal?: NodeJS.Signals | number | undefined;
  /** Milliseconds from `killSignal` to SIGKILL. Default 5,000, and it may be `Infinity`. */
  killTimeout?: number | undefined;
  /**
   * As in Node. The signals then go to the child's whole process group until the child exits,
   * except on Windows.
   */
  detached?: boolean | undefined;
  /** There is no shell. For one, run it as the command: `spawn("sh", ["-c", script])`. */
  shell?: false | undefined;
}

type Piped = "pipe" | "overlapped" | null | undefined;
type End<Slot, S> = Slot extends Piped ? S : null;

type ChildOf<Stdio> = [Stdio] extends [Piped]
  ? ChildProcessWithoutNullStreams
  : [Stdio] extends ["inherit" | "ignore"]
    ? ChildProcessByStdio<null, null, null>
    : [Stdio] extends [readonly [infer In, infer Out, infer Err, ...unknown[]]]
      ? ChildProcessByStdio<End<In, Writable>, End<Out, Readable>, End<Err, Readable>>
      : ChildProcess;

/**
 * Starts a command, with no shell, and gives the child process. Its exit code is yours to judge.
 * Subscribe to its output and its exit before you await anything else, because Node drops the
 * output of a child that exits with nobody reading. A nonsense argument or option is a Panic.
 *
 * The cleanup sends a running child `killSignal`, and SIGCONT in case the child is stopped. After
 * `killTimeout` it sends SIGKILL, which is no failure. It awaits the exit, and gives the pipes half
 * a second to close. A child that may not be signalled is a cleanup failure.
 *
 * @remarks
 * An 'error' event that nothing listens for goes to `onFault` as a Panic, except EPIPE on stdin.
 *
 * At `process.exit` or a forced exit, the child gets `killSignal`, or SIGKILL if it was asked to
 * stop before, and is not awaited.
 *
 * On Windows every signal kills at once, there are no process groups, and a `.cmd` file needs
 * `cmd.exe`.
 *
 * @example
 * const git = yield* s.use(spawn("git", ["fetch"], { stdio: "inherit" }));
 * const [code] = await once(git, "close", { signal: s.signal });
 */
export function spawn<const Stdio extends AnyStdio = "pipe", Signal extends AbortSignal = never>(
  command: string,
  args?: readonly string[],
  options?: SpawnOptions<Stdio, Signal>,
): Promise<
  Acquired<ChildOf<Stdio>, SpawnError | Panic | ([Signal] extends [never] ? never : Aborted)>
>;
export function spawn(command: string, args?: readonly string[], options?: SpawnOptions): unknown {
  let release: (() => Promise<void>) | undefined;
  const open = async (): Promise<unknown> => {
    assertUsable(args, options ?? {});
    // Node's own `signal` and `timeout` send one signal, which the child may ignore.
    const { signal, timeout, killSignal, killTimeout, ...rest } = options ?? {};
    if (signal?.aborted) return new Aborted({ cause: signal.reason });
    let child: ChildProcess;
    try {
      // Node does not change the `stdio` array, though its type is not readonly.
      child = nodeSpawn(command, args ?? [], rest as NodeSpawnOptions);
      // This comes before any I/O, so the caller's turn does too.
      await once(child, "spawn");
    } catch (cause) {
      const code = codeOf(cause);
      // Node's ERR_ codes are for arguments that it refuses; the system's say why a start failed.
      if (code && !code.startsWith("ERR_")) return diagnose(command, rest.cwd, code, cause);
      throw panicOf(command, cause);
    }
    release = own(child, command, { ...rest, signal, timeout, killSignal, killTimeout });
    return child;
  };
  return acquire(open, () => release?.(), {
    name: `spawn ${String(command)}`,
    catch: (cause) => {
      const code = codeOf(cause);
      return code ? new SpawnError({ command, code }, { cause }) : panicOf(command, cause);
    },
  });
}

function panicOf(command: unknown, cause: unknown): Panic {
  return new Panic(`cannot run ${String(command)}: ${toError(cause).message}`, { cause });
}

function assertUsable(args: unknown, options: SpawnOptions): void {
  if (args !== undefined && !Array.isArray(args)) {
    throw new Panic("args must be an array: write spawn(command, [], options) if there are none");
  }
  const { shell, timeout, killTimeout, killSignal, signal } = options;
  if (shell) {
    throw new Panic(
      'spawn has no shell option: pass the arguments as an array, or write spawn("sh", ["-c", script])',
    );
  }
  assertTime("timeout", timeout);
  assertTime("killTimeout", killTimeout);
  const signals: unknown[] = Object.entries(constants.signals).flat();
  assertOption("killSignal", killSignal, signals.includes(killSignal), "a signal's name or number");
  assertSignal(signal);
}
