import { setImmediate as nextTurn } from "node:timers/promises";
import {
  Aborted,
  errorIs,
  type Exit,
  formatError,
  isFault,
  Panic,
  reportFault,
  type Scope,
  scope,
  type ScopeOptions,
  settle,
  toError,
} from "../../index.js";
import { assertTime } from "../../options.js";
import { abandonChildren, hasLiveSignal, treeOf } from "../../platform/scope-tree.js";
import { codeOf } from "../../platform/values.js";
import { startDeadline, within } from "../deadline.js";
import { explain } from "./explain.js";
import { flush } from "./flush.js";
import { assertSignals, exitCodeOf } from "./process-signals.js";
import { Routes } from "../server/routes.js";

// A terminal sends Ctrl-C to the whole process group, and `npm run` then passes its own on as well.
const SAME_SIGNAL_WITHIN = 1000;
// How long a forced exit waits for its message to be read.
const FINAL_FLUSH_TIMEOUT = 1000;
// While the program waits for a signal, how often to check that it still does.
const IDLE_CHECK = 60_000;
const FAULT = 2;

/** One run of `main`: the process's events on one side, the scope on the other. */
export class Program {
  readonly #controller = new AbortController();
  readonly #undo: (() => void)[] = [];
  readonly #routes = new Routes();
  readonly #shutdownTimeout: number;
  readonly #signals: readonly NodeJS.Signals[];
  /** The signal that aborted the body. */
  #signal: NodeJS.Signals | undefined;
  #signalled: "never" | "just now" | "earlier" = "never";
  #shuttingDown = false;
  #awaitingRoutes = false;
  #forced = false;
  /** The first failure that came from outside the scope. */
  #crash: Panic | undefined;
  #lastThrown: unknown;
  #failScope: ((panic: Panic) => void) | undefined;
  /** How the body ended, for as long as that has yet to be printed. */
  #unprinted: Exit | undefined;
  #keepAlive: NodeJS.Timeout | undefined;
  #scope: Scope | undefined;
  /** While the body runs, ends the wait for it as if it had given way to the abort. */
  #abandonBody: (() => void) | undefined;
  #cleaningUp = false;

  constructor(shutdownTimeout: number, signals: readonly NodeJS.Signals[]) {
    this.#signals = signals;
    this.#shutdownTimeout = shutdownTimeout;
  }

