import { type Err, err, type Ok } from "../neverthrow.js";
import { runGenerator, toResult } from "../boundary/body.js";
import { assertFunction, notSync } from "../boundary/misuse.js";
import { failedToo, rethrowExit, sortThrown } from "../boundary/throws.js";
import type { Exit } from "../errors/cleanup-error.js";
import { announce, reportFault } from "../errors/fault.js";
import { type Callable, isGenerator, isThenable } from "../platform/values.js";
import { assertTime } from "../boundary/options.js";
import { type Interruption, isCausedBy } from "./cancellation.js";
import { Lifetime } from "./lifetime.js";
import { currentProbe } from "./probe.js";
import { failureOf } from "./release.js";
import type { ScopeOptions } from "./types.js";
import { Unwinder } from "./unwinder.js";

/** A throw that `rethrow` claimed, and the exit that the cleanups see for it. */
export interface Rethrow {
  readonly thrown: unknown;
  readonly exit: Exit;
}

/**
 * One run of one scope, from its body's start to its last cleanup: how the work ended, and the order
 * in which things stop. It calls back, not awaits, so that `scopeSync` shares it.
 */
export class Frame {
  readonly options: ScopeOptions | undefined;
  readonly sync: boolean;
  readonly stack: Unwinder;
  readonly probe = currentProbe();
  /** The first failure of the body or a task, else the body's value. */
  exit: Exit | undefined;
  /** The body's own Result, if it succeeded, whatever a task or an abort made of the exit. */
  success: Ok<unknown, unknown> | undefined;
  rethrow: Rethrow | undefined;
  /** Whether no options means `errors: []`. */
  strict = false;
  /** Whether the exit is a failure only because the signal aborted. */
  interrupted = false;
  /** Whether the cleanups have begun, after which nothing more is taken. */
  ended = false;
  /** Whether `compose` has given its tuple, after which a task's failure is the cleanup's. */
  held = false;
  /** The `s.use` calls that have yet to arrive, and the releases of those that came too late. */
  pending = 0;
  /** Called whenever a task ends or something pending does. */
  wake: (() => void) | undefined;
  /** Errors that the rule for throws has been through, so that `catch` maps none of them twice. */
  sorted: unknown[] | undefined;
  #lifetime: Lifetime | undefined;
  #aborted = false;

  constructor(options: ScopeOptions | undefined, sync = false) {
    this.options = options;
    this.sync = sync;
    this.stack = new Unwinder(sync, options?.cleanupTimeout);
  }

