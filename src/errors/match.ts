import { read } from "../platform/values.js";
import { CleanupError } from "./cleanup-error.js";
import { brandOf } from "./declare.js";
import { toPanic } from "./panic.js";

type RawTag<E> = E extends string
  ? E
  : E extends { readonly _tag: infer Tag extends string }
    ? Tag
    : E extends { readonly type: infer Tag extends string }
      ? Tag
      : string;

/** The known tags of an error type: each member's `_tag`, else its `type`; a string is its own. */
export type TagOf<E> = E extends unknown ? (string extends RawTag<E> ? never : RawTag<E>) : never;

/** The members of `E` that can have the tag `Tag`. */
export type WithTag<E, Tag> = E extends unknown ? (Tag extends TagOf<E> ? E : never) : never;

/** The members of `E` that are left once the tags `Tags` are handled. */
export type WithoutTags<E, Tags> = E extends unknown ? (RawTag<E> extends Tags ? never : E) : never;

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

type Handler = (error: unknown) => unknown;

/**
 * Calls the handler for `error`'s tag and returns what it returns. A missing tag is a compile error
 * unless `_` is given, which takes all the rest, errors without a tag included.
 *
 * An HttpError whose own tag has no handler goes to the `HttpError` handler, before `_`. A CleanupError
 * with no handler goes to the `Panic` handler, as a Panic's cause. Any other error that no handler
 * takes is thrown as a Panic.
 *
 * @example
 * const status = matchError(error, { NotFound: () => 404, Forbidden: () => 403, _: () => 500 });
 */
export function matchError<E, Tags extends TagOf<E> | "_", Handlers>(
  error: E,
  handlers: Handlers & {
    [Tag in Tags]: (error: Tag extends "_" ? Unhandled<E, Tags> : Handled<E, Tag, Tags>) => unknown;
  } & NoInfer<Complete<E, Tags>>,
): Returns<Handlers>;
export function matchError(error: unknown, handlers: Record<string, Handler>): unknown {
  const handler = handlerFor(error, handlers) ?? handlers._;
  if (handler) return handler(error);
  // A thrown CleanupError passes through `guard` as itself, though the type there says only Panic.
  if (error instanceof CleanupError && handlers.Panic) return handlers.Panic(toPanic(error));
  throw toPanic(error, `matchError has no handler for the tag ${tagOf(error) ?? "(none)"}`);
}

/** The handler for `error`'s tag. A tag such as "toString" finds nothing inherited. */
export function handlerFor(error: unknown, handlers: Record<string, Handler>): Handler | undefined {
  const tag = tagOf(error);
  if (tag !== undefined && Object.hasOwn(handlers, tag)) return handlers[tag];
  // A newer server may answer with a tag that the caller was not compiled against.
  return brandOf(error) === "errdefer/HttpError" ? handlers.HttpError : undefined;
}

/** An error's tag: its `_tag`, else its `type`; a string is its own tag. */
export function tagOf(error: unknown): string | undefined {
  const tags = [error, read(error, "_tag"), read(error, "type")];
  return tags.find((tag): tag is string => typeof tag === "string");
}
