import { err, ok } from "../../index.js";
import { watchSignal } from "../../platform/signal.js";
import { readText } from "../../platform/values.js";
import { settlesBeforeAbort } from "../../platform/wait.js";
import {
  cancelledBy,
  type DatabaseError,
  endedByStatement,
  fromDriver,
  type Operation,
  refusal,
} from "../transaction/database-error.js";
import type { Completion, Session, Step } from "../transaction/sql-transaction.js";
import { ROLLBACK_TIMEOUT } from "../transaction/transaction.js";
import { isFromServer, type PgConnection, type PgResult, type Query } from "./connection.js";
import { endedTransaction, hasEndingStatement } from "./sql-text.js";

/** A transaction on a connection, from the answer to BEGIN until the connection goes back. */
export class PgSession implements Session, Completion {
  readonly dialect = "PostgreSQL";
  readonly connection: PgConnection;
  /** The isolation level that BEGIN asked for. */
  readonly isolation: string | undefined;
  readonly #signal: AbortSignal | undefined;
  #last: Promise<unknown> = Promise.resolve();
  /**
   * A statement whose caller was told that it is cancelled. It may have run all the same, so as after
   * a failed one, only a rollback is taken.
   */
  #cancelled: DatabaseError | undefined;
  #commitSent = false;

  constructor(connection: PgConnection, isolation: string | undefined, signal?: AbortSignal) {
    this.connection = connection;
    this.isolation = isolation;
    this.#signal = signal;
  }

  lose(reason: DatabaseError): void {
    this.connection.lose(reason);
  }

  control(op: Operation, sql: string): Promise<Step> {
    return this.#enqueue(async () => {
      if (op === "rollback") this.#cancelled = undefined;
      const refused = this.#refusal(op);
      return refused ? err(refused) : this.#sendOwn(op, sql);
    });
  }

  /** Runs the user's SQL. If one of `cancellers` aborts, it fails at once, and is stopped or not sent. */
  query(
    query: Query,
    values: unknown[] | undefined,
    cancellers: readonly AbortSignal[] = [],
  ): Promise<Step<PgResult>> {
    const text = typeof query === "string" ? query : (readText(query, "text") ?? "");
    const ends = hasEndingStatement(text);
    let cancelled: DatabaseError | undefined;
    let watchers: (() => void)[] = [];
    const aborted = new Promise<DatabaseError>((resolve) => {
      watchers = cancellers.map((signal) =>
        watchSignal(signal, () => resolve((cancelled ??= cancelledBy(signal)))),
      );
    });
    const unwatch = (): void => watchers.forEach((stop) => stop());
    const done = this.#enqueue(async (): Promise<Step<PgResult>> => {
      const refused = this.#refusal("query");
      // Text that may commit is never cancelled, once it is sent.
      if (refused || ends || cancelled) unwatch();
      if (refused) return err(refused);
      if (cancelled) return err((this.#cancelled = cancelled));
      const running = ends ? this.#runEnding(query, text, values) : this.#run(query, text, values);
      await Promise.race([running, aborted]);
      unwatch();
      if (!cancelled) return running;
      this.#cancelled = cancelled;
      // After a savepoint's own abort the transaction can go on, so only its signal cuts this short.
      await this.connection.cancel(running, cancelled, this.#signal);
      return err(cancelled);
    });
    // What may have been committed matters more than the abort, which would hide it.
    const interrupted = aborted.then((error) =>
      this.connection.lost?.outcomeUnknown ? done : err(error),
    );
    return Promise.race([done, interrupted]);
  }

  commit(): Promise<Step> {
    return this.#enqueue(async () => {
      const { connection } = this;
      const refused = this.#refusal("commit");
      if (refused) return err(refused);
      const { failed } = connection;
      this.#commitSent = true;
      const sent = await connection.send("commit", "COMMIT");
      if (sent.isErr()) {
        if (await this.#wasRefused(sent.error)) return sent;
        const error = fromDriver("commit", sent.error.cause, true);
        connection.lose(error);
        return err(error);
      }
      // This is how PostgreSQL answers in an aborted transaction: with no error.
      if (sent.value[0]?.command === "ROLLBACK") return err(refusal("commit", "25P02", failed));
      connection.release();
      return ok(undefined);
    });
  }

  /** It cannot fail: if ROLLBACK does, the connection is closed, which rolls back as well. */
  rollback(): Promise<Step> {
    return this.#enqueue(async () => {
      const undone = this.#commitSent ? undefined : await this.#sendOwn("rollback", "ROLLBACK");
      if (undone?.isErr()) this.lose(undone.error);
      this.connection.release();
      return ok(undefined);
    });
  }

  // What one statement does decides whether the next is sent.
  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    return (this.#last = this.#last.then(work, work));
  }

  #refusal(op: Operation): DatabaseError | undefined {
    const { lost } = this.connection;
    if (this.#cancelled && !lost?.outcomeUnknown)
      return refusal(op, "ERR_CANCELLED", this.#cancelled);
    return lost && refusal(op, "ERR_TRANSACTION_LOST", lost);
  }

  // The library's own statements take no time, so one that outlasts an abort is on a dead connection.
  async #sendOwn(op: Operation, sql: string): Promise<Step> {
    const signal = this.#signal;
    const sending = this.connection.send(op, sql);
    if (!signal || (await settlesBeforeAbort(sending, signal, ROLLBACK_TIMEOUT))) return sending;
    const error = cancelledBy(signal);
    this.connection.abandon(error);
    return err(refusal(op, "ERR_TRANSACTION_LOST", error));
  }

  async #run(query: Query, text: string, values: unknown[] | undefined): Promise<Step<PgResult>> {
    const { connection } = this;
    const sent = await connection.send("query", query, values);
    if (sent.isErr()) return err(sent.error);
    // The status is not enough: an older pg has none, and the text may have begun anew.
    const tags = sent.value.map((answer) => answer.command);
    if (endedTransaction(text, tags) || connection.isIdle) {
      return err((connection.lost = endedByStatement()));
    }
    return ok(sent.value.at(-1) ?? { command: "", rows: [], rowCount: 0 });
  }

  // When a script fails, pg does not tell how far it got, and it may have begun anew. A savepoint that
  // is set before it does: it is still there only if the transaction is the same.
  async #runEnding(
    query: Query,
    text: string,
    values: unknown[] | undefined,
  ): Promise<Step<PgResult>> {
    const { connection } = this;
    const marked = await this.#sendOwn("query", "SAVEPOINT errdefer_script");
    if (marked.isErr() && connection.lost) return err(marked.error);
    const ran = await this.#run(query, text, values);
    if (ran.isOk() || ran.error.outcomeUnknown) return ran;
    // The transaction had failed before, and the first statement was refused for that.
    if (marked.isErr() && ran.error.code === "25P02") return ran;

    // The division puts the transaction back in the aborted state that the script left it in.
    const probe = await this.#sendOwn("query", "ROLLBACK TO errdefer_script; SELECT 1 / 0");
    if (probe.isOk() || probe.error.code !== "22012") {
      return err((connection.lost = endedByStatement(ran.error)));
    }
    return err((connection.failed = ran.error));
  }

  // A backend can be terminated between committing and saying so, and `severity` is translated. So a
  // COMMIT counts as refused only if the server said so and is still there. A proxy stays there when
  // its server goes, and reports that in class 08; 40003 is "statement completion unknown".
  async #wasRefused({ cause, code }: DatabaseError): Promise<boolean> {
    if (!isFromServer(cause) || /^(08|40003)/.test(code ?? "")) return false;
    return (await this.#sendOwn("commit", "SELECT 1")).isOk();
  }
}
