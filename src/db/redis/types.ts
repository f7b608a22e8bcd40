// The types of a Redis transaction's queue and replies, worked out from the type of the user's client.

/** What `redisTransaction` needs: a client of `redis` or `ioredis`, or a pool of `redis`. */
export type RedisSource =
  | { duplicate(): unknown; multi(): unknown; unwatch(): unknown }
  | { execute(task: never): unknown; multi(): unknown; readonly totalClients: number };

/** The client that a pool lends, or the client itself. */
export type ClientOf<Source> = Source extends {
  execute(task: (client: infer Lent) => never): unknown;
}
  ? Lent
  : Source;

/**
 * What the client's `multi()` returns. In `redis` 6 that is generic, and reads as `any` unless it is
 * called, so there it is rebuilt from the client's own commands.
 */
export type MultiOf<Source extends RedisSource> = 0 extends 1 & ReturnType<Source["multi"]>
  ? RedisChain<Source, []>
  : ReturnType<Source["multi"]>;

/**
 * The replies of a body whose value is `Value`: typed if that is a chain which tracks them.
 *
 * @hidden
 */
export type RedisReplies<Value> = 0 extends 1 & Value
  ? unknown[]
  : [Value] extends [{ execTyped(): Promise<infer Typed extends unknown[]> }]
    ? Typed
    : unknown[];

type Command = (...args: never) => Promise<unknown>;

// The async members of a client or a pool that a MULTI does not have.
type NotQueued =
  | `_${string}`
  | `${string}subscribe`
  | `${string}listeners`
  | `${string}pubsubchannellisteners`
  | "connect"
  | "disconnect"
  | "close"
  | "quit"
  | "reset"
  | "resetifdirty"
  | "monitor"
  | "watch"
  | "unwatch"
  | "execute"
  | "sendcommand";

// A module, such as `json`, is an object of commands.
type QueuedKey<Key, Member> = Key extends string
  ? Lowercase<Key> extends NotQueued
    ? never
    : [Member] extends [Command | Record<string, Command>]
      ? Key
      : never
  : never;

type Queued<Member, Source, SoFar extends unknown[]> = Member extends (
  ...args: infer Args
) => Promise<infer Reply>
  ? (...args: Args) => RedisChain<Source, [...SoFar, Reply]>
  : { readonly [Key in keyof Member]: Queued<Member[Key], Source, SoFar> };

/**
 * A MULTI of `redis`, whose commands so far will reply with `SoFar`.
 *
 * @hidden
 */
export type RedisChain<Source, SoFar extends unknown[]> = {
  readonly [Key in keyof Source as QueuedKey<Key, Source[Key]>]: Queued<Source[Key], Source, SoFar>;
} & {
  /** Queues any command. */
  addCommand(args: readonly (string | Uint8Array)[]): RedisChain<Source, [...SoFar, unknown]>;
  /** Carries the types of the replies. Calling it is a Panic. */
  execTyped(): Promise<SoFar>;
};
