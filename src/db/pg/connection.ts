import { Aborted, err, ok, reportFault, type Result } from "../../index.js";
import { read, readText } from "../../platform/values.js";
import { settlesBeforeAbort } from "../../platform/wait.js";
import { driverCodeOf } from "../transaction/codes.js";
import {
  type DatabaseError,
  fromDriver,
  type Operation,
  refusal,
} from "../transaction/database-error.js";
import type { Step } from "../transaction/sql-transaction.js";
import { ROLLBACK_TIMEOUT } from "../transaction/transaction.js";
import { cancelStatement, whyNotCancellable } from "./cancel.js";

/** What `pgTransaction` needs of a `pg` Pool, of version 8.11 or later. */
export interface PgPool {
  /** Tells a Pool from a Client, which cannot be given back. */
  readonly totalCount: number;
  /** Checks a client out. */
  connect(callback: (error: Error | undefined, client: PgClient | undefined) => void): void;
}

/** SQL, or pg's object that holds it. */
export type Query = string | { text: string };

interface PgClient {
  query(query: Query, values?: unknown[]): Promise<PgResult>;
  release(discard?: boolean): void;
  on(event: "error", listener: (error: Error) => void): unknown;
  removeListener(event: "error", listener: (error: Error) => void): unknown;
  getTransactionStatus?(): string | null;
}

/** What pg gives for one statement. */
export interface PgResult {
  readonly command: string;
  readonly rows: unknown[];
  readonly rowCount: number | null;
}

/** A client that is checked out of its pool, and what is known of its health. */
export class PgConnection {
  /** Why the connection cannot be trusted. Nothing more is sent, and it is discarded. */
  lost: DatabaseError | undefined;
  /** The statement that put the transaction in PostgreSQL's aborted state. */
  failed: DatabaseError | undefined;
  readonly #client: PgClient;
  readonly #pool: PgPool;
  #cancelRequested = false;
  /** Whether the server has yet to answer the last statement. A socket that closes is no answer. */
  #unanswered = false;
  // The pool does not listen to a client that is checked out, and an unheard error ends the process.
  readonly #onError = (error: Error): void => this.lose(fromDriver("query", error));

  constructor(client: PgClient, pool: PgPool) {
    this.#client = client;
    this.#pool = pool;
    client.on("error", this.#onError);
  }

  /** Whether the server last said that no transaction is open. An older pg does not tell. */
  get isIdle(): boolean {
    return this.#client.getTransactionStatus?.() === "I";
  }

  /** Runs SQL. The caller sends one text at a time, since pg has deprecated its own queue. */
  async send(op: Operation, query: Query, values?: unknown[]): Promise<Step<PgResult[]>> {
    if (this.lost) return err(refusal(op, "ERR_TRANSACTION_LOST", this.lost));
    this.#unanswered = true;
    try {
      // Text with several statements is answered with an array.
      const answers = [await this.#client.query(query, values)].flat();
      this.#unanswered = false;
      this.failed = undefined;
      return ok(answers);
    } catch (thrown) {
      this.#unanswered = !isFromServer(thrown);
      if (driverCodeOf(thrown) === "25P02" && this.failed)
        return err(refusal(op, "25P02", this.failed));
      const error = fromDriver(op, thrown);
      // After the driver's own error, such as `query_timeout`, the statement may yet take effect.
      if (this.#unanswered || read(thrown, "severity") === "FATAL") this.lose(error);
      return err((this.failed = error));
    }
  }

  /** Why a statement on it could not be cancelled, if it could not. Version 0.2.0 calls this name. */
  cancelFlaw(): string | undefined {
    return whyNotCancellable(this.#client, read(this.#pool, "options"));
  }

  /**
   * Stops the statement that is `running`. If that fails, or takes too long after `signal` has aborted,
   * the connection is abandoned for `reason`. A statement that may still run goes to `onFault`.
   */
  async cancel(
    running: Promise<unknown>,
    reason: DatabaseError,
    signal?: AbortSignal,
  ): Promise<void> {
    this.#cancelRequested = true;
    const stopping = cancelStatement(this.#client, read(this.#pool, "options"), running);
    const stopped = (await settlesBeforeAbort(stopping, signal, ROLLBACK_TIMEOUT))
      ? await stopping
      : err(new Error(`it had not stopped ${ROLLBACK_TIMEOUT} ms after the abort`));
    if (this.#unanswered) {
      const cause = stopped.isErr() ? stopped.error : this.lost;
      reportFault(fromDriver("query", cause, false, "ERR_CANCEL_FAILED"));
    }
    if (stopped.isErr()) this.abandon(reason);
  }

  lose(reason: DatabaseError): void {
    this.lost ??= reason;
  }

  /** Closes the socket under an unanswered statement. In pipeline mode the pool would wait for it. */
  abandon(reason: DatabaseError): void {
    this.lose(reason);
    const socket = read(read(this.#client, "connection"), "stream");
    const destroy = read(socket, "destroy");
    if (typeof destroy === "function") destroy.call(socket);
  }

  release(): void {
    this.#client.removeListener("error", this.#onError);
    // A cancel request names a connection, not a statement, and a proxy may deliver it late.
    this.#client.release(this.lost !== undefined || this.#cancelRequested);
  }
}

/** Whether `thrown` is the server's answer, and not the driver's own error. */
export function isFromServer(thrown: unknown): boolean {
  return readText(thrown, "severity") !== undefined;
}

/** Waits for a client of `pool`. One that arrives after `signal` has aborted goes straight back. */
export async function checkOut(
  pool: PgPool,
  signal: AbortSignal | undefined,
): Promise<Result<PgConnection, DatabaseError | Aborted>> {
  if (signal?.aborted) return err(new Aborted({ cause: signal.reason }));
  // With a callback, because an error can come in the same packet as the end of the handshake: by
  // the time a promise had delivered the client, it would have been emitted with nobody listening.
  const arrival = new Promise<Step<PgConnection>>((resolve) =>
    pool.connect((error, client) =>
      resolve(
        client && !error ? ok(new PgConnection(client, pool)) : err(fromDriver("begin", error)),
      ),
    ),
  );
  if (await settlesBeforeAbort(arrival, signal)) return arrival;
  void arrival.then((late) => late.isOk() && late.value.release());
  return err(new Aborted({ cause: signal?.reason }));
}
