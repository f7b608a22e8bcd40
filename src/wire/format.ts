import type { Result } from "neverthrow";
import type { Callable } from "../platform/values.js";
import type { BareTag, HiddenName } from "./internal.js";

// The stored format, which docs/wire.md states. People keep it in queues, so what is written under
// this version must stay readable by every later release.

/** The version of the format. It rises only if a reader of the last one would misread the data. */
export const VERSION = 1;

/** The one reserved key. An object that has it stands for something that JSON cannot hold. */
export const MARK = "$errdefer";

/** What is sent in place of a foreign error's or a Fault's message. */
export const NO_DETAILS = "internal error";

/** The properties by which one error holds another, apart from the list `errors`. */
export const LINKS = ["cause", "error", "suppressed"] as const;

/** The properties that every declared error has, and that are therefore never among its fields. */
export const NOT_FIELDS: readonly string[] = [
  "name",
  "_tag",
  "message",
  "stack",
  "cause",
  "~errdefer",
];

/** Stands for a value that JSON cannot hold, such as a Date. Deserializing gives the value back. */
type Encoded = { readonly $errdefer: string };

/** An error as plain data. The properties that are not typed here are for `deserializeError`. */
export interface SerializedError<Tag extends string = string> {
  /** The version of the format. */
  readonly errdefer: 1;
  /** The error's tag, or `"Error"` for a foreign error or a list of errors. */
  readonly tag: Tag;
  readonly message: string;
  readonly fields?: { readonly [name: string]: unknown };
}

/** A Result as plain data. `Tag` is the tags that its error can have. */
export type SerializedResult<T = unknown, Tag extends string = string> =
  | {
      readonly ok: true;
      readonly value: T extends void ? T : Serialized<T>;
      /** Carries the value's type to `deserializeResult`. It is never there at run time. */
      readonly "~value"?: [T];
    }
  | { readonly ok: false; readonly error: SerializedError<Tag> };

/** What an error of the type `E` is sent to a browser as: a union that narrows on `tag`, with typed `fields`. */
export type SentError<E> = E extends string
  ? Sent<E>
  : E extends { readonly _tag: infer Tag extends string; readonly "~errdefer": unknown }
    ? E extends { readonly name: HiddenName }
      ? Sent<"Error">
      : Tag extends BareTag
        ? Sent<`${Tag}`> // The template keeps the literal of a class's property from widening.
        : Sent<Tag, Omit<E, keyof Error | "_tag" | "~errdefer">>
    : [E, "stack"] extends [Error, keyof E]
      ? Sent<"Error">
      : E extends { readonly _tag: infer Tag extends string }
        ? Sent<Tag, E>
        : E extends { readonly type: infer Tag extends string }
          ? Sent<Tag, E>
          : Sent<"Error">;

// Methods are no fields, and an error with no fields has no `fields`.
type Sent<Tag, Own = unknown> = {
  [K in keyof Own as Own[K] extends Callable ? never : K]: Property<Own[K]>;
} extends infer Fields
  ? { readonly errdefer: 1; readonly tag: Tag; readonly message: string } & ([
      keyof Fields,
    ] extends [never]
      ? { readonly fields?: never }
      : Record<never, never> extends Fields
        ? { readonly fields?: Fields }
        : { readonly fields: Fields })
  : never;

type Special =
  | bigint
  | Date
  | RegExp
  | URL
  | ReadonlyMap<unknown, unknown>
  | ReadonlySet<unknown>
  | ArrayBuffer
  | ArrayBufferView
  | Result<unknown, unknown>;

type Serialized<T> = unknown extends T
  ? T
  : T extends string | number | boolean | null
    ? T
    : T extends Special | undefined
      ? Encoded
      : T extends readonly unknown[]
        ? List<T>
        : [T, "stack"] extends [Error, keyof T]
          ? Encoded
          : { [K in keyof T]: Property<T[K]> };

// Only a tuple is mapped: that is done at once, and would never end for a recursive type such as JSON.
type List<T extends readonly unknown[]> = T[number][] extends T
  ? Serialized<T[number]>[]
  : { [K in keyof T]: Serialized<T[K]> };

type Property<T> = T extends undefined ? T : Serialized<T>;

/** An object of the format, while it is written or before it is checked. */
export type Data = Record<string, unknown>;

/** The name of a built-in's class, such as "Map". Unlike `instanceof`, it knows other realms' too. */
export function builtInName(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}