  get lifetime(): Lifetime {
    this.#lifetime ??= new Lifetime();
    if (this.#aborted) this.#lifetime.abort();
    return this.#lifetime;
  }

  get interruption(): Interruption | undefined {
    return this.#lifetime?.interruption;
  }

  /** The throw to throw on, unless a failure or a failed cleanup has overridden it. */
  get standingRethrow(): Rethrow | undefined {
    const { rethrow, exit } = this;
    return rethrow?.exit === exit && (exit?.isErr() || !this.stack.failures) ? rethrow : undefined;
  }

  abort(): void {
    this.#aborted = true;
    this.#lifetime?.abort();
  }

  /** Runs the body and records how it ended, then calls `next`. */
  start(body: Callable, self: unknown, args: readonly unknown[], next: () => void): void {
    try {
      if (this.options) this.open(this.options);
      const skipped = this.interruption && err(this.interruption.error);
      const returned = skipped ?? this.call(body, self, args);
      if (isThenable(returned)) {
        if (this.sync) throw notSync("scope", returned);
        Promise.resolve(returned).then(
          (value) => (this.returned(value), next()),
          (thrown) => (this.threw(thrown), next()),
        );
        return;
      }
      this.returned(returned);
    } catch (thrown) {
      this.threw(thrown);
    }
    next();
  }

  /** Calls a body, and runs it if it is a generator. A throw from it gets out. */
  call(body: Callable, self: unknown, args: readonly unknown[]): unknown {
    assertFunction(body);
    const returned: unknown = Reflect.apply(body, self, args);
    if (isThenable(returned) || !isGenerator(returned)) return returned;
    this.strict = true;
    return runGenerator(returned, (error) => this.stack.fail([failureOf(error, "finally")]));
  }

  /** Lets the cleanups that were called early count towards the outcome. */
  takeEarly(): void {
    this.stack.takeEarly(!this.success && !!this.exit?.isErr());
  }

  /** Awaits the tasks, runs the cleanups, and awaits what is pending; then calls `done`. */
  end(done: () => void): void {
    if (this.#lifetime?.tasks?.size) {
      this.wake = () => this.end(done);
      return;
    }
    this.wake = undefined;
    this.#lifetime?.stopTimer?.();
    this.seal();
    this.takeEarly();
    this.stack.unwind(this.exit, () => {
      // Only now, on success: a commit may need a stream or a child that is tied to the signal.
      this.abort();
      if (!this.pending || this.sync) return done();
      const next = this.stack.withinTimeout({ name: "s.use" }, done);
      this.wake = () => {
        if (this.pending) return;
        this.wake = undefined;
        next();
      };
    });
  }

  /** The scope's result, once it has ended. Throws what `rethrow` claimed. */
  deliver(): Exit {
    const result = this.stack.conclude();
    const rethrow = this.standingRethrow;
    if (rethrow) {
      if (result.isErr() && result !== this.exit) reportFault(result.error);
      throw rethrow.thrown;
    }
    if (result.isErr() && this.options?.report !== false) announce(result.error);
    return result;
  }

  returned(value: unknown): void {
    const result = toResult(value);
    if (result.isOk()) {
      this.success = result;
      this.exit ??= result;
    } else if (this.gaveWay(result.error)) this.interrupt();
    else this.fail(result);
  }

  threw(thrown: unknown): void {
    if (this.gaveWay(thrown)) return this.interrupt();
    try {
      const exit = rethrowExit(thrown, this.options);
      if (exit) this.leave({ thrown, exit });
      else this.fail(err(this.sort(thrown)));
    } catch (second) {
      this.fail(err(failedToo("an option", thrown, [second])));
    }
  }

  /** Whether `failure` is only the work giving way to this scope's abort. */
  gaveWay(failure: unknown): boolean {
    return isCausedBy(this.interruption, failure);
  }

  /** The error that `thrown` comes back as. A throwing option gets out. */
  sort(thrown: unknown): unknown {
    return this.sorted?.includes(thrown) ? thrown : sortThrown(thrown, this.options, this.strict);
  }

  /** The first failure is the scope's. Later ones have no result to go into. */
  fail(failure: Err<unknown, unknown>): void {
    if (this.exit?.isErr() || this.ended) return reportFault(failure.error);
    this.exit = failure;
    this.abort();
  }

  /** Fails with the abort's own error, unless the scope has failed already. */
  interrupt(): void {
    const { interruption } = this;
    if (!interruption || this.exit?.isErr() || this.ended) return;
    this.interrupted = true;
    this.fail(err(interruption.error));
  }

  /** Takes a throw that `rethrow` claimed. An `"ok"` is a success, so it cuts no other work short. */
  leave(rethrow: Rethrow): void {
    if (this.rethrow && this.rethrow.thrown === rethrow.thrown) return;
    if (rethrow.exit.isErr()) {
      if (!this.exit?.isErr()) this.rethrow = rethrow;
      this.fail(rethrow.exit);
    } else if (!this.exit?.isErr() && !this.rethrow) {
      this.rethrow = rethrow;
      this.exit = rethrow.exit;
    }
  }

  /** Starts to follow the options. Throws a Panic if one is nonsense. */
  open(options: ScopeOptions): void {
    assertTime("cleanupTimeout", options.cleanupTimeout);
    if (options.signal || options.timeout !== undefined) this.lifetime.follow(options);
  }

  protected seal(): void {
    this.ended = true;
  }
}
