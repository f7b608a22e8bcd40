export { DatabaseError, isOutcomeUnknown } from "./transaction/database-error.js";
// Begun, RedisChain and RedisReplies are here so that a user's declaration files can name them.
export type { Begun, QueryResult } from "./transaction/sql-transaction.js";
export { type PgTransaction, pgTransaction, type PgTransactionOptions } from "./pg/transaction.js";
export type { PgPool } from "./pg/connection.js";
export { pgCursor, type PgCursorOptions } from "./pg/cursor.js";
export { transaction, type TransactionOptions } from "./transaction/transaction.js";
export {
  type RedisTransaction,
  redisTransaction,
  type RedisTransactionOptions,
} from "./redis/transaction.js";
export { PartialExec, WatchConflict } from "./transaction/redis-errors.js";
export type { RedisChain, RedisReplies, RedisSource } from "./redis/types.js";
export {
  type SqliteTransaction,
  sqliteTransaction,
  type SqliteTransactionOptions,
} from "./sqlite/transaction.js";
export type { SqliteDatabase } from "./sqlite/session.js";