  /** Runs the body and ends the process. It rejects only with what `rethrow` claimed. */
  async run(body: (s: Scope) => unknown, options: ScopeOptions): Promise<void> {
    this.#install();
    let result: Exit;
    try {
      const { signal } = this.#controller;
      result = await scope((s) => this.#start(body, s), { ...options, signal });
    } catch (rethrown) {
      await this.#finish(undefined);
      if (this.#forced) return;
      if (this.#crash) return this.#exit(FAULT);
      for (const undo of this.#undo) undo();
      throw rethrown;
    }
    const code = this.#print(result);
    await this.#finish(result.isErr() ? result.error : undefined);
    if (!this.#forced) this.#exit(this.#crash ? FAULT : code);
  }

  #on(emitter: NodeJS.EventEmitter, event: string, listener: (value: unknown) => void): void {
    emitter.on(event, listener);
    this.#undo.push(() => emitter.off(event, listener));
  }

  #install(): void {
    this.#on(process, "uncaughtException", (thrown) =>
      this.#onThrown("uncaught exception", thrown),
    );
    this.#on(process, "unhandledRejection", (thrown) =>
      this.#onThrown("unhandled rejection", thrown),
    );
    this.#on(process, "beforeExit", () => this.#onBeforeExit());
    let broken = false;
    this.#on(process.stdout, "error", (error) => {
      // Node keeps stdout open after an error, so every later write fails again.
      if (broken) return;
      broken = true;
      const code = codeOf(error);
      const hungUp = code === "EIO" && process.stdout.isTTY;
      if (code === "EPIPE" || code === "ECONNRESET") this.#abort("SIGPIPE", error);
      else if (hungUp) this.#abort("SIGHUP", error);
      else this.#onThrown("cannot write to stdout", error);
    });
    // There is nowhere left to say that stderr has failed.
    this.#on(process.stderr, "error", () => {});
    this.#undo.push(() => clearTimeout(this.#keepAlive), this.#routes.stop);
  }

  #start(body: (s: Scope) => unknown, s: Scope): unknown {
    assertTime("shutdownTimeout", this.#shutdownTimeout);
    assertSignals(this.#signals);
    for (const name of new Set(this.#signals)) this.#on(process, name, () => this.#onSignal(name));
    if (typeof body !== "function") throw new Panic("main takes a function: main(async (s) => …)");
    // A crash becomes this task's failure, which fails the scope even if the body finishes. The task is
    // the last to be stopped, so nothing commits after a crash during the cleanups either.
    s.background(
      ({ signal }) =>
        new Promise<Panic | void>((resolve) => {
          this.#failScope = resolve;
          signal.addEventListener("abort", () => resolve());
        }),
    );
    this.#scope = s;
    return this.#runBody(body, s);
  }

  // Not an async function: its extra microtasks would let a task commit after the body has failed.
  #runBody(body: (s: Scope) => unknown, s: Scope): Promise<Exit> {
    return new Promise((resolve, reject) => {
      const end = (deliver: () => void): void => {
        if (!this.#abandonBody) return;
        this.#abandonBody = undefined;
        s.onExit((exit) => {
          this.#cleaningUp = true;
          this.#unprinted = exit;
        });
        deliver();
      };
      const threw = (thrown: unknown): void => end(() => reject(thrown));
      // Node reports a rejection that the body left unhandled at the end of this turn. A commit waits.
      const returned = (exit: Exit): void =>
        end(() => resolve(exit.isOk() ? nextTurn(exit) : exit));
      this.#abandonBody = () => threw(s.signal.reason);
      settle(s, body).then(returned, threw);
    });
  }

  #onSignal(signal: NodeJS.Signals): void {
    if (this.#signalled === "earlier") {
      this.#force(`another ${signal} arrived`, this.#crash ? FAULT : exitCodeOf(signal));
    } else if (this.#signalled === "never") {
      this.#signalled = "just now";
      this.#undo.push(startDeadline(SAME_SIGNAL_WITHIN, () => (this.#signalled = "earlier")));
      this.#shutDown();
      this.#abort(signal, new DOMException(`received ${signal}`, "AbortError"));
    }
  }

  #abort(signal: NodeJS.Signals, reason: unknown): void {
    this.#signal ??= signal;
    clearTimeout(this.#keepAlive);
    this.#controller.abort(reason);
  }

  #onThrown(what: string, cause: unknown): void {
    // With --unhandled-rejections=strict, one rejection raises both events.
    if (cause instanceof Error && cause === this.#lastThrown) return;
    this.#lastThrown = cause;
    this.#fail(new Panic(`${what}: ${toError(cause).message}`, { cause }));
  }

  #fail(panic: Panic): void {
    if (this.#crash || !this.#failScope) reportFault(panic);
    else this.#failScope(panic);
    this.#crash ??= panic;
    this.#shutDown();
  }

  // Node is about to exit, with the scope still open.
  #onBeforeExit(): void {
    if (this.#awaitingRoutes) return this.#force("a route can never finish", FAULT);
    const scopes = this.#scope ? treeOf(this.#scope) : [];
    const hasReadSignal = scopes.some(hasLiveSignal);
    if (hasReadSignal && this.#signals.length && !this.#cleaningUp && !this.#shuttingDown) {
      this.#keepAlive = setTimeout(() => {}, IDLE_CHECK);
      return;
    }
    // Each step may let the scope go on. If it is still stuck, this extra turn leads to the next step.
    setImmediate(() => {});
    if (!this.#crash) {
      const message = "the program can never finish: it awaits what nothing is left to settle";
      return this.#fail(new Panic(message));
    }
    // Innermost first, so that as many scopes as possible run their cleanups, and in order.
    if (scopes.reverse().some(abandonChildren)) return;
    if (this.#abandonBody) this.#abandonBody();
    else this.#force("a cleanup can never finish", FAULT);
  }

  #shutDown(): void {
    clearTimeout(this.#keepAlive);
    if (this.#shuttingDown) return;
    this.#shuttingDown = true;
    const ms = this.#shutdownTimeout;
    const force = (): void => this.#force(`the shutdownTimeout of ${ms} ms has passed`, FAULT);
    this.#undo.push(startDeadline(ms, force));
  }

  #force(why: string, code: number): void {
    if (this.#forced) return;
    this.#forced = true;
    const known = this.#unprinted;
    if (known) this.#print(known);
    if (known?.isErr() && isFault(known.error)) reportFault(known.error);
    this.#reportCrash(known?.isErr() ? known.error : undefined);
    const routes = this.#routes.names;
    const cut = routes && `; cut off ${routes}`;
    process.stderr.write(`forced exit: ${why}; cleanups or output may be unfinished${cut}\n`);
    void within(FINAL_FLUSH_TIMEOUT, flush()).then(() => this.#exit(code));
  }

  /** Prints the result's error, and gives its exit code. */
  #print(result: Exit): number | undefined {
    this.#unprinted = undefined;
    if (result.isOk()) return undefined;
    const { error } = result;
    const { reason } = this.#controller.signal;
    if (this.#signal && error instanceof Aborted && error.cause === reason) {
      return exitCodeOf(this.#signal);
    }
    process.stderr.write(`${isFault(error) ? formatError(error) : explain(error)}\n`);
    return isFault(error) ? FAULT : 1;
  }

  async #finish(printed: unknown): Promise<void> {
    this.#failScope = undefined;
    this.#reportCrash(printed);
    // These are the routes of any server that `listen` did not start. `listen` waits for its own.
    if (this.#routes.names) {
      this.#shutDown();
      this.#awaitingRoutes = true;
      await this.#routes.ended();
      this.#awaitingRoutes = false;
    }
    // Node reports a rejection that the last cleanup left unhandled only at the end of this turn.
    await nextTurn();
    const crash = this.#crash;
    await flush();
    if (crash !== this.#crash) await flush();
  }

  #reportCrash(printed: unknown): void {
    if (this.#crash && !errorIs(printed, this.#crash)) reportFault(this.#crash);
  }

  #exit(code: number | undefined): void {
    for (const undo of this.#undo) undo();
    process.exit(code ?? process.exitCode);
  }
}
