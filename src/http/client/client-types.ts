import type { ResultAsync } from "../../index.js";
import type { ItemsError, Source } from "../../streams/index.js";
import type { Contract, NamesIn } from "../route/contract.js";
import type { Route } from "../route/types.js";
import type { BadParam, BadReply, HttpError } from "./errors.js";
import type { FetchJsonInit } from "./exchange.js";
import type { FetchError } from "./fetch-json.js";
import type { Jsonified } from "./jsonified.js";
import type { Reply } from "./reply.js";
import type { ReservedTag } from "./tagged.js";

type HeaderList = RequestInit["headers"];

/** Options of `client`, for each of its calls: those of `fetchJson` that are not one call's own. */
export interface ClientInit extends Omit<
  FetchJsonInit,
  "method" | "body" | "json" | "headers" | "signal" | "timeout"
> {
  /** Default headers, or a function that gives them for each call, as for a token that expires. */
  readonly headers?: HeaderList | (() => HeaderList | Promise<HeaderList>);
}

type Text = string | number | bigint | boolean | Date;

type ContractOf<R> = R extends Route<infer C> ? (C extends Contract ? C : Untyped) : Untyped;

/** The contract of a handler that tells nothing of itself. */
interface Untyped extends Contract {
  readonly query: Record<string, Text | readonly Text[] | undefined>;
  readonly errors: never;
}

type Params<Names extends string, Schema> = [Names] extends [never]
  ? { readonly params?: never }
  : {
      readonly params: {
        [Name in Names]: Name extends keyof Schema ? NonNullable<Schema[Name]> : Text;
      };
    };

// Text has no `null`. A list is only read, so it may be readonly.
type AsText<Fields> = { [Key in keyof Fields]: TextValue<Fields[Key]> };
type TextValue<T> = T extends null ? never : T extends unknown[] ? Readonly<T> : T;

type NeedsNone<Fields> =
  Record<never, never> extends Fields ? true : undefined extends Fields ? true : false;

type Query<Fields> = unknown extends Fields
  ? { readonly query?: never }
  : NeedsNone<Fields> extends true
    ? { readonly query?: AsText<Fields> | undefined }
    : { readonly query: AsText<Fields> };

type MoreHeaders = { readonly [name: string]: Text | readonly Text[] | undefined };

type HeaderPart<Fields> = unknown extends Fields
  ? { readonly headers?: MoreHeaders | Headers | undefined }
  : NeedsNone<Fields> extends true
    ? { readonly headers?: (AsText<Fields> & MoreHeaders) | undefined }
    : { readonly headers: AsText<Fields> & MoreHeaders };

type Defaulted<Fields, Names> = [keyof Fields & Names] extends [never]
  ? Fields
  : Omit<Fields, keyof Fields & Names> & Partial<Fields>;

// A route with no schema for its body may read the Request itself.
type Body<Key, Value> = Key extends `${"GET" | "HEAD"} ${string}`
  ? { readonly body?: never }
  : undefined extends Value
    ? { readonly body?: Value }
    : { readonly body: Value };

type Parts<Key, C extends Contract, Given> = Params<NamesIn<Key>, C["params"]> &
  Query<C["query"]> &
  HeaderPart<Defaulted<C["headers"], Given>> &
  Body<Key, C["body"]> extends infer All
  ? { [Name in keyof All]: All[Name] }
  : never;

interface Limits<Signal, Timeout> {
  /** Ends the call with `Aborted`. */
  readonly signal?: Signal | undefined;
  /** Milliseconds until the call ends with `TimedOut`. */
  readonly timeout?: Timeout | undefined;
}

type Args<P, Signal, Timeout> =
  Record<never, never> extends P
    ? [call?: P & Limits<Signal, Timeout>]
    : [call: P & Limits<Signal, Timeout>];

// The errors of an upload's items are the call's.
type Uploading<C extends Contract, Upload> = [Extract<C["body"], AsyncIterable<unknown>>] extends [
  never,
]
  ? unknown
  : unknown extends C["body"]
    ? unknown
    : { readonly body: Upload };

// `never` and `any` would pass for a stream.
type Unstreamed<Key, V, Form> = "raw" extends Form
  ? unknown
  : Key extends `HEAD ${string}`
    ? unknown
    : "~items" extends keyof V
      ? string extends keyof V
        ? unknown
        : { readonly "This route streams its reply: call api.stream": never }
      : unknown;

type Streamed<Item = unknown> = { "~items": Item };

