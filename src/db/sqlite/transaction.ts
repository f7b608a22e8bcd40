import { type Aborted, err, ok, Panic, type Result, type ResultAsync } from "../../index.js";
import { assertOneOf, assertSignal } from "../../options.js";
import { sharedBy } from "../../platform/shared.js";
import { SQLITE_QUEUES } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import { type DatabaseError, fromDriver, refusal } from "../transaction/database-error.js";
import {
  beginSql,
  type Begun,
  type QueryResult,
  Transaction,
  transactionOf,
} from "../transaction/sql-transaction.js";
import { type Queue, waitInQueue } from "../transaction/queue.js";
import { isClosed, type SqliteDatabase, SqliteSession, type SqliteValues } from "./session.js";

const MODES = ["deferred", "immediate", "exclusive"] as const;

/**
 * An open SQLite transaction or savepoint. Give it to {@link sqliteTransaction} for a savepoint. It
 * refuses statements once the transaction has ended, and while a savepoint of it is open.
 */
export interface SqliteTransaction {
  /** Keeps the handles of different databases apart. */
  readonly dialect: "SQLite";
  /**
   * Runs one statement, with `values` bound to `?` or, given an object, by name. `Row` is not checked.
   * Text with several statements is refused, and none of them runs.
   *
   * @example
   * const { rows } = yield* tx.query<{ id: number }>("select id from users where email = ?", [email]);
   */
  readonly query: <Row = Record<string, unknown>>(
    sql: string,
    values?: readonly unknown[] | Readonly<Record<string, unknown>>,
  ) => ResultAsync<QueryResult<Row>, DatabaseError>;
  /** Runs a script of several statements, such as a migration. It takes no values. */
  readonly exec: (script: string) => ResultAsync<void, DatabaseError>;
}

/** Options of {@link sqliteTransaction}. */
export interface SqliteTransactionOptions<Signal extends AbortSignal = AbortSignal> {
  /**
   * When the write lock is taken: `"deferred"` (the default) at the first write, the others at once.
   * A savepoint has its transaction's mode: asking for another is a Panic.
   */
  readonly mode?: (typeof MODES)[number] | undefined;
  /** Ends the wait for the connection's last transaction, or for a sibling savepoint. */
  readonly signal?: Signal | undefined;
}

/**
 * An acquirer for a transaction on a connection of `node:sqlite` (Node 22.16 or later),
 * better-sqlite3 or libsql. Given a transaction, it opens a savepoint in it, as `pgTransaction`
 * does. An Ok exit commits, and any other exit rolls back.
 *
 * Transactions on one connection take turns, as do sibling savepoints, so the work may be async. A
 * statement that is run on `db` itself lands in whichever transaction is open. A nested transaction
 * on `db` waits for the outer one for ever, so pass `tx`.
 *
 * @remarks
 * If the body ignores a failed statement, SQLite mostly commits the rest.
 *
 * SQLite's busy timeout blocks the event loop, so within one process set it to 0 and use
 * `transaction`'s `attempts`. With libsql 0.5 and several writers, use the mode `"immediate"`,
 * because a statement that was busy makes commits fail until it is garbage-collected.
 *
 * @example
 * const tx = yield* s.use(sqliteTransaction(db, { mode: "immediate" }));
 * yield* tx.query("insert into users (email) values (?)", [email]);
 */
export function sqliteTransaction<Signal extends AbortSignal = never>(
  dbOrTx: SqliteDatabase | SqliteTransaction,
  options?: SqliteTransactionOptions<Signal>,
): Promise<Begun<SqliteTransaction, NoInfer<Signal>>>;
export function sqliteTransaction(dbOrTx: unknown, options?: SqliteTransactionOptions): unknown {
  const parent = transactionOf<SqliteSession>(dbOrTx, "SQLite");
  const open = (): Promise<Opened> => {
    const { mode, signal } = options ?? {};
    assertOneOf("mode", mode, MODES);
    assertSignal(signal);
    if (!parent) return openTransaction(dbOrTx, mode ?? "deferred", signal);
    if (mode && mode !== parent.session.mode) {
      throw new Panic(`a savepoint cannot set mode: give "${mode}" to its transaction`);
    }
    return parent.savepoint(signal);
  };
  return beginSql(parent ? "SQLite savepoint" : "SQLite transaction", open, handleOf);
}

type Opened = Result<Transaction<SqliteSession>, DatabaseError | Aborted>;

async function openTransaction(
  db: unknown,
  mode: string,
  signal: AbortSignal | undefined,
): Promise<Opened> {
  if (!isDatabase(db)) {
    throw new Panic(
      "sqliteTransaction takes a DatabaseSync (Node 22.16 or later), a Database of better-sqlite3's shape, or a transaction of its own",
    );
  }
  const turn = await waitInQueue(queueOf(db), signal);
  if (turn.isErr()) return err(turn.error);
  try {
    if (isClosed(db)) {
      turn.value();
      return err(refusal("begin", "ERR_CONNECTION_CLOSED"));
    }
    db.exec(`BEGIN ${mode.toUpperCase()}`);
  } catch (thrown) {
    turn.value();
    return err(fromDriver("begin", thrown));
  }
  const session = new SqliteSession(db, mode, turn.value);
  return ok(new Transaction(session, session));
}

function isDatabase(value: unknown): value is SqliteDatabase {
  const hasMethods = ["exec", "prepare"].every((key) => typeof read(value, key) === "function");
  return hasMethods && ["inTransaction", "isTransaction"].some((key) => key in Object(value));
}

// Every loaded copy of the package waits in the same queue.
function queueOf(db: SqliteDatabase): Queue {
  const queues = sharedBy(SQLITE_QUEUES, new WeakMap<object, Queue>());
  const queue = queues.get(db) ?? {};
  queues.set(db, queue);
  return queue;
}

function handleOf(tx: Transaction<SqliteSession>): SqliteTransaction {
  const { session } = tx;
  return {
    dialect: "SQLite",
    query: <Row>(sql: string, values?: SqliteValues) =>
      // The caller vouches for the type of the rows.
      tx.run(() => session.query(sql, values).map((result) => result as QueryResult<Row>)),
    exec: (script) => tx.run(() => session.exec(script)),
  };
}
