export { DatabaseError, isOutcomeUnknown } from "./database-error.js";
export type { QueryResult } from "./level.js";
export { type PgTransaction, pgTransaction, type PgTransactionOptions } from "./pg.js";
export type { PgPool } from "./pg-session.js";
export { transaction, type TransactionOptions } from "./transaction.js";
