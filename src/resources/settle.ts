import type { ResultAsync } from "neverthrow";
import type { BodyError, BodyValue } from "../boundary/body-types.js";
import { toResult } from "../boundary/body.js";
import { QuickResultAsync } from "../boundary/result-async.js";
import type { Callable } from "../platform/values.js";
import { Members } from "./members.js";
import { reject } from "./register.js";
import type { Scope } from "./types.js";

/**
 * For adapters: runs `body` now, as a part of the body of `s`, and gives its Result once it has
 * settled. The scope is still open then, and has not failed: what follows is the caller's to say.
 *
 * A generator is run and closed as the scope's own would be. A throw is sorted by the scope's
 * options, and one that `rethrow` claims is a rejection.
 *
 * @example
 * const respond = (handler: Task) => scope((s) => settle(s, handler).map(toResponse));
 */
export function settle<R>(
  s: Scope,
  body: (s: Scope) => R,
): ResultAsync<BodyValue<R>, BodyError<R> | Error>;
export function settle(s: Scope, body: Callable): ResultAsync<unknown, unknown> {
  // Every Scope that the library gives out is one.
  const frame = Members.frameOf(s as unknown as Members);
  const called = new Promise((resolve) => resolve(frame.call(body, undefined, [s])));
  return new QuickResultAsync(
    called.then(toResult, (thrown) => (frame.pending++, reject(frame, thrown))),
  );
}
