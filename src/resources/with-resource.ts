import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyValue, WithSelf } from "../boundary/body-types.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { callBody, startBody } from "../engine/body.js";
import { deliver, drive } from "../engine/run-scope.js";
import { ScopeHandle } from "../engine/scope-handle.js";
import { type OnRegister, use } from "../engine/register.js";
import type { Release } from "../engine/release.js";
import { Run } from "../engine/run.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { appendTrace, copyTrace } from "../errors/diagnostics-hook.js";
import {
  type Callable,
  disposerOf,
  isGeneratorFunction,
  isThenable,
  read,
} from "../platform/values.js";
import type { ScopeError } from "./scope.js";
import type { ResourceError, ResourceSource, ResourceValue, Scope, ScopeOptions } from "./types.js";

type CommitError<X> = X extends (signal: AbortSignal) => infer Y
  ? CommitError<Y>
  : Awaited<X> extends readonly [unknown, (exit: Exit) => ResultAsync<void, infer E>, unknown]
    ? Exclude<E, CleanupError>
    : never;

/**
 * The context-manager form, for one resource: acquires it, runs `fn` with it in a scope, and releases
 * it after all else in that scope. `acquirer` is anything that `s.use` takes.
 *
 * If the resource commits and its commit is all that fails, the result is the commit's own typed
 * error, not a CleanupError.
 *
 * @example
 * const text = await withResource(openFile(path), (file) => file.readFile("utf8"));
 */
export function withResource<
  X extends ResourceSource,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
  Self = unknown,
>(
  acquirer: X,
  fn: (this: Self, value: ResourceValue<X>, s: Scope) => R,
  options?: WithSelf<Self> & ScopeOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  BodyValue<R>,
  ResourceError<X> | CommitError<X> | ScopeError<R, Errors, Caught, Signal, Timeout>
>;
export function withResource(
  acquirer: unknown,
  fn: Callable,
  options?: ScopeOptions,
): ResultAsync<unknown, unknown> {
  const run = new Run(options);
  // Known before `fn` runs, because the acquirer may reject first.
  if (isGeneratorFunction(fn)) run.beStrict();

  let own: Release | undefined;
  const note: OnRegister = (release, cleanup) => {
    // Only a Finish has the commit's error in its type: a composed Cleanup is disposable.
    if (!disposerOf(cleanup)) own = release;
    return undefined;
  };
  const open = (source: unknown): Exit | PromiseLike<Exit> => {
    try {
      const isReady = disposerOf(source) && isThenable(source);
      return use(run, isReady ? source : Promise.resolve(source), note);
    } catch (thrown) {
      return use(run, Promise.reject(thrown));
    }
  };

  // What has been started is taken now, or it would leak when an aborted signal skips the body.
  const lazy = typeof acquirer === "function" && !isDisposable(acquirer) ? acquirer : undefined;
  const started = lazy ? undefined : open(acquirer);
  const body = async (enter = callBody): Promise<unknown> => {
    const opened = await (started ?? open(lazy?.(run.cancellation.signal())));
    if (opened.isErr()) return opened;
    return await enter(run, fn, run.settings.self, [opened.value, new ScopeHandle(run)]);
  };
  // If the start was held back, it may have arrived already. Its failure is then read, abort or not.
  const begin = (): unknown =>
    started && !run.cleanups.pending ? body(startBody) : startBody(run, body, undefined, []);

  const finish = (result: Exit): Exit => {
    if (result.isOk()) return deliver(result, run);
    const [first, second] = run.cleanups.failures ?? [];
    const onlyCommit = first?.commit && !second && own?.failures?.includes(first);
    if (!onlyCommit || !run.outcome?.exit.isOk()) return deliver(result, run);
    // The commit's error replaces the CleanupError, and takes over its trace and its suppressed errors.
    return deliver(appendTrace(copyTrace(err(first.error), result), run.began), run);
  };
  return new QuickResultAsync(drive(run, begin, finish));
}

function isDisposable(fn: unknown): boolean {
  return !!(read(fn, Symbol.asyncDispose) ?? read(fn, Symbol.dispose));
}
