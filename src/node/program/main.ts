import { Panic, type Scope, type ThrowOptions } from "../../index.js";
import { RUNNING } from "../../platform/symbols.js";
import { Program } from "./program.js";

/** Options of {@link main}: the `ThrowOptions`, the signals, and three limits in milliseconds. */
export interface MainOptions extends ThrowOptions {
  /** The signals that abort `s.signal`. Default SIGINT and SIGTERM. Any other is left to Node. */
  readonly signals?: readonly NodeJS.Signals[] | undefined;
  /** From the first signal or uncaught exception until the exit is forced. Default 25,000. */
  readonly shutdownTimeout?: number | undefined;
  /** Until `s.signal` aborts, as in `scope`. If the body gives way, that is an error: exit code 1. */
  readonly timeout?: number | undefined;
  /** For each cleanup, as in `scope`. */
  readonly cleanupTimeout?: number | undefined;
}

/**
 * Runs a program: `body` in a scope, then its cleanups, and then the process exits, once stdout and
 * stderr are flushed. The call itself returns at once.
 *
 * SIGINT and SIGTERM, or the `signals` given, abort `s.signal`. Another, over a second later, forces
 * the exit, as does the `shutdownTimeout`. An uncaught exception, an unhandled rejection, or a body
 * that can never finish fails the scope with a Panic. The exit waits for the scopes of routes.
 *
 * When the event loop runs dry, a program that has read its signal waits for a signal. Any other can
 * never finish.
 *
 * | exit code | when | on stderr |
 * |---|---|---|
 * | 0, or `process.exitCode` | the body succeeded | |
 * | 1 | it failed with an error | the message, and its causes' |
 * | 2 | a Fault | the whole tree |
 * | 128 + n | it gave way to signal n; a closed stdout counts as SIGPIPE | |
 *
 * What `rethrow` claims is left to Node, as an unhandled rejection, after the cleanups. A call while
 * another `main` runs throws a Panic.
 *
 * @example
 * main(async function* (s) {
 *   yield* s.use(listen(createServer(handler), { port: 8080 }));
 *   await once(s.signal, "abort");
 * });
 */
export function main(body: (s: Scope) => unknown, options?: MainOptions): void {
  const shared: typeof globalThis & { [RUNNING]?: boolean } = globalThis;
  if (shared[RUNNING]) {
    throw new Panic("main is running already, and a process has only one: use scope inside it");
  }
  shared[RUNNING] = true;
  const { shutdownTimeout = 25_000, signals = ["SIGINT", "SIGTERM"], ...rest } = options ?? {};
  void new Program(shutdownTimeout, signals).run(body, rest).finally(() => delete shared[RUNNING]);
}
