import {
  begin,
  type BodyValue,
  err,
  type ErrorMatcher,
  type Finish,
  ok,
  Panic,
  type Result,
  type ResultAsync,
  type Scope,
  type ScopeError,
} from "../../index.js";
import { read, readText } from "../../platform/values.js";
import {
  type DatabaseError,
  endedByStatement,
  fromDriver,
  type Operation,
  refusal,
} from "../transaction/database-error.js";
import { type Client, fromRedis, isIoredis, isReady, replyCodeOf } from "./client.js";
import { lease } from "./connection.js";
import { PartialExec, WatchConflict } from "../transaction/redis-errors.js";
import { CommandGuard } from "./guard.js";
import type { ClientOf, MultiOf, RedisSource, RedisReplies } from "./types.js";
import { driverSays } from "../transaction/reasons.js";
import { transaction, type TransactionOptions } from "../transaction/transaction.js";

/** What the body of {@link redisTransaction} is given. Neither member is of use after it. */
export interface RedisTransaction<Source extends RedisSource> {
  /** The driver's own MULTI, to queue commands on. Calling its `exec` is a Panic. */
  readonly multi: MultiOf<Source>;
  /**
   * The transaction's connection, to read watched keys on. What is sent on it runs at once. A MULTI
   * of its own is a Panic while keys are watched.
   */
  readonly client: ClientOf<Source>;
}

/** Options of {@link redisTransaction}: those of `transaction`, and the keys to watch. */
export interface RedisTransactionOptions<
  Errors extends readonly ErrorMatcher[] = readonly ErrorMatcher[],
  Caught = unknown,
  Signal extends AbortSignal = AbortSignal,
  Timeout extends number = number,
> extends TransactionOptions<Errors, Caught, Signal, Timeout> {
  /** Keys to WATCH before the body runs. If one changes before EXEC, no command runs. */
  readonly watch?: string | readonly string[] | undefined;
}

/**
 * Runs `body`, which reads on `client` and queues commands on `multi`. If the body succeeds, EXEC
 * runs the commands and gives their replies. In all else it is like `transaction`, and `attempts`
 * retries a {@link WatchConflict}. It takes a client or a pool of `redis`, or a client of
 * `ioredis`, of version 5 or later.
 *
 * After an error nothing queued has run, unless the outcome is unknown or the error is a {@link
 * PartialExec}. A command that Redis refused to queue is a DatabaseError with `EXECABORT`. A
 * command that is queued after the body has ended never runs.
 *
 * With `redis`, a body that returns its one chain of commands gets typed replies. The types hold
 * only if that chain is all that the body queued.
 *
 * @remarks
 * **Each attempt has its own connection,** with your key prefix, type mapping and database. It is
 * borrowed from a pool, or opened as a copy of a client. A pool with `keyPrefix`, `clientSideCache`
 * or `commandsQueueMaxLength` cannot lend safely, so its connection is copied too. Reads skip the
 * client-side cache, which could be older than the WATCH. After your own SELECT, a pool's
 * connection returns to the database in its options.
 *
 * **A copy** never reconnects. It has ioredis's `scripts`, but nothing from `defineCommand`. A copy
 * of a `redis` client learns its database from `CLIENT INFO`, which waits behind a blocking command
 * or a reconnection. If the server refuses that, the copy uses the database in the client's
 * options.
 *
 * **An abort** ends the wait for a connection and for WATCH, and after a second the wait for
 * UNWATCH. It never ends the wait for EXEC. A pool's connection goes back when it answers.
 *
 * **Misuse is a Panic:**
 *
 * - a cluster, or `redis`'s sentinel client;
 * - `exec` or `discard` on `multi`;
 * - RESET;
 * - a MULTI of your own, if it is left open or would end a WATCH;
 * - with `redis`, queuing MULTI, WATCH or an argument that cannot be sent.
 *
 * @example
 * const replies = await redisTransaction(
 *   client,
 *   async ({ client, multi }) => multi.set("n", Number(await client.get("n")) * 2),
 *   { watch: "n", attempts: 5 },
 * );
 */
export function redisTransaction<
  Source extends RedisSource,
  R,
  Errors extends readonly ErrorMatcher[] = never,
  Caught = never,
  Signal extends AbortSignal = never,
  Timeout extends number = never,
