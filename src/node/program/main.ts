import { Panic, type Scope, type ThrowOptions } from "../../index.js";
import { RUNNING } from "../../platform/symbols.js";
import { Program } from "./program.js";

/**
 * Options of {@link main}. Times are in milliseconds, and may be `Infinity`. Nonsense is a Panic.
 */
export interface MainOptions extends ThrowOptions {
  /**
   * The signals that abort `s.signal`. Default SIGINT and SIGTERM. Any other signal is left to
   * Node, which for most ends the program with no cleanup. So list those that you expect, such as
   * SIGHUP (a closed terminal), SIGUSR2 (nodemon's restart), SIGQUIT or Windows' SIGBREAK.
   */
  readonly signals?: readonly NodeJS.Signals[] | undefined;
  /**
   * The time from the first signal or uncaught failure until the exit is forced. Default 25,000.
   * Keep it below your supervisor's grace period, and above `listen`'s `drainTimeout` plus 5,000
   * plus `spawn`'s `killTimeout`.
   */
  readonly shutdownTimeout?: number | undefined;
  /** Until `s.signal` aborts, as in `scope`. If the body gives way, that is an error: exit code 1. */
  readonly timeout?: number | undefined;
  /** For each cleanup, as in `scope`. */
  readonly cleanupTimeout?: number | undefined;
}

/**
 * Runs a program: `body` in a scope, and then its cleanups. The process exits once stdout and
 * stderr are flushed, even if a stray timer or socket is open. The call itself returns at once.
 *
 * | exit code | when | on stderr |
 * |---|---|---|
 * | 0, or `process.exitCode` | the body succeeded | |
 * | 1 | it failed with an error, `TimedOut` included | the message, and its causes' |
 * | 2 | a Panic or a CleanupError | the whole tree |
 * | 128 + n | it gave way to signal n | |
 * | 141 | it gave way when stdout's reader left, as with `head` | |
 *
 * What `rethrow` claims is left to Node, as an unhandled rejection, after the cleanups.
 *
 * @remarks
 * **Signals.** SIGINT and SIGTERM, or the `signals` given, abort `s.signal`. A body that finishes
 * anyway keeps its result, and cleanups that have begun go on. A closed stdout aborts `s.signal`
 * too, but does not start the `shutdownTimeout`.
 *
 * **Uncaught failures.** An uncaught exception, an unhandled rejection or a failed write to stdout
 * fails the scope with a Panic. `s.signal` aborts, the remaining cleanups roll back, and `onFault`
 * gets the Panic. Further failures go to `onFault`, or are printed.
 *
 * **A forced exit** skips the remaining cleanups. It prints the body's error, and a `forced exit:`
 * line that names the running routes. The `shutdownTimeout` forces the exit with code 2. A second
 * signal forces it with 128 + n, or with 2 after an uncaught failure. Signals within one second
 * count as one, because Ctrl-C under `npm run` arrives twice.
 *
 * **When the event loop runs dry,** a program that has read its signal keeps running until a signal
 * arrives. That means `s.signal`, or the signal of an `s.go` task or a nested scope that is still
 * open, whether the program read it or an acquirer was given it. Any other program can never
 * finish, which is a Panic. The cleanups then run, except those of a task or a nested scope that is
 * itself stuck. A cleanup or a route that can never finish forces the exit.
 *
 * **Routes** of a server that `listen` did not start are awaited too, but only after the cleanups.
 *
 * **Limits.** `main` cannot clean up after `process.exit` or SIGKILL, or while the body ignores
 * `s.signal`. It does not await an async `onFault` listener. Its handlers are on `process` only
 * while it runs, and a second call in that time throws a Panic.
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
