import type { Err } from "neverthrow";
import { runGenerator, toResult } from "../boundary/body.js";
import { RELEASE } from "../boundary/shapes.js";
import { CleanupError, type Exit } from "../errors/cleanup-error.js";
import { toError } from "../errors/describe.js";
import { tick } from "../errors/trail.js";
import { type Callable, isGenerator, isThenable, nameOf } from "../platform/values.js";

/** One failure of one cleanup. */
export interface Failure {
  readonly error: unknown;
  readonly name: string | undefined;
  /** Orders the failures of cleanups that were called early. */
  readonly order: number;
  /** Whether it is a failed commit, which a Finish gives back as a typed error. */
  commit?: boolean;
  /** Whether the `onFault` listeners have had it, inside a Fault. */
  heard?: boolean;
}

let failureCount = 0;

/** Records `error` as a failure of the cleanup `name`. */
export function failureOf(error: unknown, name?: string): Failure {
  return { error: error || toError(error), name, order: failureCount++ };
}

/** The CleanupError for `failures`. */
export function cleanupErrorOf(failures: readonly Failure[], exit: Exit): CleanupError {
  return new CleanupError(
    failures.map((failure) => failure.error),
    exit,
    failures.map((failure) => failure.name),
  );
}

/** `work(...args)`, but direct for the common cases: spreading a list costs as much as a trivial cleanup. */
export function callWith(work: Callable, args: readonly unknown[]): unknown {
  // Whoever deferred it chose the arguments.
  const call = work as (...args: unknown[]) => unknown;
  if (args.length > 1) return call(...args);
  return args.length ? call(args[0]) : call();
}

/** What is told how a cleanup's function has ended. */
interface Follower {
  returned(value: unknown): void;
  fail(error: unknown): void;
}

/**
 * Sees to what a cleanup's function has `given`, and runs it if it is a generator. If that must be
 * awaited it gives the promise, and otherwise it tells `follower` now. A throw gets out.
 */
export function follow(
  follower: Follower,
  given: unknown,
  fn: unknown,
): PromiseLike<unknown> | undefined {
  let returned = given;
  if (returned !== undefined) {
    if (isThenable(returned)) return returned;
    if (isGenerator(returned))
      returned = runGenerator(returned, fn, tick(), follower.fail.bind(follower));
    if (isThenable(returned)) return returned;
  }
  follower.returned(returned);
  return undefined;
}

/** The Release behind `fn`, if `fn` is a Cleanup or a Finish from any copy of the package. */
export function releaseOf(fn: Callable & { [RELEASE]?: Release }): Release | undefined {
  const release = fn[RELEASE];
  // A stub has something under every key.
  return typeof release?.done === "boolean" ? release : undefined;
}

/**
 * One cleanup's single run: the state behind a Cleanup, a Finish or a deferred call.
 *
 * A scope in another version of the package may drive it, and ours may be given one of theirs. So
 * the fields, `name`, `run` and `whenDone` are a protocol between versions. `start` and `around` are ours alone.
 */
export class Release {
  started = false;
  done = false;
  /** The exit of the call that ran it. Undefined for a bare call. */
  exit: Exit | undefined;
  /** It only ever grows, at its end. */
  failures: Failure[] | undefined;
  /** Why a Finish, this one or one inside it, did not commit. */
  uncommitted: Err<unknown, unknown> | undefined;
  /** Set by `observe`, to have the start of the cleanup pass through it. */
  around: (<T>(exit: Exit | undefined, work: () => T) => T) | undefined;
  #waiters: (() => void)[] | undefined;
  #work: Callable | undefined;
  #args: readonly unknown[] | undefined;
  readonly #takesExit: boolean;
  readonly #name: string | Callable | undefined;

  /**
   * @param work Called with `args` if there are any, else with the exit and this Release.
   * @param name A label for errors, or a function whose name is one.
   */
  constructor(work: Callable, name?: string | Callable, args?: readonly unknown[]) {
    this.#work = work;
    this.#name = name;
    this.#args = args;
    this.#takesExit = !args;
  }

  get name(): string | undefined {
    return typeof this.#name === "string" ? this.#name : nameOf(this.#name) || undefined;
  }

  /** Starts the cleanup unless it has been started, and says whether it is done. */
  run(exit: Exit | undefined): boolean {
    void this.#follow(this.start(exit));
    return this.done;
  }

  /** Calls `resume` when the run ends. Only for a Release that is not done. */
  whenDone(resume: () => void): void {
    (this.#waiters ??= []).push(resume);
  }

  /**
   * Starts the cleanup unless it has been started. If this gives a promise, the caller must await
   * it and call `returned` or `threw`: a scope that does so itself saves a promise for each cleanup.
   */
  start(exit: Exit | undefined): PromiseLike<unknown> | undefined {
    if (this.started) return undefined;
    this.started = true;
    this.exit = exit;
    // Bound, since a closure would cost every call a context, watched or not.
    return this.around ? this.around(exit, this.#start.bind(this, exit)) : this.#start(exit);
  }

  #start(exit: Exit | undefined): PromiseLike<unknown> | undefined {
    try {
      return follow(this, this.#call(exit), this.#name);
    } catch (thrown) {
      this.threw(thrown);
      return undefined;
    }
  }

  returned(value: unknown): void {
    if (value !== undefined && !this.#isOwnExit(value)) {
      const result = toResult(value);
      if (result.isErr()) this.fail(result.error);
    }
    this.#finish();
  }

  threw(thrown: unknown): void {
    this.fail(thrown);
    this.#finish();
  }

  fail(error: unknown): Failure {
    const failure = failureOf(error, this.name);
    (this.failures ??= []).push(failure);
    return failure;
  }

  /** Runs `release`, ours or another version's. Unless it is done at once, gives a promise of its end. */
  static finish(release: Release, exit: Exit | undefined): Promise<void> | undefined {
    // By a chain of promises where it can, since V8 follows that to the caller's stack frames.
    const followed = #work in release ? release.#follow(release.start(exit)) : undefined;
    if (followed || release.run(exit)) return followed;
    return new Promise((resolve) => release.whenDone(resolve));
  }

  #follow(running: PromiseLike<unknown> | undefined): Promise<void> | undefined {
    return running && this.#await(running);
  }

  async #await(running: PromiseLike<unknown>): Promise<void> {
    try {
      this.returned(await running);
    } catch (thrown) {
      this.threw(thrown);
    }
  }

  #call(exit: Exit | undefined): unknown {
    // Whoever made this Release chose the arguments for its function.
    const work = this.#work as (...args: unknown[]) => unknown;
    const args = this.#args;
    // A scope may hold a Release that has run, but must not hold its resource.
    this.#work = this.#args = undefined;
    return args ? callWith(work, args) : work(exit, this);
  }

  // `(exit) => (seen = exit)` hands back what it was given, which is no failure of its own.
  #isOwnExit(value: unknown): boolean {
    const { exit } = this;
    return this.#takesExit && !!exit?.isErr() && (value === exit || value === exit.error);
  }

  #finish(): void {
    this.done = true;
    this.#waiters?.splice(0).forEach((resume) => resume());
  }
}

/** Runs `inner` as a part of the cleanup `outer`, which takes on its failures. */
export async function runWithin(
  outer: Release,
  inner: Release,
  exit: Exit | undefined,
): Promise<void> {
  await Release.finish(inner, exit);
  if (inner.failures) outer.failures = [...(outer.failures ?? []), ...inner.failures];
}
