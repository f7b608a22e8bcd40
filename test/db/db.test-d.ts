import { drizzle } from "drizzle-orm/node-postgres";
import {
  type Aborted,
  type Acquired,
  defineError,
  err,
  type Fault,
  type Finish,
  type Panic,
  type ResultAsync,
  scope,
  type TimedOut,
  unnest,
} from "errdefer";
import {
  type DatabaseError,
  isOutcomeUnknown,
  type PartialExec,
  type PgTransaction,
  pgTransaction,
  type QueryResult,
  type RedisSource,
  type RedisTransaction,
  redisTransaction,
  type SqliteTransaction,
  sqliteTransaction,
  transaction,
  type WatchConflict,
} from "errdefer/db";
import type * as Db from "errdefer/db";
import type { ChainableCommander, Redis } from "ioredis";
import type { Kysely, Transaction } from "kysely";
import type Libsql from "libsql";
import type pg from "pg";
import { createClient, createClientPool } from "redis";
import { expectTypeOf, test } from "vitest";

class Declined extends defineError("Declined", "declined") {}

declare const pool: pg.Pool;
declare const pgClient: pg.Client;
declare const pgTx: PgTransaction;
declare const sqlite: Libsql.Database;
declare const sqliteTx: SqliteTransaction;
declare const ioredis: Redis;
declare const signal: AbortSignal;

type Begun<Tx, E = never> = Promise<
  Acquired<Tx, DatabaseError | Panic | E, Finish<DatabaseError | Panic>>
>;
type RedisError = DatabaseError | WatchConflict | PartialExec | Fault;

test("pgTransaction takes a Pool or a transaction, and can be Aborted only with a signal", () => {
  expectTypeOf(pgTransaction(pool, { isolation: "serializable" })).toEqualTypeOf<
    Begun<PgTransaction>
  >();
  expectTypeOf(pgTransaction(pgTx, { signal })).toEqualTypeOf<Begun<PgTransaction, Aborted>>();
  // @ts-expect-error a Client cannot be given back to a pool
  void pgTransaction(pgClient);
  // @ts-expect-error another database's transaction
  void pgTransaction(sqliteTx);
  // @ts-expect-error not on the list of isolation levels
  void pgTransaction(pool, { isolation: "snapshot" });
});

test("sqliteTransaction takes a connection or a transaction", () => {
  expectTypeOf(sqliteTransaction(sqlite, { mode: "immediate" })).toEqualTypeOf<
    Begun<SqliteTransaction>
  >();
  expectTypeOf(sqliteTransaction(sqliteTx, { signal })).toEqualTypeOf<
    Begun<SqliteTransaction, Aborted>
  >();
  // @ts-expect-error another database's transaction
  void sqliteTransaction(pgTx);
  // @ts-expect-error not on the list of modes
  void sqliteTransaction(sqlite, { mode: "eager" });
});

test("rows have unknown columns until they are given a type", () => {
  type Rows<Row> = ResultAsync<QueryResult<Row>, DatabaseError>;
  expectTypeOf(pgTx.query("")).toEqualTypeOf<Rows<Record<string, unknown>>>();
  expectTypeOf(pgTx.query<{ id: number }>("", [1])).toEqualTypeOf<Rows<{ id: number }>>();
  expectTypeOf(sqliteTx.query("", { id: 1 })).toEqualTypeOf<Rows<Record<string, unknown>>>();
  expectTypeOf(sqliteTx.exec("")).toEqualTypeOf<ResultAsync<void, DatabaseError>>();
  // @ts-expect-error values go in an array
  void pgTx.query("", 1);
});

test("transaction joins the errors of the open, the body, the commit and the options", () => {
  const plain = transaction(
    () => pgTransaction(pool),
    async function* (tx) {
      expectTypeOf(tx).toEqualTypeOf<PgTransaction>();
      const { rowCount } = yield* tx.query("");
      return rowCount ? rowCount : err(new Declined());
    },
    { attempts: 3 },
  );
  expectTypeOf(plain).toEqualTypeOf<ResultAsync<number, DatabaseError | Declined | Fault>>();

  const timed = transaction(
    (signal) => sqliteTransaction(sqlite, { signal }),
    async (tx) => tx.dialect,
    { timeout: 5, errors: [Declined] },
  );
  expectTypeOf(timed).toEqualTypeOf<
    ResultAsync<"SQLite", DatabaseError | Declined | Fault | Aborted | TimedOut>
  >();
});

