import { type Aborted, err, ok, Panic, type Result, type ResultAsync } from "../index.js";
import { field } from "./codes.js";
import type { DatabaseError } from "./database-error.js";
import { beginLevel, type Begun, Level, levelOf, type QueryResult } from "./level.js";
import { assertOneOf, assertSignal } from "./options.js";
import { checkOut, type PgPool, type PgSession } from "./pg-session.js";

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
   * `Row` is not checked. A `name` makes it a prepared statement, as in `pg`.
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
  /** Whether a serializable, read-only transaction waits for a snapshot that cannot conflict. */
  readonly deferrable?: boolean | undefined;
  /** Ends the wait for a connection, or for a sibling savepoint. It does not cancel statements. */
  readonly signal?: Signal | undefined;
}

/**
 * An acquirer for a transaction on a client of a `pg` Pool; given a transaction, for a savepoint in
 * it. An Ok exit commits and any other rolls back. The client then goes back to the pool, or is
 * discarded if its connection is in doubt.
 *
 * Sibling savepoints take turns: the second opens when the first has ended.
 *
 * @example
 * const tx = yield* s.use(pgTransaction(pool, { isolation: "serializable", signal: s.signal }));
 * yield* tx.query("update accounts set balance = balance - $1 where id = $2", [amount, id]);
 */
export function pgTransaction<Signal extends AbortSignal = never>(
  poolOrTx: PgPool | PgTransaction,
  options?: PgTransactionOptions<Signal>,
): Promise<Begun<PgTransaction, NoInfer<Signal>>>;
export function pgTransaction(poolOrTx: unknown, options?: PgTransactionOptions): unknown {
  const parent = levelOf<PgSession>(poolOrTx, "PostgreSQL");
  const open = (): Promise<Opened> => {
    assertOneOf("isolation", options?.isolation, ISOLATION);
    assertOneOf("readOnly", options?.readOnly, [true, false]);
    assertOneOf("deferrable", options?.deferrable, [true, false]);
    assertSignal(options?.signal);
    return parent ? openSavepoint(parent, options ?? {}) : openTransaction(poolOrTx, options ?? {});
  };
  return beginLevel(parent ? "PostgreSQL savepoint" : "PostgreSQL transaction", open, handleOf);
}

type Opened = Result<Level<PgSession>, DatabaseError | Aborted>;

async function openTransaction(pool: unknown, options: PgTransactionOptions): Promise<Opened> {
  if (!isPool(pool)) {
    throw new Panic(
      "pgTransaction takes a pg Pool or a transaction of its own: for one connection, use new Pool({ max: 1 })",
    );
  }
  const { isolation, readOnly, deferrable, signal } = options;
  const words = ["BEGIN"];
  if (isolation) words.push("ISOLATION LEVEL", isolation.toUpperCase());
  if (readOnly !== undefined) words.push(readOnly ? "READ ONLY" : "READ WRITE");
  if (deferrable !== undefined) words.push(deferrable ? "DEFERRABLE" : "NOT DEFERRABLE");

  const checkedOut = await checkOut(pool, signal);
  if (checkedOut.isErr()) return err(checkedOut.error);
  const session = checkedOut.value;
  session.isolation = isolation;
  const begun = await session.control("begin", words.join(" "));
  if (begun.isOk()) return ok(new Level(session, session));
  session.lose(begun.error);
  session.release();
  return err(begun.error);
}

function openSavepoint(parent: Level<PgSession>, options: PgTransactionOptions): Promise<Opened> {
  const { isolation, readOnly, deferrable, signal } = options;
  if (isolation && isolation !== parent.session.isolation) {
    throw new Panic(`a savepoint cannot set isolation: give "${isolation}" to its transaction`);
  }
  if (deferrable) throw new Panic("a savepoint cannot set deferrable: give it to its transaction");
  return parent.savepoint(signal, readOnly ? "; SET TRANSACTION READ ONLY" : "");
}

function isPool(value: unknown): value is PgPool {
  return (
    typeof field(value, "connect") === "function" && typeof field(value, "totalCount") === "number"
  );
}

function handleOf(level: Level<PgSession>): PgTransaction {
  return {
    dialect: "PostgreSQL",
    query: <Row>(sql: string | { text: string }, values?: readonly unknown[]) =>
      level.run(async () => {
        // Copied, because the statement may wait its turn.
        // The cast lets what is no array through, for pg to refuse in its own words.
        const bound = Array.isArray(values) ? [...values] : (values as undefined);
        const answer = await level.session.query(sql, bound);
        // The caller vouches for the type of the rows.
        return answer.map(({ rows, rowCount }) => ({
          rows: rows as Row[],
          rowCount: rowCount ?? rows.length,
        }));
      }),
  };
}
