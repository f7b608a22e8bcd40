import { Aborted, err, ok, Panic, reportFault, type Result } from "../../index.js";
import { read } from "../../platform/values.js";
import { settlesBeforeAbort } from "../../platform/wait.js";
import type { DatabaseError } from "../transaction/database-error.js";
import { ROLLBACK_TIMEOUT } from "../transaction/transaction.js";
import { type Client, fromRedis, isIoredis, isReady, replyCodeOf } from "./client.js";
import type { CommandGuard } from "./guard.js";

// How a transaction gets a connection to itself, from each kind of client.

interface Pool {
  execute(task: (client: Client) => Promise<void>): Promise<unknown>;
}

/** A connection that one transaction has to itself. */
export interface Lease {
  readonly client: Client;
  /** Gives the connection up, leaving no key watched, no MULTI open and its own database selected. */
  end(mayBeWatching: boolean, guard?: CommandGuard): Promise<void> | void;
}

/** Gets a connection that watches `keys`. If `signal` aborts first, the connection is given up. */
export async function lease(
  source: unknown,
  keys: string[],
  signal: AbortSignal,
): Promise<Result<Lease, DatabaseError | Aborted>> {
  if (!isPool(source) && !isClient(source)) {
    throw new Panic(
      "redisTransaction takes a client or a pool of redis 5 or later, or a client of ioredis: clusters, and redis's sentinel client, are not supported",
    );
  }
  const pending: PendingLease = { signal };
  const arrival = (async (): Promise<Result<Lease, DatabaseError>> => {
    let leased: Lease | undefined;
    try {
      leased = await (isPool(source) ? fromPool(source, pending) : duplicate(source, pending));
      if (keys.length && !signal.aborted) await leased.client.watch(keys);
      return ok(leased);
    } catch (thrown) {
      await leased?.end(false);
      return err(fromRedis("begin", thrown));
    }
  })();

  if (await settlesBeforeAbort(arrival, signal)) return arrival;
  pending.close?.();
  arrival.then((late) => (late.isOk() ? late.value.end(true) : undefined)).catch(reportFault);
  return err(new Aborted({ cause: signal.reason }));
}

/** A connection that has been asked for. */
interface PendingLease {
  readonly signal: AbortSignal;
  /** Stops connecting. A pool has no way to leave its queue, so only a copy has this. */
  close?: () => void;
}

function isPool(value: unknown): value is Pool {
  return typeof read(value, "execute") === "function" && "totalClients" in Object(value);
}

function isClient(value: unknown): value is Client {
  const isSingle = read(value, "isCluster") === false || "isWatching" in Object(value);
  return isSingle && typeof read(value, "duplicate") === "function";
}

async function fromPool(pool: Pool, pending: PendingLease): Promise<Lease> {
  // A pool applies these two itself, so the clients that it lends know nothing of them. It has no
  // public way to read them.
  const keyPrefix = read(pool, "_keyPrefix");
  const commandOptions = read(pool, "_commandOptions");

  const lent = await borrow(pool, pending.signal);
  try {
    const client = commandOptions ? lent.client.withCommandOptions(commandOptions) : lent.client;
    // A cached read can be older than the WATCH, and a queue that fills up halfway through a MULTI
    // would leave it open for the connection's next user.
    const { clientSideCache, commandsQueueMaxLength } = client.options ?? {};
    const needsCopy = keyPrefix || clientSideCache || commandsQueueMaxLength;
    if (!needsCopy || pending.signal.aborted) return { client, end: lent.end };

    // The lent client is kept meanwhile, so that the pool's `maximum` still limits transactions.
    const copy = await duplicate(client, pending, { keyPrefix });
    const end = async (): Promise<void> => {
      await copy.end(false);
      await lent.end(false);
    };
    return { client: copy.client, end };
  } catch (thrown) {
    await lent.end(false);
    throw thrown;
  }
}

