import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyValue } from "../boundary/body-types.js";
import { announced } from "../boundary/guarded.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { isTriple } from "../boundary/shapes.js";
import type { CleanupError, Exit } from "../errors/cleanup-error.js";
import type { ErrorMatcher } from "../errors/matcher.js";
import { type Callable, disposerOf, isThenable, read } from "../platform/values.js";
import { releaseOf } from "./cleanup.js";
import { Frame } from "./frame.js";
import { Members } from "./members.js";
import { use } from "./register.js";
import type { Release } from "./release.js";
import { runScope, type ScopeError } from "./scope.js";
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
>(
  acquirer: X,
  fn: (value: ResourceValue<X>, s: Scope) => R,
  options?: ScopeOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  BodyValue<R>,
  ResourceError<X> | CommitError<X> | ScopeError<R, Errors, Caught, Signal, Timeout>
>;
export function withResource(
  acquirer: unknown,
  fn: Callable,
  options?: ScopeOptions,
): ResultAsync<unknown, unknown> {
  const frame = new Frame({ ...options, report: false });
  // Known before `fn` runs, because the acquirer may reject first.
  frame.strict = String(read(fn, Symbol.toStringTag)).endsWith("GeneratorFunction");

  let own: Release | undefined;
  const noted = (resource: unknown): unknown => {
    // Only a Finish has the commit's error in its type: a composed Cleanup is disposable.
    if (isTriple(resource) && resource[1] && !disposerOf(resource[1])) own = releaseOf(resource[1]);
    return resource;
  };
  const open = async (source: unknown): Promise<Exit> =>
    use(
      frame,
      disposerOf(source) && isThenable(source) ? source : Promise.resolve(source).then(noted),
    );

  // What has been started is taken now, or it would leak when an aborted signal skips the body.
  const lazy = typeof acquirer === "function" && !disposerOf(acquirer) ? acquirer : undefined;
  const started = lazy ? undefined : open(acquirer);
  const body = async (): Promise<unknown> => {
    const opened = await (started ?? open(lazy?.(frame.lifetime.signal)));
    return opened.isOk() ? frame.call(fn, undefined, [opened.value, new Members(frame)]) : opened;
  };

  const typed = (result: Exit): Exit => {
    const [first, second] = frame.stack.failures ?? [];
    const onlyCommit = first?.commit && !second && own?.failures?.includes(first);
    const outcome = onlyCommit && frame.exit?.isOk() ? err(first.error) : result;
    return options?.report === false ? outcome : announced(outcome);
  };
  return new QuickResultAsync(Promise.resolve(runScope(frame, body, undefined, [])).then(typed));
}
