import type { ChildProcess } from "node:child_process";
import { Socket } from "node:net";
import { Readable } from "node:stream";
import { Aborted, TimedOut } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { startDeadline, within } from "../deadline.js";
import { reportUnhandledErrors } from "../error-events.js";
import { endPipe } from "./pipe.js";

/** How and when a child is stopped. See `SpawnOptions`. */
interface StopOptions {
  readonly killSignal?: NodeJS.Signals | number | undefined;
  readonly killTimeout?: number | undefined;
  readonly timeout?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly detached?: boolean | undefined;
}

// How long the pipes may stay open after the exit. A grandchild can hold them for ever.
const PIPE_CLOSE_TIMEOUT = 500;

// What a write gets when the child has stopped reading. Its exit code tells the rest.
const READER_GONE = ["EPIPE", "ECONNRESET", "EOF"];

/** For each child that has yet to exit, the function that signals it as this process exits. */
const running = new Map<ChildProcess, () => void>();

// `process.exit` runs no cleanups, and would leave the children behind.
function signalAll(): void {
  for (const signalChild of running.values()) signalChild();
}

/**
 * Owns a child process that has started. Gives its cleanup, which stops the child unless it has
 * exited, awaits the exit, and closes the pipes.
 */
export function own(child: ChildProcess, name: string, options: StopOptions): () => Promise<void> {
  reportUnhandledErrors(child, `the child process ${name}`);
  for (const pipe of child.stdio)
    if (pipe) reportUnhandledErrors(pipe, `a pipe to ${name}`, READER_GONE);

  const closed = new Promise((resolve) => child.once("close", resolve));
  const stop = stopperOf(child, options);
  const interrupt = async (reason: Error): Promise<void> => {
    unwatch();
    // A child that has exited by itself may show a success, so the reader must learn of the cut.
    const exitedAlready = !running.has(child);
    const failure = !(await stop()) || exitedAlready ? reason : undefined;
    for (const pipe of child.stdio.slice(1))
      if (pipe instanceof Socket) void endPipe(pipe, failure);
  };

  const { timeout, signal } = options;
  const watchers: (() => void)[] = [];
  const unwatch = (): void => watchers.forEach((cancel) => cancel());
  if (timeout) watchers.push(startDeadline(timeout, () => interrupt(new TimedOut({ timeout }))));
  if (signal)
    watchers.push(watchSignal(signal, () => interrupt(new Aborted({ cause: signal.reason }))));
  // Not at the exit: a grandchild may hold the pipes for longer.
  child.once("close", unwatch);

  return async () => {
    unwatch();
    child.ref();
    // A child that is writing to a full pipe cannot exit until the pipe is read.
    for (const pipe of child.stdio.slice(1)) {
      if (pipe instanceof Readable && pipe.readableFlowing === null) pipe.resume();
    }
    const stopped = await stop();
    if (stopped) await within(PIPE_CLOSE_TIMEOUT, closed);
    else child.unref();
    for (const pipe of child.stdio) pipe?.destroy();
    if (child.connected) child.disconnect();
    if (!stopped)
      throw new Error(`${name} (pid ${child.pid}) may not be signalled, so it still runs`);
  };
}

/** Gives a function that stops `child`, once, and resolves with whether the child has exited. */
function stopperOf(child: ChildProcess, options: StopOptions): () => Promise<boolean> {
  const { killSignal = "SIGTERM", killTimeout = 5000, detached } = options;
  let stopping: Promise<boolean> | undefined;

  // Says whether the signal was delivered. It is called only before the exit: pids are reused.
  const send = (signal: NodeJS.Signals | number): boolean => {
    try {
      return detached && child.pid && process.platform !== "win32"
        ? process.kill(-child.pid, signal)
        : child.kill(signal);
    } catch {
      return false;
    }
  };

  if (!running.size) process.on("exit", signalAll);
  running.set(child, () => send(stopping ? "SIGKILL" : killSignal));
  const exited = new Promise<true>((resolve) =>
    child.once("exit", () => {
      running.delete(child);
      if (!running.size) process.off("exit", signalAll);
      resolve(true);
    }),
  );

  const escalate = async (): Promise<boolean> => {
    if (!running.has(child)) return true;
    send(killSignal);
    // A stopped process handles no signal until it is continued.
    if (process.platform !== "win32") send("SIGCONT");
    if (await within(killTimeout, exited)) return true;
    return send("SIGKILL") ? exited : within(PIPE_CLOSE_TIMEOUT, exited);
  };
  return () => (stopping ??= escalate());
}
