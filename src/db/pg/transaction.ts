import { Aborted, err, ok, Panic, type Result, type ResultAsync } from "../../index.js";
import { assertOneOf, assertSignal } from "../../options.js";
import { isObject, read } from "../../platform/values.js";
import { settlesBeforeAbort } from "../../platform/wait.js";
import { type DatabaseError, refusal } from "../transaction/database-error.js";
import {
  beginSql,
  type Begun,
  type QueryResult,
  Transaction,
  transactionOf,
} from "../transaction/sql-transaction.js";
import { checkOut, type PgPool, type Query } from "./connection.js";
import { PgSession } from "./session.js";

const ISOLATION = [
  "read uncommitted",
  "read committed",
  "repeatable read",
  "serializable",
] as const;

/** An open PostgreSQL transaction or savepoint. Give it to {@link pgTransaction} for a savepoint. */
export interface PgTransaction {
  /** Keeps the handles of different databases apart. */
  readonly dialect: "PostgreSQL";
  /**
   * Runs a statement, with `values` bound to `$1`, `$2` and so on. Calls run in the order they were
   * made. It refuses once the transaction has ended, and while a savepoint of it is open.
   *
   * `Row` is not checked. A `name` makes it a prepared statement, as in `pg`. There are no COPY
   * streams.
   *
   * @example
   * const { rows } = yield* tx.query<{ id: number }>("select id from users where email = $1", [email]);
   */
  readonly query: <Row = Record<string, unknown>>(
    sql: string | { readonly text: string; readonly name?: string; readonly values?: unknown[] },
    values?: readonly unknown[],
  ) => ResultAsync<QueryResult<Row>, DatabaseError>;
}

/** Options of {@link pgTransaction}. One that is left out keeps the server's default. */
export interface PgTransactionOptions<Signal extends AbortSignal = AbortSignal> {
  /** A savepoint has its transaction's level: asking for another is a Panic. */
  readonly isolation?: (typeof ISOLATION)[number] | undefined;
  /** Whether writes are refused. In a savepoint, `true` lasts until the savepoint ends. */
  readonly readOnly?: boolean | undefined;
  /**
   * Whether a serializable, read-only transaction waits for a snapshot that cannot conflict. In a
   * savepoint it is a Panic.
   */
  readonly deferrable?: boolean | undefined;
  /**
   * Ends the wait for a connection, for BEGIN or for a savepoint. A client that arrives after the
   * abort goes back to the pool.
   */
  readonly signal?: Signal | undefined;
  /**
   * Whether `signal` also cancels statements. The running statement fails at once and is stopped on
   * the server, even in a lock wait. Later statements are refused, and a body that ignores either
   * failure cannot commit. COMMIT, or a script that holds one, is never cancelled, and a body whose
   * statements all ended before the abort can commit.
   *
   * Default `false`: a body that finishes in spite of an abort commits, unless it ends with
   * `s.signal.throwIfAborted()`.
   *
   * The request to cancel uses a connection of its own, to the same address and with the pool's TLS
   * settings, so it works when the pool is exhausted. The rollback waits up to a second for the
   * statement to stop. If the server has not confirmed that by then, `onFault` gets
   * `ERR_CANCEL_FAILED`. Either way the client is discarded, so that a late request cannot hit its
   * next user.
   *
   * Savepoints inherit `cancel`. A savepoint with its own `signal` and `cancel` is undone alone.
   * `cancel` is a Panic with `pg.native`, or if the pool's `stream` option is not a function.
   */
  readonly cancel?: boolean | undefined;
}

/**
 * An acquirer for a transaction on a client of a `pg` Pool. Given a transaction, it opens a
 * savepoint in it. An Ok exit commits, and any other exit rolls back. A nonsense option is a Panic.
 *
 * With `s.use`, the commit takes its place among the cleanups, and its failure is a DatabaseError
 * inside a CleanupError. A failed commit runs the scope's `errdefer`s. After a failed statement
 * that the body ignored, the commit fails with `25P02`, and has that failure as its `cause`.
 *
 * @remarks
 * **The client** goes back to the pool, unless its connection is in doubt. It is discarded after a
 * failed BEGIN or ROLLBACK, a lost connection, or a driver's error such as `query_timeout`. After
 * an abort, it is also discarded if it has not answered BEGIN, or takes a second to roll back.
 *
 * **While a savepoint is open,** the outer handle refuses statements, since rolling the savepoint
 * back would undo them. Sibling savepoints take turns, so they can be started in parallel. To nest
 * savepoints, pass the inner handle: a sibling that is opened inside a savepoint waits until its
 * `signal` aborts. A savepoint's `errdefer`s do not run if the outer transaction fails later.
 *
 * @example
 * const tx = yield* s.use(pgTransaction(pool, { signal: s.signal, cancel: true }));
 * yield* tx.query("update accounts set balance = balance - $1 where id = $2", [amount, id]);
 */
