import { abortable, Aborted, err, ok, type Result } from "../index.js";
import { codeOf, field, textField } from "./codes.js";
import {
  type DatabaseError,
  endedByStatement,
  fromDriver,
  type Operation,
  refusal,
} from "./database-error.js";
import type { Ending, Session, Step } from "./level.js";
import { endedTransaction, mayEndTransaction } from "./sql-text.js";

/** What `pgTransaction` needs of a `pg` Pool. */
export interface PgPool {
  /** Tells a Pool from a Client, which cannot be given back. */
  readonly totalCount: number;
  connect(callback: (error: Error | undefined, client: PgClient | undefined) => void): void;
}

interface PgClient {
  query(query: string | { text: string }, values?: unknown[]): Promise<Answer>;
  release(discard?: boolean): void;
  on(event: "error", listener: (error: Error) => void): unknown;
  removeListener(event: "error", listener: (error: Error) => void): unknown;
  getTransactionStatus?(): string | null;
}

interface Answer {
  readonly command: string;
  readonly rows: unknown[];
  readonly rowCount: number | null;
}

/** A client that is checked out of its pool, from BEGIN until it goes back. */
export class PgSession implements Session, Ending {
  readonly dialect = "PostgreSQL";
  /** The level that BEGIN asked for. */
  isolation: string | undefined;
  readonly #client: PgClient;
  #last: Promise<unknown> = Promise.resolve();
  /** Why the connection cannot be trusted. Nothing more is sent, and it is discarded. */
  #lost: DatabaseError | undefined;
  /** The statement that put the transaction in PostgreSQL's aborted state. */
  #failed: DatabaseError | undefined;
  #commitSent = false;
  // The pool does not listen to a client that is checked out, and an unheard error ends the process.
  readonly #onError = (error: Error): void => this.lose(fromDriver("query", error));

  constructor(client: PgClient) {
    this.#client = client;
    client.on("error", this.#onError);
  }

  lose(reason: DatabaseError): void {
    this.#lost ??= reason;
  }

  control(op: Operation, sql: string): Promise<Step> {
    return this.#inTurn(() => this.#send(op, sql));
  }

  query(query: string | { text: string }, values: unknown[] | undefined): Promise<Step<Answer>> {
    return this.#inTurn(async () => {
      const sent = await this.#send("query", query, values);
      const text = typeof query === "string" ? query : (textField(query, "text") ?? "");
      if (sent.isErr()) {
        // A failure aborts the transaction, so if a statement still runs, there is no transaction.
        const ended = mayEndTransaction(text) && (await this.#send("query", "SELECT 1")).isOk();
        return err(ended ? (this.#lost = endedByStatement(sent.error)) : sent.error);
      }
      // The status is not enough: an older pg has none, and the text may have begun anew.
      const tags = sent.value.map((answer) => answer.command);
      if (endedTransaction(text, tags) || this.#client.getTransactionStatus?.() === "I") {
        return err((this.#lost = endedByStatement()));
      }
      return ok(sent.value.at(-1) ?? { command: "", rows: [], rowCount: 0 });
    });
  }

  commit(): Promise<Step> {
    return this.#inTurn(async () => {
      if (this.#lost) return err(refusal("commit", "ERR_TRANSACTION_LOST", this.#lost));
      this.#commitSent = true;
      let answer: Answer;
      try {
        answer = await this.#client.query("COMMIT");
      } catch (thrown) {
        const refused = await this.#wasRefused(thrown);
        const error = fromDriver("commit", thrown, !refused);
        if (!refused) this.lose(error);
        return err(error);
      }
      // This is how PostgreSQL answers in an aborted transaction: with no error.
      if (answer.command === "ROLLBACK") return err(refusal("commit", "25P02", this.#failed));
      this.release();
      return ok(undefined);
    });
  }

  /** It cannot fail: if ROLLBACK does, the connection is closed, which rolls back as well. */
  rollback(): Promise<Step> {
    return this.#inTurn(async () => {
      const undone = this.#commitSent ? undefined : await this.#send("rollback", "ROLLBACK");
      if (undone?.isErr()) this.lose(undone.error);
      this.release();
      return ok(undefined);
    });
  }

  release(): void {
    this.#client.removeListener("error", this.#onError);
    this.#client.release(this.#lost !== undefined);
  }

  // pg has deprecated its own queue, and what one statement does decides whether the next is sent.
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    return (this.#last = this.#last.then(work, work));
  }

  async #send(
    op: Operation,
    query: string | { text: string },
    values?: unknown[],
  ): Promise<Step<Answer[]>> {
    if (this.#lost) return err(refusal(op, "ERR_TRANSACTION_LOST", this.#lost));
    try {
      // Text with several statements is answered with an array.
      const answers = [await this.#client.query(query, values)].flat();
      this.#failed = undefined;
      return ok(answers);
    } catch (thrown) {
      if (codeOf(thrown) === "25P02" && this.#failed)
        return err(refusal(op, "25P02", this.#failed));
      const error = fromDriver(op, thrown);
      // After the driver's own error, such as `query_timeout`, the statement may yet take effect.
      if (!isFromServer(thrown) || field(thrown, "severity") === "FATAL") this.lose(error);
      return err((this.#failed = error));
    }
  }

  // A backend can be terminated between committing and saying so, and `severity` is translated. So a
  // COMMIT counts as refused only if the server said so and is still there. A proxy stays there when
  // its server goes, and reports that in class 08; 40003 is "statement completion unknown".
  async #wasRefused(thrown: unknown): Promise<boolean> {
    if (!isFromServer(thrown) || /^(08|40003)/.test(codeOf(thrown) ?? "")) return false;
    return (await this.#send("commit", "SELECT 1")).isOk();
  }
}

function isFromServer(thrown: unknown): boolean {
  return textField(thrown, "severity") !== undefined;
}

/** Waits for a client of `pool`. One that arrives after `signal` has aborted goes straight back. */
export async function checkOut(
  pool: PgPool,
  signal: AbortSignal | undefined,
): Promise<Result<PgSession, DatabaseError | Aborted>> {
  if (signal?.aborted) return err(new Aborted({ cause: signal.reason }));
  // With a callback, because an error can come in the same packet as the end of the handshake: by
  // the time a promise had delivered the client, it would have been emitted with nobody listening.
  const arrival = new Promise<Step<PgSession>>((resolve) =>
    pool.connect((error, client) =>
      resolve(client && !error ? ok(new PgSession(client)) : err(fromDriver("begin", error))),
    ),
  );
  if (!signal) return arrival;
  const waited = await abortable(arrival, signal);
  if (waited.isOk() || !(waited.error instanceof Aborted)) return arrival;
  void arrival.then((late) => late.isOk() && late.value.release());
  return err(waited.error);
}
