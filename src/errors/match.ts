import {
  type AnyTagOf,
  taggedIn,
  type TagOf,
  tagOf,
  tagsOf,
  type WithoutTags,
  type WithTag,
} from "../platform/tags.js";
import { CleanupError } from "./cleanup-error.js";
import { brandOf } from "./declare.js";
import { toPanic } from "./panic.js";

// A client's errors have tags of their own, and are HttpErrors too.
interface AnyHttpError {
  readonly name: "HttpError";
  readonly "~errdefer": unknown;
}

/** The members of `E` that go to the handler for `Tag`, if there are handlers for `Tags`. */
export type Handled<E, Tag, Tags> = Tag extends "HttpError"
  ? WithTag<E, Tag> | Extract<WithoutTags<E, Tags>, AnyHttpError>
  : WithTag<E, Tag>;

/** The members of `E` that go to none of the handlers for `Tags`. */
export type Unhandled<E, Tags> = "HttpError" extends Tags
  ? Exclude<WithoutTags<E, Tags>, AnyHttpError>
  : WithoutTags<E, Tags>;

/** What the functions in `Handlers` return. */
export type Returns<Handlers> = Handlers[keyof Handlers] extends infer Handler
  ? Handler extends (...args: never) => infer R
    ? R
    : never
  : never;

type Complete<E, Tags> = "_" extends Tags
  ? unknown
  : [WithoutTags<E, Tags>] extends [never]
    ? unknown
    : [TagOf<WithoutTags<E, Tags>>] extends [never]
      ? { _: unknown }
      : Record<Exclude<TagOf<E>, Tags>, unknown>;

/**
 * Makes each of `Keys` that is not `Known` a compile error that names it. If all the `Needed` keys are
 * there, such a key is only a handler too many, and is allowed. `Known` is inferred as the keys if
 * they are all tags, which works for a generic error type too, and falls back to every tag if not.
 */
export type NoUnknownTag<Keys, Known, Needed> = [Exclude<Keys, Known>] extends [never]
  ? unknown
  : [Exclude<Needed, Keys>] extends [never]
    ? unknown
    : { [Key in Exclude<Keys, Known> & string]: `no error here has the tag ${Key}` };

/**
 * Always `unknown`: its other branch only lets `Keys` be inferred from an object. With that mapped type
 * beside the handlers' own, TypeScript 5.4 would not know the type of a handler's parameter.
 */
export type InferKeys<Keys extends PropertyKey> = [Keys] extends [unknown]
  ? unknown
  : { [Key in Keys]?: unknown };

type Handler = (error: unknown) => unknown;

/**
 * Calls the handler for `error`'s tag and returns what it returns. A missing tag is a compile error
 * unless `_` is given, which takes all the rest, errors without a tag included.
 *
 * A string is its own tag. An object's tag is its `_tag`, or else its `type`. An object with neither
 * goes to the handler for its `kind`, its `code` or its `name`, whichever is listed first in that order.
 * The compiler knows a tag only if its type is a literal, as in `override readonly name = "NotFound"`.
 *
 * An HttpError whose own tag has no handler goes to the `HttpError` handler, before `_`. A CleanupError
 * with no handler goes to the `Panic` handler, as a Panic's cause. Any other error that no handler
 * takes is thrown as a Panic.
 *
 * @example
 * const status = matchError(error, { NotFound: () => 404, Forbidden: () => 403, _: () => 500 });
 */
export function matchError<
  E,
  Tags extends string,
  Handlers,
  Known extends AnyTagOf<E> | "_" = AnyTagOf<E> | "_",
>(
  error: E,
  handlers: Handlers & {
    [Tag in Tags]: (error: Tag extends "_" ? Unhandled<E, Tags> : Handled<E, Tag, Tags>) => unknown;
  } & InferKeys<Known> &
    NoInfer<Complete<E, Tags> & NoUnknownTag<Tags, Known, TagOf<E> | "_">>,
): Returns<Handlers>;
export function matchError(error: unknown, handlers: Record<string, Handler>): unknown {
  const handle = handlerFor(error, handlers);
  if (handle) return handle();
  if (handlers._) return handlers._(error);
  // A thrown CleanupError passes through `guard` as itself, though the type there says only Panic.
  if (error instanceof CleanupError && handlers.Panic) return handlers.Panic(toPanic(error));
  throw toPanic(error, `matchError has no handler for the tag ${tagOf(error) ?? "(none)"}`);
}

/** A call of the handler for `error`'s tag, if there is one. A tag such as "toString" finds nothing inherited. */
export function handlerFor(
  error: unknown,
  handlers: Record<string, Handler>,
): (() => unknown) | undefined {
  const tagged = taggedIn(error);
  const tag = tagsOf(tagged).find((each) => Object.hasOwn(handlers, each));
  // A newer server may answer with a tag that the caller was not compiled against.
  const fallback = brandOf(error) === "errdefer/HttpError" ? handlers.HttpError : undefined;
  const handler = tag === undefined ? fallback : handlers[tag];
  return handler && (() => handler(tagged));
}
