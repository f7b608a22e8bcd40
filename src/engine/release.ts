import type { Err } from "neverthrow";
import { runGenerator, toResult } from "../boundary/body.js";
import { CleanupError, type Exit } from "../errors/cleanup-error.js";
import { toError } from "../errors/describe.js";
import { beginTrace } from "../errors/diagnostics-hook.js";
import { RELEASE } from "../platform/symbols.js";
import { type Callable, isGenerator, isThenable, nameOf } from "../platform/values.js";

/** One failure of one cleanup. Other versions of the package read these members too. */
export interface CleanupFailure {
  readonly error: unknown;
  readonly name: string | undefined;
  /** Counts up, to order the failures of cleanups that were called early. */
  readonly order: number;
  /** Whether it is a failed commit, which a Finish gives back as a typed error. */
  commit?: boolean;
  /** Whether the `onFault` listeners have had it, inside a Fault. */
  heard?: boolean;
}

let failureCount = 0;

/** Records `error` as a failure of the cleanup `name`. */
export function failureOf(error: unknown, name?: string): CleanupFailure {
  return { error: error || toError(error), name, order: failureCount++ };
}

/** The CleanupError for `failures`. */
export function cleanupErrorOf(failures: readonly CleanupFailure[], exit: Exit): CleanupError {
  return new CleanupError(
    failures.map((failure) => failure.error),
    exit,
    failures.map((failure) => failure.name),
  );
}

/** The Release behind `fn`, if `fn` is a Cleanup or a Finish from any copy of the package. */
export function releaseOf(fn: Callable & { [RELEASE]?: Release }): Release | undefined {
  const release = fn[RELEASE];
  // A test's stub has something under every key.
  return typeof release?.done === "boolean" ? release : undefined;
}

/** What a Release passes to its function. */
export const enum Takes {
  Nothing,
  /** Its value. */
  Value,
  /** The items of its value. Spreading a list costs as much as a trivial cleanup, hence the cases above. */
  List,
  /** Its value and the exit, as the `release` of an acquirer gets them. */
  ValueAndExit,
  /** The exit, and the Release itself. */
  Exit,
}

/** Asked when a cleanup's turn comes. If it gives an Err, that cleanup sees it, even after a success. */
export type ExitOverride = () => Exit | undefined;

/** A place on a stack of cleanups. */
export interface StackEntry {
  readonly release: Release;
  below: StackEntry | null | undefined;
  /** Whether it is an `errdefer`, which runs only if the work failed or did not commit. */
  readonly compensates?: boolean;
  readonly override?: ExitOverride | undefined;
}

/**
 * One cleanup's single run: the state behind a deferred call, a Cleanup, or a Finish, which is a cleanup
 * that commits if its exit is an Ok and otherwise rolls back.
 *
 * A scope of another version of the package may be given one of ours, and ours one of theirs. So the
 * public fields, `name`, `run` and `whenDone` keep their names and meanings in every version.
 */
export class Release {
  started = false;
  done = false;
  /** The exit of the call that ran it. Undefined for a bare call. */
  exit: Exit | undefined;
  /** For the stack that it is on: the entry under it, or null. Undefined until it is first pushed. */
  below: StackEntry | null | undefined;
  #work: Callable | undefined;
  #value: unknown;
  readonly #takes: Takes;
  readonly #name: string | Callable | undefined;

  // A scope makes a Release for each cleanup, so the fields that most never use take no room until set.

  /** Failures are only ever added, at the end. */
  declare failures: CleanupFailure[] | undefined;
  /** Set by a Finish, this one or one inside it, as it rolls back: the reason. */
  declare uncommitted: Err<unknown, unknown> | undefined;
  /** If it closes a whole scope, that scope's suppressed errors. */
  declare suppressed: readonly unknown[] | undefined;
  /** Set by `observe`, to have the start of the cleanup pass through it. */
  declare around: (<T>(exit: Exit | undefined, work: () => T) => T) | undefined;
  declare private waiters: (() => void)[] | undefined;

