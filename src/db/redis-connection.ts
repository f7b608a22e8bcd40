import { abortable, Aborted, err, ok, Panic, reportFault, type Result } from "../index.js";
import { codeOf, field, textField } from "./codes.js";
import { DatabaseError, type Operation } from "./database-error.js";

// How a transaction gets a connection to itself, from each kind of client.

/** The members of a `redis` or an `ioredis` client that are used here. */
export interface Client {
  /** In `redis`. */
  readonly isReady?: boolean;
  /** In `redis`. It stays true while the client reconnects. */
  readonly isOpen?: boolean;
  /** In `ioredis`. */
  readonly status?: string;
  /** In `ioredis`. */
  readonly condition?: { readonly select: number } | null;
  /** In `ioredis` 5, which resets `condition` while it reconnects: what that will be again. */
  readonly prevCondition?: { readonly select: number } | null;
  readonly options?: { readonly socket?: object; readonly database?: number };
  duplicate(overrides: object): Client;
  on(event: "error", listener: (error: unknown) => void): unknown;
  connect(): Promise<unknown>;
  /** In `redis`. */
  destroy?(): void;
  disconnect(): unknown;
  /** Called in `redis` only. */
  clientInfo(): Promise<{ readonly db: number }>;
  select(database: number): Promise<unknown>;
  watch(keys: string[]): Promise<unknown>;
  unwatch(): Promise<unknown>;
  multi(): { exec(): Promise<unknown[] | null> };
}

interface Pool {
  execute(task: (client: Client) => Promise<void>): Promise<unknown>;
}

/** A connection that one transaction has to itself. */
export interface Lease {
  readonly client: Client;
  /** Gives the connection up, leaving no key watched. */
  end(mayBeWatching: boolean): Promise<void> | void;
}

interface Coming {
  readonly leased: Promise<Lease>;
  /** Stops connecting, where that can be done. */
  cancel(): void;
}

/** Whether `client` is of `ioredis`. */
export const isIoredis = (client: Client): boolean => typeof client.status === "string";

/** Whether a command would be sent now, on the connection that there is. */
export const isReady = (client: Client): boolean => client.isReady ?? client.status === "ready";

/** The first word of an error that Redis itself replied with. */
export function replyCodeOf(thrown: unknown): string | undefined {
  return codeOf(thrown) ? undefined : /^([A-Z]{3,}) /.exec(textField(thrown, "message") ?? "")?.[1];
}

/** What a Redis driver threw, as a DatabaseError. */
export function fromRedis(op: Operation, thrown: unknown, outcomeUnknown = false): DatabaseError {
  const code = codeOf(thrown) ?? replyCodeOf(thrown) ?? codeOf(field(thrown, "socketError"));
  return new DatabaseError({ op, code, outcomeUnknown }, { cause: thrown });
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
  const coming = isPool(source) ? borrow(source) : duplicate(source);
  const arrival = (async (): Promise<Lease | DatabaseError> => {
    let leased: Lease | undefined;
    try {
      leased = await coming.leased;
      if (keys.length) await leased.client.watch(keys);
      return leased;
    } catch (thrown) {
      coming.cancel();
      await leased?.end(false);
      return fromRedis("begin", thrown);
    }
  })();

  // In an Ok, or `abortable` would report the failure that closing the connection causes.
  if ((await abortable(arrival.then(ok), signal)).isOk()) {
    const arrived = await arrival;
    return arrived instanceof DatabaseError ? err(arrived) : ok(arrived);
  }
  coming.cancel();
  arrival
    .then((late) => (late instanceof DatabaseError ? undefined : late.end(true)))
    .catch(reportFault);
  return err(new Aborted({ cause: signal.reason }));
}

function isPool(value: unknown): value is Pool {
  return typeof field(value, "execute") === "function" && "totalClients" in Object(value);
}

function isClient(value: unknown): value is Client {
  const isSingle = field(value, "isCluster") === false || "isWatching" in Object(value);
  return isSingle && typeof field(value, "duplicate") === "function";
}

function borrow(pool: Pool): Coming {
  const leased = new Promise<Lease>((lent, failed) => {
    const task = (client: Client): Promise<void> =>
      new Promise((giveBack) => {
        const end = async (mayBeWatching: boolean): Promise<void> => {
          try {
            if (mayBeWatching) await unwatch(client);
          } finally {
            giveBack();
            await returned;
          }
        };
        lent({ client, end });
      });
    const returned = pool.execute(task).catch(failed);
  });
  // The pool has no way to leave its queue.
  return { leased, cancel: () => {} };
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

// The copy never reconnects: a new connection watches nothing, and ioredis would send EXEC again.
function duplicate(source: Client): Coming {
  const condition = source.prevCondition ?? source.condition;
  const client = source.duplicate(
    isIoredis(source)
      ? {
          lazyConnect: true,
          retryStrategy: null,
          reconnectOnError: null,
          ...(condition && { db: condition.select }),
        }
      : { socket: { ...source.options?.socket, reconnectStrategy: false } },
  );
  // Each failure also rejects the command that it hits, though ioredis then gives no reason.
  let reason: unknown;
  client.on("error", (error) => (reason ??= error));

  const end = (): void => {
    if (isIoredis(client)) client.disconnect();
    else if (client.isOpen) client.destroy?.();
  };
  const connect = async (): Promise<Lease> => {
    await client.connect().catch((thrown: unknown) => Promise.reject(reason ?? thrown));
    const database = await selectedDatabase(source);
    if (database !== undefined && database !== (client.options?.database ?? 0)) {
      await client.select(database);
    }
    return { client, end };
  };
  return { leased: connect(), cancel: end };
}

// A copy is made from the options, and `redis` keeps to itself which database was selected since.
async function selectedDatabase(source: Client): Promise<number | undefined> {
  if (!source.isOpen) return undefined;
  try {
    return (await source.clientInfo()).db;
  } catch (thrown) {
    // The server will never tell. After any other failure, a guess could write to the wrong database.
    if (replyCodeOf(thrown)) return undefined;
    throw thrown;
  }
}
