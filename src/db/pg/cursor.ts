import { type Fault, Panic } from "../../index.js";
import { assertInteger } from "../../options.js";
import { read } from "../../platform/values.js";
import { type Source, source } from "../../streams/index.js";
import { DatabaseError } from "../transaction/database-error.js";
import { transactionOf } from "../transaction/sql-transaction.js";
import { isQuery } from "./sql-text.js";
import type { PgTransaction } from "./transaction.js";

/** Options of {@link pgCursor}. */
export interface PgCursorOptions {
  /** How many rows each round trip fetches, and so the most that are held. Default 1,000. */
  readonly batchSize?: number | undefined;
}

// FETCH takes a 32-bit count.
const MAX_BATCH = 2 ** 31 - 1;

// The transaction takes no statement now, and the cursor goes when it ends.
const CLOSES_WITH_TRANSACTION = /^(25P02|ERR_(CANCELLED|SAVEPOINT_OPEN|TRANSACTION_(ENDED|LOST)))$/;

/**
 * The rows of a query, fetched in batches through a server-side cursor in `tx`. Nothing is fetched
 * ahead, so `tx` is free for other statements between rows. `Row` is not checked. A statement that
 * changes data, such as `delete … returning`, is a DatabaseError, because PostgreSQL has no cursor
 * for one.
 *
 * A fetch is a statement of `tx`, so it is refused while a savepoint of `tx` is open. If `tx` has
 * `cancel: true`, its signal stops a slow fetch on the server. Otherwise the rollback waits for the
 * fetch.
 *
 * @example
 * const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
 * return ndjson(pgCursor<Order>(tx, "select * from orders where day = $1", [day]));
 */
export function pgCursor<Row = Record<string, unknown>>(
  tx: PgTransaction,
  sql: string,
  values?: readonly unknown[],
  options?: PgCursorOptions,
): Source<Row, DatabaseError | Fault> {
  // Copied, because the cursor opens later.
  const bound = Array.isArray(values) ? [...values] : values;
  const batchSize = options?.batchSize ?? 1000;
  return source(
    async function* (s) {
      assertUsable(tx, sql, bound, batchSize);
      // Random, since another copy of the package may have a cursor in the same transaction.
      const name = `errdefer_${crypto.randomUUID().replaceAll("-", "")}`;
      yield* tx
        .query(`DECLARE ${name} NO SCROLL CURSOR FOR ${sql}`, bound)
        .mapErr((error) => explainRefusal(error, sql));
      s.defer(closeCursor, tx, name);
      for (;;) {
        const { rows } = yield* tx.query<Row>(`FETCH ${batchSize} FROM ${name}`);
        for (const row of rows) yield row;
        if (rows.length < batchSize) return;
      }
    },
    { name: "PostgreSQL cursor" },
  );
}

// PostgreSQL calls a statement that is no query a syntax error, or an unsupported feature.
function explainRefusal(error: DatabaseError, sql: string): DatabaseError {
  const { op, code, cause } = error;
  if ((code !== "42601" && code !== "0A000") || isQuery(sql)) return error;
  const reason =
    "a cursor takes only a query that changes no data: check this for a syntax error, or run it with tx.query";
  return new DatabaseError({ op, code, reason, outcomeUnknown: false }, { cause });
}

async function closeCursor(tx: PgTransaction, name: string): Promise<DatabaseError | undefined> {
  const sql = `CLOSE ${name}`;
  const transaction = transactionOf(tx, "PostgreSQL");
  // As the library's own statement. After an abort `tx.query` would be cancelled, which stops the commit
  // of a consumer that only left early.
  const closed = await (transaction
    ? transaction.run(() => transaction.session.control("query", sql))
    : tx.query(sql));
  if (closed.isOk() || CLOSES_WITH_TRANSACTION.test(closed.error.code ?? "")) return undefined;
  return closed.error;
}

function assertUsable(tx: unknown, sql: unknown, values: unknown, batchSize: number): void {
  if (read(tx, "dialect") !== "PostgreSQL") {
    throw new Panic("a cursor lives in a transaction: give pgCursor the value of pgTransaction");
  }
  if (typeof sql !== "string") throw new Panic("pgCursor takes its query as a string");
  if (values !== undefined && !Array.isArray(values)) {
    throw new Panic("pgCursor takes its values as an array, and its options after them");
  }
  assertInteger("batchSize", batchSize, 1, MAX_BATCH);
}