type Value<Key, V> = Key extends `HEAD ${string}`
  ? undefined
  : [Extract<V, Response>] extends [never]
    ? Jsonified<Exclude<V, Streamed>>
    : unknown;

type Mapped<Answer> = Answer extends {
  _tag: infer Tag extends string;
  status: infer Status extends number;
  fields: infer Fields;
}
  ? Tag extends ReservedTag
    ? never
    : HttpError<Tag, Status, Jsonified<Fields>>
  : never;

// The condition is always true. It keeps a name that users cannot import out of their types.
type Failure<Key, C extends Contract, More, Signal, Timeout> = [C] extends [unknown]
  ? FetchError<
      Signal,
      Timeout,
      More | Mapped<C["errors"]> | ([NamesIn<Key>] extends [never] ? never : BadParam)
    >
  : never;

type Outcome<Key, C extends Contract, Form, More, Signal, Timeout> = Form extends "raw"
  ? ResultAsync<Response, Failure<Key, C, More, Signal, Timeout>>
  : ResultAsync<
      Form extends "reply" ? Reply<Value<Key, C["value"]>> : Value<Key, C["value"]>,
      Failure<Key, C, BadReply | More, Signal, Timeout>
    >;

/** A {@link Client}, or its `reply` or `raw`. It is exported so that declaration files can name it. */
export interface ClientCall<Routes, Given extends string, Form extends "value" | "reply" | "raw"> {
  /** Calls a route. It never throws or rejects. */
  <
    Key extends keyof Routes & string,
    Signal extends AbortSignal = never,
    Timeout extends number = never,
    Upload = never,
  >(
    route: Key,
    ...call: Args<
      Parts<Key, ContractOf<Routes[Key]>, Given> &
        Uploading<ContractOf<Routes[Key]>, Upload> &
        Unstreamed<Key, ContractOf<Routes[Key]>["value"], Form>,
      Signal,
      Timeout
    >
  ): Outcome<Key, ContractOf<Routes[Key]>, Form, ItemsError<Upload>, Signal, Timeout>;
}

type ItemIn<V> = V extends Streamed<infer Item> ? Jsonified<Item> : never;

type StreamKey<Routes> = {
  [Key in keyof Routes]: ContractOf<Routes[Key]>["value"] extends Streamed ? Key : never;
}[keyof Routes];

/** The `stream` of a {@link StreamingClient}. It is exported so that declaration files can name it. */
export interface ClientStream<Routes, Given extends string> {
  <
    Key extends StreamKey<Routes> & keyof Routes & string,
    Signal extends AbortSignal = never,
    Timeout extends number = never,
    Idle extends number = never,
    Upload = never,
  >(
    route: Key,
    ...call: Args<
      Parts<Key, ContractOf<Routes[Key]>, Given> &
        Uploading<ContractOf<Routes[Key]>, Upload> & {
          /** Milliseconds to wait for the headers, or for more bytes, before `TimedOut`. Default: none. */
          readonly idleTimeout?: Idle | undefined;
        },
      Signal,
      Timeout
    >
  ): Source<
    ItemIn<ContractOf<Routes[Key]>["value"]>,
    Failure<Key, ContractOf<Routes[Key]>, BadReply | ItemsError<Upload>, Signal, Timeout | Idle>
  >;
}

/** A client's calls that give one reply. `Given` names the headers that its defaults supply, which no call then needs. */
export interface Client<Routes, Given extends string = never> extends ClientCall<
  Routes,
  Given,
  "value"
> {
  /** Gives the reply's status and headers beside the value. */
  readonly reply: ClientCall<Routes, Given, "reply">;
  /**
   * Gives a 2xx as its Response, as for a file. Read its body to the end, or cancel it.
   * `timeout` ends with the headers, and `signal` goes on to cover the body.
   */
  readonly raw: ClientCall<Routes, Given, "raw">;
}

/** What `client` gives: a {@link Client} that also reads streams. */
export interface StreamingClient<Routes, Given extends string = never> extends Client<
  Routes,
  Given
> {
  /**
   * A Source of the items of a route that declares `rows` or `events`. Each use sends the request, at
   * its first read. It fails with the route's errors, early or late, and with a NetworkError if the
   * stream is cut. Leaving it early closes the connection. It does not reconnect.
   *
   * Items are typed as JSON delivers them, and are not validated again. The client's `maxBytes` limits
   * each item. `timeout` covers the whole stream, and `idleTimeout` covers each wait for the server.
   */
  readonly stream: ClientStream<Routes, Given>;
}
