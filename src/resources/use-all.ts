import { err, ok, type ResultAsync } from "../neverthrow.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import { ScopeEnded, runOf } from "../engine/protocol.js";
import { type OnRegister, use } from "../engine/register.js";
import type { Exit } from "../errors/cleanup-error.js";
import { Panic } from "../errors/panic.js";
import type { ResourceError, ResourceSource, ResourceValue, Scope } from "./types.js";

/**
 * Acquires side by side, as `s.use` does each, and gives the values in input order. The first failure
 * ends the wait. The others are still released with the scope, whenever they arrive, and none of them
 * commits. Their own failures are suppressed.
 *
 * @example
 * const [input, output] = yield* useAll(s, [openFile(from), atomicFile(to)]);
 */
export function useAll<X extends readonly [] | readonly ResourceSource[]>(
  s: Scope,
  resources: X,
): ResultAsync<
  { -readonly [I in keyof X]: ResourceValue<X[I]> },
  { [I in keyof X]: ResourceError<X[I]> }[number]
>;
export function useAll(s: Scope, resources: readonly unknown[]): ResultAsync<unknown, unknown> {
  const run = runOf(s, "useAll's first argument");
  if (!Array.isArray(resources)) throw new Panic("useAll takes a list: write useAll(s, [a, b])");
  let failure: Exit | undefined;

  // The body may recover from the failure, and must not then commit what it was never given.
  const unlessFailed: OnRegister = () => () => failure;
  const suppress = (error: unknown): void => {
    // A resource that only came too late has been released, and has not failed.
    if (error instanceof ScopeEnded) return;
    // If it arrived once the scope had ended, `s.use` has reported it already.
    if (!run.suppressed.list.includes(error) && !run.cancelledBy(error))
      run.suppressed.report(error);
  };
  const take = (result: Exit): Exit => {
    if (result.isOk()) return result;
    if (failure) suppress(result.error);
    throw (failure ??= result);
  };

  // Every one is registered before any throw gets out, or those that were started would leak.
  const thrown: unknown[] = [];
  const arrivals = resources.map((resource) => {
    try {
      const used = use(run, resource, unlessFailed);
      // The scope must not end between the arrival and the look at it.
      run.cleanups.expect();
      return Promise.resolve(used)
        .then(take)
        .finally(() => run.cleanups.arrived());
    } catch (error) {
      if (thrown.push(error) > 1) suppress(error);
      failure ??= err(error);
      return ok();
    }
  });
  const acquired: Promise<Exit> = Promise.all(arrivals).then(
    (results) => ok(results.map((result) => result.unwrapOr(undefined))),
    (reason: unknown) => {
      if (failure && reason === failure) return failure;
      // What `rethrow` claimed.
      failure ??= err(reason);
      if (thrown.length) return failure;
      // The scope throws it on, whether or not the body awaits this.
      void acquired.catch(() => {});
      throw reason;
    },
  );
  if (thrown.length) throw thrown[0];

  return new QuickResultAsync(acquired);
}