export function pgTransaction<Signal extends AbortSignal = never>(
  poolOrTx: PgPool | PgTransaction,
  options?: PgTransactionOptions<Signal>,
): Promise<Begun<PgTransaction, NoInfer<Signal>>>;
export function pgTransaction(poolOrTx: unknown, options?: PgTransactionOptions): unknown {
  const parent = transactionOf<PgSession>(poolOrTx, "PostgreSQL");
  const open = (): Promise<Opened> => {
    assertOneOf("isolation", options?.isolation, ISOLATION);
    assertOneOf("readOnly", options?.readOnly, [true, false]);
    assertOneOf("deferrable", options?.deferrable, [true, false]);
    assertOneOf("cancel", options?.cancel, [true, false]);
    assertSignal(options?.signal);
    // A signal that is given as undefined is an optional one, passed on.
    if (options?.cancel && !("signal" in options) && !parent?.cancellers.length) {
      throw new Panic("cancel needs a signal to follow: write { signal, cancel: true }");
    }
    return parent ? openSavepoint(parent, options ?? {}) : openTransaction(poolOrTx, options ?? {});
  };
  return beginSql(parent ? "PostgreSQL savepoint" : "PostgreSQL transaction", open, handleOf);
}

type Opened = Result<Transaction<PgSession>, DatabaseError | Aborted>;

async function openTransaction(pool: unknown, options: PgTransactionOptions): Promise<Opened> {
  if (!isPool(pool)) {
    throw new Panic(
      "pgTransaction takes a pg Pool or a transaction of its own: for one connection, use new Pool({ max: 1 })",
    );
  }
  const { isolation, readOnly, deferrable, signal, cancel } = options;
  const words = ["BEGIN"];
  if (isolation) words.push("ISOLATION LEVEL", isolation.toUpperCase());
  if (readOnly !== undefined) words.push(readOnly ? "READ ONLY" : "READ WRITE");
  if (deferrable !== undefined) words.push(deferrable ? "DEFERRABLE" : "NOT DEFERRABLE");

  const checkedOut = await checkOut(pool, signal);
  if (checkedOut.isErr()) return err(checkedOut.error);
  const connection = checkedOut.value;
  const obstacle = cancel && connection.cancelFlaw();
  if (obstacle) {
    connection.release();
    throw new Panic(obstacle);
  }
  const beginning = connection.send("begin", words.join(" "));
  if (!(await settlesBeforeAbort(beginning, signal))) {
    connection.abandon(refusal("begin", "ERR_CONNECTION_CLOSED"));
    connection.release();
    return err(new Aborted({ cause: signal?.reason }));
  }
  const begun = await beginning;
  if (begun.isErr()) {
    connection.lose(begun.error);
    connection.release();
    return err(begun.error);
  }
  const session = new PgSession(connection, isolation, signal);
  return ok(new Transaction(session, session, cancel ? signal : undefined));
}

function openSavepoint(
  parent: Transaction<PgSession>,
  options: PgTransactionOptions,
): Promise<Opened> {
  const { isolation, readOnly, deferrable, signal, cancel } = options;
  if (isolation && isolation !== parent.session.isolation) {
    throw new Panic(`a savepoint cannot set isolation: give "${isolation}" to its transaction`);
  }
  if (deferrable) throw new Panic("a savepoint cannot set deferrable: give it to its transaction");
  const obstacle = cancel && parent.session.connection.cancelFlaw();
  if (obstacle) throw new Panic(obstacle);
  const setUp = readOnly ? "; SET TRANSACTION READ ONLY" : "";
  return parent.savepoint(signal, setUp, cancel ? signal : undefined);
}

function isPool(value: unknown): value is PgPool {
  return (
    typeof read(value, "connect") === "function" && typeof read(value, "totalCount") === "number"
  );
}

// Copied, because the statement may wait its turn while the caller fills the same objects again.
function snapshot(sql: Query, values: unknown): [Query, unknown[] | undefined] {
  const isConfig = isObject(sql) && Object.getPrototypeOf(sql) === Object.prototype;
  const given = values ?? read(sql, "values");
  // The cast lets what is no array through, for pg to refuse in its own words.
  return [isConfig ? { ...sql } : sql, Array.isArray(given) ? [...given] : (values as undefined)];
}

function handleOf(tx: Transaction<PgSession>): PgTransaction {
  return {
    dialect: "PostgreSQL",
    query: <Row>(sql: Query, values?: readonly unknown[]) =>
      tx.run(async () => {
        const answer = await tx.session.query(...snapshot(sql, values), tx.cancellers);
        // The caller vouches for the type of the rows.
        return answer.map(({ rows, rowCount }) => ({
          rows: rows as Row[],
          rowCount: rowCount ?? rows.length,
        }));
      }),
  };
}
