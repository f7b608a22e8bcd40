import {
  Aborted,
  type Acquired,
  attempt,
  begin,
  err,
  type Finish,
  ok,
  type Panic,
  type Result,
  type ResultAsync,
} from "../../index.js";
import { TRANSACTION } from "../../platform/symbols.js";
import { read } from "../../platform/values.js";
import { settlesBeforeAbort } from "../../platform/wait.js";
import { type DatabaseError, fromDriver, type Operation, refusal } from "./database-error.js";
import { type Queue, waitInQueue } from "./queue.js";

// What PostgreSQL and SQLite share: a transaction and its savepoints on one connection.

/** What a statement gives. */
export interface QueryResult<Row> {
  /** The rows that it returned, if any. */
  readonly rows: Row[];
  /** How many rows it returned or changed. */
  readonly rowCount: number;
}

/**
 * The tuple of a transaction's acquirer. `Aborted` is among its errors only if it has a signal.
 *
 * @hidden
 */
export type Begun<Tx, Signal> = Acquired<
  Tx,
  DatabaseError | Panic | ([Signal] extends [never] ? never : Aborted),
  Finish<DatabaseError | Panic>
>;

/** The outcome of one step. */
export type Step<T = unknown> = Result<T, DatabaseError>;

/** A connection with a transaction open on it. It runs statements in the order they were given. */
export interface Session {
  readonly dialect: "PostgreSQL" | "SQLite";
  /** Runs the library's own SQL. */
  control(op: Operation, sql: string): Promise<Step> | Step;
  /** Refuses all that follows, the commit included. */
  lose(reason: DatabaseError): void;
}

/** How a transaction or a savepoint ends. A failed commit is followed by a rollback. */
export interface Completion {
  commit(): Promise<Step> | Step;
  rollback(): Promise<Step> | Step;
}

/** A transaction, or a savepoint inside one. */
export class Transaction<S extends Session> {
  readonly session: S;
  /** The signals that cancel its statements: its own, and those of the transactions around it. */
  readonly cancellers: readonly AbortSignal[];
  readonly #completion: Completion;
  readonly #parent: Transaction<S> | undefined;
  readonly #depth: number;
  readonly #siblings: Queue = {};
  #ended = false;
  #hasSavepoint = false;

  constructor(
    session: S,
    completion: Completion,
    canceller?: AbortSignal,
    parent?: Transaction<S>,
  ) {
    this.session = session;
    this.cancellers = [...(parent?.cancellers ?? []), ...(canceller ? [canceller] : [])];
    this.#completion = completion;
    this.#parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
  }

  /** Runs one of the user's statements, unless this has ended or has a savepoint open. */
  run<T>(statement: () => Promise<Step<T>> | Step<T>): ResultAsync<T, DatabaseError> {
    const refused = this.#refusal("query");
    // Through `attempt`, whose ResultAsync puts the user's `yield*` in the trace. A step never throws.
    return attempt(() => (refused ? err(refused) : statement())) as ResultAsync<T, DatabaseError>;
  }

  /**
   * Opens a savepoint, once those asked for earlier have ended. The database keeps savepoints on a
   * stack, so ending one would end those opened after it.
   */
  async savepoint(
    signal: AbortSignal | undefined,
    setUp = "",
    canceller?: AbortSignal,
  ): Promise<Result<Transaction<S>, DatabaseError | Aborted>> {
    if (this.#isOver()) return err(refusal("begin", "ERR_TRANSACTION_ENDED"));
    const turn = await waitInQueue(this.#siblings, signal);
    if (turn.isErr()) return err(turn.error);
    const dequeue = (): void => {
      this.#hasSavepoint = false;
      turn.value();
    };
    const { session } = this;
    const name = `errdefer_${this.#depth + 1}`;
    const refused = this.#refusal("begin");
    this.#hasSavepoint = true;
    const opening = Promise.resolve(
      refused ? err(refused) : session.control("begin", `SAVEPOINT ${name}${setUp}`),
    );
    if (!(await settlesBeforeAbort(opening, signal))) {
      // It runs straight after the SAVEPOINT. If either fails, so does the transaction's commit.
      if (!this.#isOver()) void session.control("begin", `RELEASE ${name}`);
      dequeue();
      return err(new Aborted({ cause: signal?.reason }));
    }
    const opened = await opening;
    if (opened.isErr()) {
      dequeue();
      return err(opened.error);
    }

    const commit = async (): Promise<Step> => {
      const released = await session.control("commit", `RELEASE ${name}`);
      if (released.isOk()) dequeue();
      return released;
    };
    const rollback = async (): Promise<Step> => {
      // The connection may be someone else's by now.
      if (!this.#isOver()) {
        const undone = await session.control("rollback", `ROLLBACK TO ${name}; RELEASE ${name}`);
        // The savepoint's work must not be committed, so the whole transaction goes with it.
        if (undone.isErr()) session.lose(undone.error);
      }
      dequeue();
      return ok(undefined);
    };
    return ok(new Transaction(session, { commit, rollback }, canceller, this));
  }

  commit(): Promise<Step> | Step {
    const refused = this.#refusal("commit");
    this.#ended = true;
    return refused ? err(refused) : this.#completion.commit();
  }

  rollback(): Promise<Step> | Step {
    this.#ended = true;
    return this.#completion.rollback();
  }

  #isOver(): boolean {
    return this.#ended || (this.#parent !== undefined && this.#parent.#isOver());
  }

  // A statement that ran beside an open savepoint would be undone with it, and nobody would know.
  // Waiting instead would hang the commonest mistake, the outer handle in the savepoint's own body.
  #refusal(op: Operation): DatabaseError | undefined {
    if (this.#isOver()) return refusal(op, "ERR_TRANSACTION_ENDED");
    return this.#hasSavepoint ? refusal(op, "ERR_SAVEPOINT_OPEN") : undefined;
  }
}

/** The transaction behind `value`, if `value` is the handle of a transaction in this dialect. */
export function transactionOf<S extends Session>(
  value: unknown,
  dialect: S["dialect"],
): Transaction<S> | undefined {
  // Only `beginSql` sets this key, and a dialect has one kind of session.
  const tx = read(value, TRANSACTION) as Transaction<S> | undefined;
  return tx?.session.dialect === dialect ? tx : undefined;
}

/** The acquirer of the transaction that `open` gives, whose value is the handle that `handleOf` makes. */
export async function beginSql<S extends Session, Tx extends object>(
  name: string,
  open: () => Promise<Result<Transaction<S>, DatabaseError | Aborted>>,
  handleOf: (tx: Transaction<S>) => Tx,
): Promise<Begun<Tx, AbortSignal>> {
  let op: Operation = "begin";
  const [tx, finish, error] = await begin(
    open,
    { commit: (tx) => tx.commit(), rollback: (tx) => tx.rollback() },
    { name, catch: (thrown) => fromDriver(op, thrown) },
  );
  if (error) return [undefined, finish, error];
  op = "commit";
  return [Object.defineProperty(handleOf(tx), TRANSACTION, { value: tx }), finish, undefined];
}