  /** @param name A label for errors, or a function whose name is one. */
  constructor(work: Callable, name?: string | Callable, takes = Takes.Exit, value?: unknown) {
    this.#work = work;
    this.#name = name;
    this.#takes = takes;
    this.#value = value;
  }

  /** It can be its own entry on a stack, which saves an object for each cleanup. */
  get release(): Release {
    return this;
  }

  get name(): string | undefined {
    return typeof this.#name === "string" ? this.#name : nameOf(this.#name) || undefined;
  }

  /** Starts the cleanup unless it has been started, and says whether it is done. */
  run(exit: Exit | undefined): boolean {
    const running = this.start(exit);
    if (running) void this.follow(running);
    return this.done;
  }

  /** Calls `resume` when the cleanup ends. Only for a Release that is not done. */
  whenDone(resume: () => void): void {
    (this.waiters ??= []).push(resume);
  }

  /** Runs `release`, of any version. Unless it is done at once, gives a promise of its end. */
  static finish(release: Release, exit: Exit | undefined): Promise<void> | undefined {
    // By a chain of promises where it can, since V8 follows that to the caller's stack frames.
    const running = #work in release ? release.start(exit) : undefined;
    if (running) return release.follow(running);
    return release.run(exit) ? undefined : new Promise((resolve) => release.whenDone(resolve));
  }

  /**
   * Starts the cleanup unless it has been started. If this gives a promise, the caller must pass it to
   * `follow`, or await it and call `returned` or `threw`.
   */
  start(exit: Exit | undefined): PromiseLike<unknown> | undefined {
    if (this.started) return undefined;
    this.started = true;
    this.exit = exit;
    // Bound, since a closure would cost every call a context, observed or not.
    return this.around ? this.around(exit, this.call.bind(this)) : this.call();
  }

  async follow(running: PromiseLike<unknown>): Promise<void> {
    try {
      this.returned(await running);
    } catch (thrown) {
      this.threw(thrown);
    }
  }

  returned(value: unknown): void {
    if (value !== undefined && !this.isOwnExit(value)) {
      const result = toResult(value);
      if (result.isErr()) this.fail(result.error);
    }
    this.end();
  }

  threw(thrown: unknown): void {
    this.fail(thrown);
    this.end();
  }

  fail(error: unknown): CleanupFailure {
    const failure = failureOf(error, this.name);
    (this.failures ??= []).push(failure);
    return failure;
  }

  private call(): PromiseLike<unknown> | undefined {
    try {
      let returned = this.callWork();
      if (returned !== undefined) {
        if (!isThenable(returned) && isGenerator(returned)) {
          returned = runGenerator(returned, this.#name, beginTrace(), this.fail.bind(this));
        }
        if (isThenable(returned)) return returned;
      }
      this.returned(returned);
    } catch (thrown) {
      this.threw(thrown);
    }
    return undefined;
  }

  private callWork(): unknown {
    // Whoever made this Release chose the arguments for its function, and a list for `Takes.List`.
    const work = this.#work as (...args: unknown[]) => unknown;
    const value = this.#value;
    // A scope may hold a Release that has run, but must not hold its resource.
    this.#work = this.#value = undefined;
    switch (this.#takes) {
      case Takes.Nothing:
        return work();
      case Takes.Value:
        return work(value);
      case Takes.List:
        return work(...(value as unknown[]));
      case Takes.ValueAndExit:
        return work(value, this.exit);
      case Takes.Exit:
        return work(this.exit, this);
    }
  }

  // `(exit) => (seen = exit)` hands back what it was given, which is no failure of its own.
  private isOwnExit(value: unknown): boolean {
    const { exit } = this;
    return (
      this.#takes >= Takes.ValueAndExit &&
      !!exit?.isErr() &&
      (value === exit || value === exit.error)
    );
  }

  private end(): void {
    this.done = true;
    this.waiters?.splice(0).forEach((resume) => resume());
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
