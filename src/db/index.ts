export { DatabaseError, isOutcomeUnknown } from "./database-error.js";
// Begun, RedisChain and RedisReplies are here so that a user's declaration files can name them.
export type { Begun, QueryResult } from "./level.js";
export { type PgTransaction, pgTransaction, type PgTransactionOptions } from "./pg.js";
export type { PgPool } from "./pg-connection.js";
export { pgCursor, type PgCursorOptions } from "./pg-cursor.js";
export { transaction, type TransactionOptions } from "./transaction.js";
export { type RedisTransaction, redisTransaction, type RedisTransactionOptions } from "./redis.js";
export { PartialExec, WatchConflict } from "./redis-errors.js";
export type { RedisChain, RedisReplies, RedisSource } from "./redis-types.js";
export {
  type SqliteTransaction,
  sqliteTransaction,
  type SqliteTransactionOptions,
} from "./sqlite.js";
export type { SqliteDatabase } from "./sqlite-session.js";
