import { CONTEXT } from "./symbols.js";
import { read } from "./values.js";

// The one rule for what an error's tag is, at run time and in types.
//
// A string is its own tag. An object's tag is its `_tag`, or else its `type`. These are declared tags:
// the program gave them on purpose, so the compiler insists that they are handled. An object with
// neither answers to its `kind`, its `code` and its `name`, in that order. These may be handled, and
// need not be. An error that `wrapError` has put inside a plain Error still answers to its tags.

/** The properties that can hold a tag, in the order that they are read. */
export const TAG_KEYS = ["_tag", "type", "kind", "code", "name"];

/** The tags that `error` answers to. A table of handlers or statuses uses the first that it lists. */
export function tagsOf(error: unknown): string[] {
  const tagged = taggedIn(error);
  const declared = declaredTagOf(tagged);
  return declared === undefined
    ? TAG_KEYS.map((key) => read(tagged, key)).filter(isText)
    : [declared];
}

/** The first of the tags of `error`. */
export function tagOf(error: unknown): string | undefined {
  return tagsOf(error)[0];
}

/** The declared tag of `error` itself. Only an error that has one may be sent to a client in detail. */
export function declaredTagOf(error: unknown): string | undefined {
  return [error, read(error, "_tag"), read(error, "type")].find(isText);
}

/** What a handler for one of `error`'s tags is given: `error`, or the error that `wrapError` put inside it. */
export function taggedIn(error: unknown): unknown {
  const seen = new Set<unknown>();
  let inner = error;
  // The wrapper of an error from `defineError` has that error's tag and fields itself.
  while (read(inner, CONTEXT) !== undefined && !read(inner, "_tag") && !seen.has(inner)) {
    seen.add(inner);
    inner = read(inner, "cause");
  }
  return inner;
}

function isText(value: unknown): value is string {
  return typeof value === "string";
}

/** The declared tag of `E`: `string` if the type does not say which, and `never` if it has none. */
type Declared<E> = E extends string
  ? E
  : E extends { readonly _tag: infer Tag extends string }
    ? Tag
    : E extends { readonly type: infer Tag extends string }
      ? Tag
      : never;

type Literal<T> = T extends string ? (string extends T ? never : T) : never;

/** Each property that a member of `E` is tagged by, as a one-item list of its type. */
type TagTypes<E> = E extends unknown
  ? [Declared<E>] extends [never]
    ? E extends object
      ? { [Key in keyof E & ("kind" | "code" | "name")]: [E[Key]] }[keyof E &
          ("kind" | "code" | "name")]
      : never
    : [Declared<E>]
  : never;

/** `E`, with each error that `wrapError` has wrapped in a plain Error taken out again. */
type Unwrapped<E> = E extends { readonly "~wraps"?: infer Inner }
  ? "~wraps" extends keyof E
    ? Inner
    : E
  : E;

/**
 * The tags of an error type that must be handled: each member's `_tag`, or else its `type`. A string
 * is its own tag. A literal `kind`, `code` or `name` may be handled too, but is not among these.
 */
export type TagOf<E> = Literal<Declared<E>>;

/** Every tag of an error type that may be handled. */
export type AnyTagOf<E> = TagOf<E> | LiteralsIn<TagTypes<Unwrapped<E>>>;

// Each list is read by itself, or the `name: string` of one Error would absorb every literal in the union.
type LiteralsIn<List> = List extends [infer Tag]
  ? Literal<Tag> extends infer Known extends string
    ? Known
    : never
  : never;

/** What a handler for `Tag` is given, if the error has the type `E`. */
export type WithTag<E, Tag> =
  Unwrapped<E> extends infer Each
    ? Each extends unknown
      ? Tag extends AnyTagOf<Each>
        ? Each
        : never
      : never
    : never;

/** The members of `E` that are left once the tags `Tags` are handled. */
export type WithoutTags<E, Tags> = E extends unknown
  ? [Extract<TagTypes<E>, [Tags]>] extends [never]
    ? E
    : MayBeDeclared<E> extends true
      ? E
      : never
  : never;

/** Whether `E` has a `_tag` or a `type` that is text only at times, and then hides its other tags. */
type MayBeDeclared<E> = [Declared<E>] extends [never]
  ? [Extract<E[keyof E & ("_tag" | "type")], string>] extends [never]
    ? false
    : true
  : false;

/** What `wrapError` gives for an error that is not from `defineError`: a plain Error that keeps its tags. */
export type Wrapper<E> = [AnyTagOf<E>] extends [never]
  ? Error
  : Error & {
      /** Carries the type of the error inside to `matchError`. It is never there at run time. */
      readonly "~wraps"?: Unwrapped<E>;
    };
