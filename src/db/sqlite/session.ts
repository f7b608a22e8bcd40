import { err, ok } from "../../index.js";
import { driverCodeOf } from "../transaction/codes.js";
import {
  type DatabaseError,
  endedByStatement,
  fromDriver,
  type Operation,
  refusal,
} from "../transaction/database-error.js";
import type { Completion, QueryResult, Session, Step } from "../transaction/sql-transaction.js";
import { endsTransaction, sqliteStatements } from "./sql-text.js";

/** What `sqliteTransaction` needs of a `node:sqlite` or better-sqlite3 connection. */
export type SqliteDatabase = {
  exec(sql: string): unknown;
  prepare(sql: string): Statement;
  readonly open?: unknown;
  readonly isOpen?: boolean;
} & ({ readonly inTransaction: boolean } | { readonly isTransaction: boolean });

interface Statement {
  readonly reader?: boolean;
  columns(): readonly unknown[];
  // Each driver has its own idea of what can be bound, so any parameters fit here.
  all(...values: never): unknown[];
  run(...values: never): { readonly changes: number | bigint };
}

/** Values for `?`, or by name for `:name`. */
export type SqliteValues = readonly unknown[] | Readonly<Record<string, unknown>>;

/** One turn on a connection, from BEGIN until the next transaction may begin. */
export class SqliteSession implements Session, Completion {
  readonly dialect = "SQLite";
  /** The mode that BEGIN asked for. */
  readonly mode: string;
  readonly #db: SqliteDatabase;
  readonly #dequeue: () => void;
  /** Why nothing more may run. */
  #lost: DatabaseError | undefined;
  /** Whether the transaction has been seen to end, so that one that is open now is someone else's. */
  #hasEnded = false;

  constructor(db: SqliteDatabase, mode: string, dequeue: () => void) {
    this.mode = mode;
    this.#db = db;
    this.#dequeue = dequeue;
  }

  lose(reason: DatabaseError): void {
    this.#lost ??= reason;
  }

  control(op: Operation, sql: string): Step<void> {
    return this.#inside(op, () => void this.#db.exec(sql));
  }

  exec(script: string): Step<void> {
    return this.#statements(sqliteStatements(script), () => void this.#db.exec(script));
  }

  query(sql: string, values: SqliteValues = []): Step<QueryResult<unknown>> {
    const [first = "", second] = sqliteStatements(sql);
    // node:sqlite and libsql would run the first, and drop the rest without a word.
    if (second) return err(refusal("query", "ERR_SEVERAL_STATEMENTS"));
    return this.#statements([first], () => {
      const statement = this.#db.prepare(sql);
      // node:sqlite takes any object in first place for the named values, and binds NULL instead.
      const args =
        Array.isArray(values) && "isTransaction" in this.#db ? [{}, ...values] : [values];
      if (statement.reader ?? statement.columns().length > 0) {
        const rows: unknown[] = Reflect.apply(statement.all, statement, args);
        return { rows, rowCount: rows.length };
      }
      const { changes } = Reflect.apply(statement.run, statement, args);
      // After any other statement, node:sqlite gives the count of the last one that changed rows.
      const changesRows = /^(insert|replace|update|delete|with)\b/i.test(first);
      return { rows: [], rowCount: changesRows ? Number(changes) : 0 };
    });
  }

  commit(): Step {
    const refused = this.#refusal("commit");
    if (refused) return err(refused);
    try {
      this.#db.exec("COMMIT");
    } catch (thrown) {
      // A write or a sync can fail on either side of the point at which the commit takes effect.
      return err(fromDriver("commit", thrown, driverCodeOf(thrown)?.startsWith("SQLITE_IOERR")));
    }
    this.#dequeue();
    return ok(undefined);
  }

  /** It fails only if the transaction is still open afterwards. */
  rollback(): Step {
    try {
      if (this.#isOpen()) this.#db.exec("ROLLBACK");
      return ok(undefined);
    } catch (thrown) {
      return this.#isOpen() ? err(fromDriver("rollback", thrown)) : ok(undefined);
    } finally {
      this.#dequeue();
    }
  }

  // A script can end the transaction and then fail, or begin another. A savepoint that is set before
  // it tells: it is still there only if the transaction is the same.
  #statements<T>(statements: readonly string[], work: () => T): Step<T> {
    if (!statements.some(endsTransaction)) return this.#inside("query", work);
    const marked = this.control("query", "SAVEPOINT errdefer_script");
    if (marked.isErr()) return err(marked.error);
    const ran = this.#inside("query", work);
    if (ran.isErr() && ran.error.outcomeUnknown) return ran;
    if (this.control("query", "RELEASE errdefer_script").isOk()) return ran;
    return err((this.#lost = endedByStatement(ran.isErr() ? ran.error : undefined)));
  }

  // Some failures make SQLite roll back by itself, after which each statement would commit alone.
  #inside<T>(op: Operation, work: () => T): Step<T> {
    const refused = this.#refusal(op);
    if (refused) return err(refused);
    try {
      const value = work();
      return this.#isOpen() ? ok(value) : err((this.#lost = endedByStatement()));
    } catch (thrown) {
      const error = fromDriver(op, thrown);
      if (!this.#isOpen()) this.lose(error);
      return err(error);
    }
  }

  #refusal(op: Operation): DatabaseError | undefined {
    if (!this.#lost && !this.#isOpen()) {
      // Closing rolls back, but whatever else ended it behind the handle may have committed.
      this.#lost = isClosed(this.#db) ? refusal(op, "ERR_CONNECTION_CLOSED") : endedByStatement();
    }
    return this.#lost && refusal(op, "ERR_TRANSACTION_LOST", this.#lost);
  }

  #isOpen(): boolean {
    const db = this.#db;
    this.#hasEnded ||=
      isClosed(db) || !("isTransaction" in db ? db.isTransaction : db.inTransaction);
    return !this.#hasEnded;
  }
}

/** Whether `db` has been closed, after which its other properties may throw. */
export function isClosed(db: SqliteDatabase): boolean {
  return db.open === false || db.isOpen === false;
}