test("transaction needs a function that gives a tuple", () => {
  // @ts-expect-error a retry could not open it again
  void transaction(pgTransaction(pool), () => {});
  const connect = () => pool.connect();
  // @ts-expect-error a client is no acquirer's tuple
  void transaction(connect, () => {});
});

test("a scope infers a transaction's errors", () => {
  const result = scope(async function* (s) {
    return yield* s.use(pgTransaction(pool));
  });
  expectTypeOf(result).toEqualTypeOf<ResultAsync<PgTransaction, DatabaseError | Fault>>();
});

test("unnest infers Drizzle's and Kysely's transactions", () => {
  const db = drizzle(pool);
  type DrizzleTx = Parameters<Parameters<typeof db.transaction>[0]>[0];
  void transaction(
    () => unnest((lend) => db.transaction(lend)),
    (tx) => expectTypeOf(tx).toEqualTypeOf<DrizzleTx>(),
  );

  type Tables = { items: { id: number } };
  const kysely = {} as Kysely<Tables>;
  const ids = transaction(
    () => unnest((lend) => kysely.transaction().execute(lend)),
    (tx) => {
      expectTypeOf(tx).toEqualTypeOf<Transaction<Tables>>();
      return tx.selectFrom("items").select("id").execute();
    },
  );
  void ids.map((rows) => expectTypeOf(rows).toEqualTypeOf<{ id: number }[]>());
});

test("redisTransaction gives the driver's own types, and a returned chain's replies", () => {
  const chained = redisTransaction(createClient(), async function* ({ client, multi }) {
    expectTypeOf(await client.get("n")).toEqualTypeOf<string | null>();
    expectTypeOf(multi.json.get).toBeFunction();
    // @ts-expect-error EXEC is the transaction's to run
    void multi.exec;
    // @ts-expect-error not a command
    void multi.connect;
    // @ts-expect-error a key is no number
    multi.incr(1);
    return multi.incr("n").get("n");
  });
  expectTypeOf(chained).toEqualTypeOf<ResultAsync<[number, string | null], RedisError>>();

  const pooled = redisTransaction(
    createClientPool(),
    async function* ({ client, multi }) {
      expectTypeOf(await client.get("n")).toEqualTypeOf<string | null>();
      expectTypeOf(multi).not.toBeAny();
      multi.incr("n").addCommand(["PING"]);
    },
    { watch: ["n"], signal },
  );
  expectTypeOf(pooled).toEqualTypeOf<ResultAsync<unknown[], RedisError | Aborted>>();

  const untyped = redisTransaction(ioredis, function* ({ client, multi }) {
    expectTypeOf(client).toEqualTypeOf<Redis>();
    expectTypeOf(multi).toEqualTypeOf<ChainableCommander>();
    return multi.incr("n");
  });
  expectTypeOf(untyped).toEqualTypeOf<ResultAsync<unknown[], RedisError>>();

  // @ts-expect-error not a Redis client
  void redisTransaction(pool, () => {});
  // @ts-expect-error keys are strings
  void redisTransaction(ioredis, () => {}, { watch: 1 });
});

test("the queue offers no command that the driver's own MULTI lacks", () => {
  const [client, _pool] = [createClient(), createClientPool()];
  const _real = client.multi();
  type Extra<Source extends RedisSource> = Exclude<
    keyof RedisTransaction<Source>["multi"],
    keyof typeof _real
  >;
  expectTypeOf<Extra<typeof client> | Extra<typeof _pool>>().toEqualTypeOf<never>();
});

test("the types that a user's declarations need have public names", () => {
  expectTypeOf<Db.Begun<PgTransaction, never>>().toEqualTypeOf<Awaited<Begun<PgTransaction>>>();
  expectTypeOf<Db.RedisReplies<Db.RedisChain<object, [number]>>>().toEqualTypeOf<[number]>();
});

test("a DatabaseError's fields", () => {
  expectTypeOf<DatabaseError["code"]>().toEqualTypeOf<string | undefined>();
  expectTypeOf<DatabaseError["op"]>().toEqualTypeOf<"begin" | "query" | "commit" | "rollback">();
  expectTypeOf(isOutcomeUnknown).toEqualTypeOf<(error: unknown) => boolean>();
});
