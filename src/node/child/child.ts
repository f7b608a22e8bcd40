import type { ChildProcess } from "node:child_process";
import { Socket } from "node:net";
import { Readable } from "node:stream";
import { Aborted, TimedOut } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { startDeadline, within } from "../deadline.js";
import { reportUnhandledErrors } from "../error-events.js";
import { endPipe } from "./pipe.js";

/** How and when a child is stopped. See `SpawnOptions`. */
export interface StopOptions {
  readonly killSignal: NodeJS.Signals | number;
  readonly killTimeout: number;
  readonly timeout: number | undefined;
  readonly signal: AbortSignal | undefined;
  readonly detached: boolean | undefined;
}

// How long the pipes may stay open after the exit. A grandchild can hold them for ever.
const PIPE_CLOSE_TIMEOUT = 500;

// What a write gets when the child has stopped reading. Its exit code tells the rest.
const READER_GONE = ["EPIPE", "ECONNRESET", "EOF"];

const running = new Set<Child>();

// `process.exit` runs no cleanups, and would leave the children behind.
function signalAll(): void {
  for (const child of running) child.abandon();
}

/** Owns a child process that has started, until it has exited and its pipes are closed. */
export class Child {
  readonly #process: ChildProcess;
  readonly #name: string;
  readonly #options: StopOptions;
  readonly #exited: Promise<void>;
  readonly #closed: Promise<unknown>;
  /** Stops following the `timeout` and the `signal`. */
  readonly #unwatch: () => void;
  #stopped: Promise<boolean> | undefined;

  constructor(child: ChildProcess, name: string, options: StopOptions) {
    this.#process = child;
    this.#name = name;
    this.#options = options;
    reportUnhandledErrors(child, `the child process ${name}`);
    for (const pipe of child.stdio)
      if (pipe) reportUnhandledErrors(pipe, `a pipe to ${name}`, READER_GONE);

    if (!running.size) process.on("exit", signalAll);
    running.add(this);
    this.#closed = new Promise((resolve) => child.once("close", resolve));
    this.#exited = new Promise((resolve) =>
      child.once("exit", () => {
        running.delete(this);
        if (!running.size) process.off("exit", signalAll);
        resolve();
      }),
    );

    const { timeout, signal } = options;
    const onAbort = (): void => void this.#interrupt(new Aborted({ cause: signal?.reason }));
    const cancel = timeout
      ? startDeadline(timeout, () => void this.#interrupt(new TimedOut({ timeout })))
      : undefined;
    const unwatch = signal && watchSignal(signal, onAbort);
    this.#unwatch = () => {
      cancel?.();
      unwatch?.();
    };
    // Not at the exit: a grandchild may hold the pipes for longer.
    child.once("close", this.#unwatch);
  }

  /** Stops the child unless it has exited, awaits the exit, and closes the pipes. */
  async release(): Promise<void> {
    const child = this.#process;
    this.#unwatch();
    child.ref();
    // A child that is writing to a full pipe cannot exit until the pipe is read.
    for (const pipe of child.stdio.slice(1)) {
      if (pipe instanceof Readable && pipe.readableFlowing === null) pipe.resume();
    }
    const stopped = await this.#stop();
    if (stopped) await within(PIPE_CLOSE_TIMEOUT, this.#closed);
    else child.unref();
    for (const pipe of child.stdio) pipe?.destroy();
    if (child.connected) child.disconnect();
    if (!stopped) {
      throw new Error(`${this.#name} (pid ${child.pid}) may not be signalled, so it still runs`);
    }
  }

  /** Signals the child as this process exits, when there is no time to wait for it. */
  abandon(): void {
    this.#send(this.#stopped ? "SIGKILL" : this.#options.killSignal);
  }

  /** Stops the child, and then ends the reads of its output. */
  async #interrupt(reason: Error): Promise<void> {
    this.#unwatch();
    // A child that has exited by itself may show a success, so the reader must learn of the cut.
    const exitedAlready = !running.has(this);
    const stopped = await this.#stop();
    for (const pipe of this.#process.stdio.slice(1)) {
      if (pipe instanceof Socket)
        void endPipe(pipe, exitedAlready || !stopped ? reason : undefined);
    }
  }

  /** Resolves with whether the child has exited. */
  #stop(): Promise<boolean> {
    return (this.#stopped ??= this.#escalate());
  }

  async #escalate(): Promise<boolean> {
    if (!running.has(this)) return true;
    this.#send(this.#options.killSignal);
    // A stopped process handles no signal until it is continued.
    if (process.platform !== "win32") this.#send("SIGCONT");
    if (await within(this.#options.killTimeout, this.#exited)) return true;
    if (!this.#send("SIGKILL")) return within(PIPE_CLOSE_TIMEOUT, this.#exited);
    await this.#exited;
    return true;
  }

  /** Says whether the signal was delivered. It is called only before the exit: pids are reused. */
  #send(signal: NodeJS.Signals | number): boolean {
    const { pid } = this.#process;
    try {
      return this.#options.detached && pid && process.platform !== "win32"
        ? process.kill(-pid, signal)
        : this.#process.kill(signal);
    } catch {
      return false;
    }
  }
}
