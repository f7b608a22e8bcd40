import { err, type ResultAsync } from "../neverthrow.js";
import type { BodyError, BodyValue } from "../boundary/body-types.js";
import { toResult } from "../boundary/body.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { ThrowOptions } from "../boundary/throws.js";
import { callBody } from "../engine/body.js";
import { runOf, ScopeEnded } from "../engine/protocol.js";
import { ThrowRule } from "../engine/throw-rule.js";
import type { Exit } from "../errors/cleanup-error.js";
import { type Callable, isThenable } from "../platform/values.js";
import type { Scope } from "./types.js";

/**
 * Runs `body` now, as a part of the body of `s`, and gives its Result once it has settled. The scope is
 * still open then and has not failed, so the caller can decide what follows.
 *
 * The body is skipped if `s.signal` has aborted. A generator is run and closed as the scope's own body
 * would be. A throw becomes an error by the scope's options, and a throw that `rethrow` claims is a
 * rejection. If `options` is given, the body has its own `errors` and `catch`, and its being a
 * generator does not change how the scope treats other throws.
 *
 * @category For adapter authors
 * @example
 * const respond = (handler: Task) => scope((s) => settle(s, handler).map(toResponse));
 */
export function settle<R>(
  s: Scope,
  body: (s: Scope) => R,
  options?: Omit<ThrowOptions, "rethrow">,
): ResultAsync<BodyValue<R>, BodyError<R> | Error>;
export function settle(
  s: Scope,
  body: Callable,
  options?: ThrowOptions,
): ResultAsync<unknown, unknown> {
  const run = runOf(s, "settle's first argument");
  if (run.isSealed) throw new ScopeEnded();
  const { interruption } = run;
  if (interruption) return new QuickResultAsync(Promise.resolve(err(interruption.error)));
  const rule = options && new ThrowRule({ ...options, rethrow: run.settings.rethrow });
  const threw = (thrown: unknown): Exit => {
    const outcome = run.classify(thrown, undefined, rule);
    if (outcome.kind === "rethrown") throw thrown;
    return outcome.exit;
  };
  try {
    const returned = callBody(run, body, undefined, [s], rule);
    return new QuickResultAsync(
      isThenable(returned)
        ? Promise.resolve(returned).then(toResult, threw)
        : Promise.resolve(toResult(returned)),
    );
  } catch (thrown) {
    return new QuickResultAsync(Promise.reject(thrown).catch(threw));
  }
}
