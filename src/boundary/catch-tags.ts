import { err, type Result, type ResultAsync } from "../neverthrow.js";
import {
  type Handled,
  handlerFor,
  type InferKeys,
  type NoUnknownTag,
  type Returns,
  type Unhandled,
} from "../errors/match.js";
import type { AnyTagOf, TagOf } from "../platform/tags.js";
import { isThenable } from "../platform/values.js";
import type { BodyError, BodyValue, Thenable } from "./body-types.js";
import { toResult } from "./body.js";
import { QuickResultAsync } from "./result-async.js";

type Recovered<R, Rest> = [Extract<R, Thenable>] extends [never]
  ? Result<BodyValue<R>, BodyError<R> | Rest>
  : Result<BodyValue<R>, BodyError<R> | Rest> | ResultAsync<BodyValue<R>, BodyError<R> | Rest>;

/**
 * For `.orElse(...)`: handles some tags, and removes them from the error type. A handler returns a
 * Result, a plain value or an Error, or a promise of one. `HttpError` also takes each of a client's
 * errors whose own tag is not listed.
 *
 * @example
 * findUser(id).orElse(catchTags({ NotFound: () => ok(guest) }));
 */
export function catchTags<
  E,
  Tags extends string,
  Handlers,
  Known extends AnyTagOf<E> = AnyTagOf<E>,
>(
  handlers: Handlers & {
    [Tag in Tags]: (error: Handled<E, Tag, Tags>) => unknown;
  } & InferKeys<Known> &
    NoInfer<NoUnknownTag<Tags, Known, TagOf<E>>>,
): (error: E) => Recovered<Returns<Handlers>, Unhandled<E, keyof Handlers>>;
export function catchTags(
  handlers: Record<string, (error: unknown) => unknown>,
): (error: unknown) => unknown {
  return (error) => {
    const handle = handlerFor(error, handlers);
    if (!handle) return err(error);
    const returned = handle();
    return isThenable(returned)
      ? new QuickResultAsync(Promise.resolve(returned).then(toResult))
      : toResult(returned);
  };
}
