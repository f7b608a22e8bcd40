import type { Err } from "neverthrow";
import { runGenerator, toResult } from "../boundary/body.js";
import { CleanupError, type Exit } from "../errors/cleanup-error.js";
import { toError } from "../errors/describe.js";
import { type Callable, isGenerator, isThenable } from "../platform/values.js";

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

/**
 * One cleanup's single run: the state behind a Cleanup, a Finish or a deferred call.
 *
 * It reports through callbacks rather than promises, so that sync and async scopes share it and a
 * sync cleanup costs no promise. A scope in another copy of the package may drive it, so its public
 * members are a protocol between versions.
 */
export class Release {
  started = false;
  done = false;
  /** The exit of the call that ran it. Undefined for a bare call. */
  exit: Exit | undefined;
  failures: Failure[] | undefined;
  /** Why a Finish, this one or one inside it, did not commit. */
  uncommitted: Err<unknown, unknown> | undefined;
  #resume: (() => void) | undefined;
  readonly #work: Callable;
  readonly #name: string | Callable | undefined;
  readonly #args: readonly unknown[] | undefined;

  /**
   * @param work Called with `args` if there are any, else with the exit and this Release.
   * @param name A label for errors, or a function whose name is one.
   */
  constructor(work: Callable, name: string | Callable | undefined, args?: readonly unknown[]) {
    this.#work = work;
    this.#name = name;
    this.#args = args;
  }

  get name(): string | undefined {
    return typeof this.#name === "function" ? this.#name.name : this.#name;
  }

  /** Starts the cleanup unless it has been started, and says whether it is done. */
  run(exit: Exit | undefined): boolean {
    if (this.started) return this.done;
    this.started = true;
    this.exit = exit;
    try {
      const returned = this.#call(exit);
      if (returned === undefined) this.#finish();
      else this.#follow(returned);
    } catch (thrown) {
      this.#threw(thrown);
    }
    return this.done;
  }

  /** Calls `resume` when the run ends. Only for a Release that is not done. */
  whenDone(resume: () => void): void {
    const earlier = this.#resume;
    this.#resume = earlier ? both(earlier, resume) : resume;
  }

  fail(error: unknown): Failure {
    const failure = failureOf(error, this.name);
    (this.failures ??= []).push(failure);
    return failure;
  }

  // Direct calls for the common cases: spreading a list costs as much as a trivial cleanup.
  #call(exit: Exit | undefined): unknown {
    // Whoever made this Release chose the arguments for its function.
    const work = this.#work as (...args: unknown[]) => unknown;
    const args = this.#args;
    if (!args) return work(exit, this);
    return args.length > 1 ? work(...args) : args.length ? work(args[0]) : work();
  }

  #follow(given: unknown): void {
    const returned =
      !isThenable(given) && isGenerator(given)
        ? runGenerator(given, (error) => this.fail(error))
        : given;
    if (!isThenable(returned)) return this.#returned(returned);
    Promise.resolve(returned).then(
      (value) => this.#returned(value),
      (thrown) => this.#threw(thrown),
    );
  }

  #returned(value: unknown): void {
    if (value !== undefined && !this.#isEcho(value)) {
      const result = toResult(value);
      if (result.isErr()) this.fail(result.error);
    }
    this.#finish();
  }

  // `(exit) => (seen = exit)` hands back what it was given, which is no failure of its own.
  #isEcho(value: unknown): boolean {
    const { exit } = this;
    return !this.#args && !!exit?.isErr() && (value === exit || value === exit.error);
  }

  #threw(thrown: unknown): void {
    this.fail(thrown);
    this.#finish();
  }

  #finish(): void {
    this.done = true;
    const resume = this.#resume;
    this.#resume = undefined;
    resume?.();
  }
}

function both(first: () => void, second: () => void): () => void {
  return () => (first(), second());
}

/** Runs `inner` as a part of the cleanup `outer`, which takes on its failures. */
export async function runWithin(outer: Release, inner: Release, exit: Exit): Promise<void> {
  if (!inner.run(exit)) await new Promise<void>((resolve) => inner.whenDone(resolve));
  if (inner.failures) outer.failures = [...(outer.failures ?? []), ...inner.failures];
}