>(
  client: Source,
  body: (tx: RedisTransaction<Source>, s: Scope) => R,
  options?: RedisTransactionOptions<Errors, Caught, Signal, Timeout>,
): ResultAsync<
  RedisReplies<BodyValue<R>>,
  DatabaseError | WatchConflict | PartialExec | ScopeError<R, Errors, Caught, Signal, Timeout>
>;
export function redisTransaction(
  source: unknown,
  body: (tx: never, s: Scope) => unknown,
  options?: RedisTransactionOptions,
): ResultAsync<unknown, unknown> {
  let replies: unknown[] = [];
  const open = async (signal: AbortSignal): Promise<[unknown, Finish<unknown>, unknown]> => {
    let op: Operation = "begin";
    const [queue, finish, error] = await begin(
      async () => {
        const keys = keysOf(options?.watch);
        const leased = await lease(source, keys, signal);
        return leased.map((own) => ({ own, guard: new CommandGuard(own.client, keys.length > 0) }));
      },
      {
        commit: async ({ own, guard }) => {
          const { misuse } = guard;
          if (misuse) throw misuse;
          const executed = await execute(own.client, guard);
          if (executed.isErr()) return executed;
          replies = executed.value;
          return own.end(false, guard);
        },
        rollback: ({ own, guard }) => own.end(true, guard),
      },
      { name: "Redis transaction", catch: (thrown) => fromRedis(op, thrown) },
    );
    op = "commit";
    return [queue && { client: queue.guard.client, multi: queue.guard.multi }, finish, error];
  };
  // The overload has matched the body to the client's types.
  const work = body as (tx: unknown, s: Scope) => unknown;
  return transaction(open, work, options).map(() => replies);
}

function keysOf(watch: unknown): string[] {
  const keys: unknown[] = watch === undefined ? [] : [watch].flat();
  if (keys.every((key): key is string => typeof key === "string")) return keys;
  throw new Panic("watch must be a key or an array of keys, each of them a string");
}

async function execute(
  client: Client,
  guard: CommandGuard,
): Promise<Result<unknown[], DatabaseError | WatchConflict | PartialExec>> {
  // The driver would keep the commands for the next connection, which watches nothing.
  if (!isReady(client)) return err(refusal("commit", "ERR_CONNECTION_CLOSED"));
  let answer: unknown[] | null;
  try {
    answer = await guard.exec();
  } catch (thrown) {
    const replies = read(thrown, "replies");
    if (Array.isArray(replies)) return settle(replies);
    if (isWatchError(thrown)) return err(new WatchConflict({ cause: thrown }));
    return err(execFailure(thrown));
  }
  if (!answer) return err(new WatchConflict());
  // ioredis gives `[error, reply]` for each command.
  return settle(isIoredis(client) ? answer.map((pair) => read(pair, 0) ?? read(pair, 1)) : answer);
}

function execFailure(thrown: unknown): DatabaseError {
  const message = readText(thrown, "message") ?? "";
  // The drivers send the commands without waiting for MULTI's reply. If an ACL or a proxy refuses it,
  // they are not queued but run.
  if (driverSays(thrown, /['`]multi['`] command|command ['`]multi['`]/i)) {
    return fromDriver("commit", thrown, true, "ERR_MULTI_REFUSED");
  }
  // The body queued an EXEC or a DISCARD as a raw command.
  if (/EXEC without MULTI/.test(message)) return endedByStatement(fromRedis("commit", thrown));
  // `redis` gives the refused command's error, and ioredis that of EXEC.
  if (replyCodeOf(thrown)) return fromDriver("commit", thrown, false, "EXECABORT");
  // EXEC comes last, so a queue that had no room for some command had none for it.
  return fromRedis("commit", thrown, message !== "The queue is full");
}

function settle(replies: unknown[]): Result<unknown[], PartialExec> {
  const failed = replies.flatMap((reply, index) => (reply instanceof Error ? [index] : []));
  const [first] = failed;
  if (first === undefined) return ok(replies);
  return err(new PartialExec({ replies, failed }, { cause: replies[first] }));
}

// `redis` gives its errors no `name`, and a bundler may rename the class.
function isWatchError(thrown: unknown): boolean {
  if (thrown instanceof Error && thrown.constructor.name === "WatchError") return true;
  return /watched keys has been changed|after WATCH/.test(readText(thrown, "message") ?? "");
}
