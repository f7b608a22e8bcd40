import type { BodyValue, Result, ResultAsync } from "../../index.js";
import type { AnyTagOf, WithTag } from "../../platform/tags.js";
import type { Items, ItemsError } from "../../streams/index.js";
import type { SchemaOutput, StandardSchema } from "../../validate/index.js";
import type { SseResponse } from "../streaming/sse.js";

// What a route tells the compiler of itself, for `router` to check and `client` to call. All is in
// plain object types, so that a user's declaration files need no name from here.

/** The type argument of a `Route`. A part with no schema is `unknown`. */
export interface Contract {
  readonly params: unknown;
  readonly query: unknown;
  readonly headers: unknown;
  readonly body: unknown;
  /** What a success holds, before JSON. A Response stands for itself, and a stream is `{ "~items" }`. */
  readonly value: unknown;
  /** `{ _tag, status, fields }` of each error that is answered with a 4xx. */
  readonly errors: unknown;
}

/** The names in a path such as "/orders/:id". */
export type NamesIn<Path> = Path extends `${string}/:${infer Rest}`
  ? Rest extends `${infer Name}/${infer After}`
    ? Name | NamesIn<`/${After}`>
    : Rest
  : never;

// A method's type, so that its parameter may be narrower than `E`, as those of `headers` and `fields` may.
type Status<E> = number | { of(error: E): number }["of"];

/** A tag's answer: its status, or a function of the error that gives it, alone or with more. */
export type StatusEntry<E = never> =
  | Status<E>
  | {
      readonly status: Status<E>;
      /** Headers to answer with, such as Retry-After. */
      headers?(error: E): ConstructorParameters<typeof Headers>[0];
      /** What the client may read of the error, as the problem's `fields`. Not sent with a 5xx. */
      fields?(error: E): object;
    };

/** The `status` option for the errors `E`. Any other key is allowed: a class's name, or a tag that `check` throws. */
export type StatusTable<E> = NoInfer<{
  readonly [Tag in AnyTagOf<E>]?: StatusEntry<WithTag<E, Tag>>;
}> & {
  readonly [tag: string]: StatusEntry<unknown>;
};

/** A value's answer: its status alone, or with headers. */
export type SuccessEntry<T = never> =
  | number
  | {
      readonly status?: number | undefined;
      /** Headers to answer with, such as Location. It is given the `response` schema's output. */
      headers?(value: T): ConstructorParameters<typeof Headers>[0];
    };

type SchemaInput<S extends StandardSchema> = NonNullable<S["~standard"]["types"]>["input"];

// A coercing schema takes anything, so there the caller is asked for what it gives. The depth is
// bounded because a schema may be recursive.
type Filled<In, Out, Depth extends unknown[] = []> = unknown extends In
  ? [Out] extends [never]
    ? In
    : Out
  : In extends string | number | Date | Blob | ((...args: never) => unknown)
    ? In
    : Depth["length"] extends 4
      ? In
      : In extends object
        ? { [Key in keyof In]: Filled<In[Key], Member<NonNullable<Out>, Key>, [...Depth, 0]> }
        : In;

type Member<T, Key> = T extends unknown ? (Key extends keyof T ? T[Key] : never) : never;

/** What a caller must send for the schema `S`, or `unknown` if it is none. */
export type Sent<S> = [S] extends [never]
  ? unknown
  : [S] extends [StandardSchema]
    ? Filled<SchemaInput<S>, SchemaOutput<S>>
    : unknown;

/** What `rows` and `events` give. */
type Streaming<Item> = { readonly "~stream": { readonly item: Item } };

/** What a caller must send as the body that `S` describes. */
export type SentBody<S> = [S] extends [Streaming<infer Item>]
  ? | (Iterable<Sent<Item> | Result<Sent<Item>, unknown>> &
        Iterator<Sent<Item> | Result<Sent<Item>, unknown>>)
    | (AsyncIterable<Sent<Item> | Result<Sent<Item>, unknown>> & { readonly getReader?: never })
    | Blob
    | ReadableStream<Uint8Array>
  : Sent<S>;

/** `R`, and the errors of the items that it gives if the response `S` is a stream. */
export type WithItems<S, R> = [S] extends [Streaming<unknown>]
  ? R | Result<never, ItemsError<BodyValue<R>>>
  : R;

type Returned<T> = T | Response | Error | Result<T | Response, unknown>;

type Settled<T> = Returned<T> | Promise<Returned<T>> | ResultAsync<T | Response, unknown>;

/** What a handler may return, if its value must fit the schema `S`. */
export type Fitting<S> =
  S extends Streaming<infer Item>
    ? Giving<Items<Sent<Item>> & object, Result<never, unknown>>
    : S extends StandardSchema
      ? Giving<Sent<S>, unknown>
      : unknown;

type EventIn<V> =
  V extends SseResponse<infer Event> ? (unknown extends Event ? never : Event) : never;

// `sse` infers its events before the schema is known, so there "open" is a string and a tuple is a list.
type Widened<T> = T extends string
  ? string
  : T extends number
    ? number
    : T extends boolean
      ? boolean
      : T extends readonly (infer Each)[]
        ? readonly Widened<Each>[]
        : T extends object
          ? { [Key in keyof T]: Widened<T[Key]> }
          : T;

/** A message, if `R` has an `sse` whose data does not fit the stream `S`. */
export type SseFitting<S, R> = [S] extends [Streaming<infer Item>]
  ? [EventIn<BodyValue<R>>] extends [{ readonly data: Widened<Sent<Item>> }]
    ? unknown
    : "The data of each event must fit the schema that the route declares"
  : unknown;

type Giving<T, Yielded> =
  Settled<T> | Generator<Yielded, Settled<T>, never> | AsyncGenerator<Yielded, Settled<T>, never>;

/** The value of a route whose handler returns `R`, under the response schema `S`. */
export type ValueOf<S, R> =
  S extends Streaming<infer Item extends StandardSchema>
    ? { "~items": SchemaOutput<Item> }
    : S extends StandardSchema
      ? SchemaOutput<S> | (0 extends 1 & BodyValue<R> ? never : Extract<BodyValue<R>, Response>)
      : BodyValue<R>;

/** The tags that a body with the errors `E` can fail with. A plain Error may have any in `Table`. */
export type Possible<E, Table> = Error extends E
  ? keyof Table & string
  : AnyTagOf<E> | "Aborted" | "TimedOut";

/** The 4xx statuses that an entry can give. */
type StatusOf<Entry> = Entry extends { readonly status: infer Code }
  ? StatusOf<Code>
  : Entry extends (error: never) => infer Code
    ? StatusOf<Code>
    : `${Entry & number}` extends `5${string}`
      ? never
      : Entry;

type FieldsOf<Entry> = Entry extends { fields(error: never): infer Fields } ? Fields : undefined;

/**
 * The 4xx answers, of those in `Table`, to the tags `Tags`. The condition is always true. It keeps this
 * name out of a user's declaration files, which could not import it.
 */
export type Answers<Table, Tags> = [Table] extends [unknown] ? Answer<Table, Tags> : never;

type Answer<Table, Tags> = Tags extends keyof Table & string
  ? string extends Tags
    ? never
    : [StatusOf<Table[Tags]>] extends [never]
      ? never
      : { _tag: Tags; status: StatusOf<Table[Tags]>; fields: FieldsOf<Table[Tags]> }
  : never;

/** `Base`, with the members of `More` added or put in their place. */
export type Merged<Base, More> = Omit<Base, keyof More> & More extends infer Both
  ? { [Key in keyof Both]: Both[Key] }
  : never;