function borrow(pool: Pool, signal: AbortSignal): Promise<Lease> {
  return new Promise((lent, failed) => {
    const task = (client: Client): Promise<void> =>
      new Promise((giveBack) => {
        const end: Lease["end"] = async (mayBeWatching, guard) => {
          const restored = resetState(client, guard)
            .then(() => (mayBeWatching ? unwatch(client) : undefined))
            .finally(() => (giveBack(), returned));
          // A pool cannot discard a client, so a silent one stays out until it answers or fails.
          if (await settlesBeforeAbort(restored, signal, ROLLBACK_TIMEOUT)) return restored;
          restored.catch(reportFault);
        };
        lent({ client, end });
      });
    const returned = pool.execute(task).catch(failed);
  });
}

// A failure here is only reported, since the transaction may have committed. A lost connection has no
// MULTI, but the driver selects its last database again on reconnecting, so the SELECT is still queued.
async function resetState(client: Client, guard: CommandGuard | undefined): Promise<void> {
  const { multiIsOpen, hasSelected } = guard ?? {};
  const wasReady = isReady(client);
  const sent: Promise<unknown>[] = [];
  if (multiIsOpen && wasReady) sent.push(client.sendCommand(["DISCARD"], { typeMapping: {} }));
  if (hasSelected) sent.push(client.select(client.options?.database ?? 0));
  const reset = Promise.all(sent).catch((thrown) => reportFault(fromRedis("rollback", thrown)));
  if (wasReady) await reset;
}

// A lost connection watches nothing, so its UNWATCH is not awaited. It is queued all the same,
// because the driver would else blame the next transaction for the reconnection.
async function unwatch(client: Client): Promise<void> {
  const wasReady = isReady(client);
  const unwatched = client.unwatch().catch((thrown: unknown) => {
    if (wasReady && isReady(client)) throw fromRedis("rollback", thrown);
  });
  if (wasReady) await unwatched;
}

async function duplicate(
  source: Client,
  pending: PendingLease,
  overrides?: object,
): Promise<Lease> {
  const client = source.duplicate({ ...copyOptions(source), ...overrides });
  // Each failure also rejects the command that it hits, though ioredis then gives no reason.
  let reason: unknown;
  client.on("error", (error) => (reason ??= error));

  const end = (): void => {
    if (isIoredis(client)) client.disconnect();
    else if (client.isOpen) client.destroy?.();
  };
  // `redis` loses track of a socket that is still connecting, and would leave it open.
  let hasSocket = isIoredis(client);
  pending.close = () => hasSocket && end();
  client.on("connect", () => {
    hasSocket = true;
    if (pending.signal.aborted) end();
  });

  try {
    await client.connect().catch((thrown: unknown) => Promise.reject(reason ?? thrown));
    // When its SELECT is refused, ioredis emits the error and carries on in database 0.
    if (read(read(reason, "command"), "name") === "select") throw reason;
    const database = await selectedDatabase(source, pending.signal);
    if (database !== undefined && database !== (client.options?.database ?? 0)) {
      await client.select(database);
    }
    return { client, end };
  } catch (thrown) {
    end();
    throw thrown;
  }
}

// The copy never reconnects: a new connection watches nothing, and ioredis would send EXEC again.
// It has no cache, since one that is shared can answer with a value from before the WATCH.
function copyOptions(source: Client): object {
  if (!isIoredis(source)) {
    const socket = { ...source.options?.socket, reconnectStrategy: false };
    return { socket, clientSideCache: undefined };
  }
  const condition = source.prevCondition ?? source.condition;
  return {
    lazyConnect: true,
    retryStrategy: null,
    reconnectOnError: null,
    monitor: false,
    ...(condition && { db: condition.select }),
  };
}

// A copy is made from the options, and `redis` keeps to itself which database was selected since.
async function selectedDatabase(source: Client, signal: AbortSignal): Promise<number | undefined> {
  if (!source.isOpen) return undefined;
  try {
    // Not `clientInfo`, which fails under a type mapping.
    const asking = source.sendCommand(["CLIENT", "INFO"], { typeMapping: {} });
    if (!(await settlesBeforeAbort(asking, signal))) throw signal.reason;
    const database = / db=(\d+)/.exec(String(await asking))?.[1];
    return database === undefined ? undefined : Number(database);
  } catch (thrown) {
    // The server will never tell. After any other failure, a guess could write to the wrong database.
    if (replyCodeOf(thrown) && !signal.aborted) return undefined;
    throw thrown;
  }
}
