import { Aborted, CleanupError, defineError, errorIs } from "../../index.js";
import { codeOf, readText } from "../../platform/values.js";
import { driverCodeOf } from "./codes.js";
import { meaningOf, reasonIn } from "./reasons.js";

/** A step of a transaction. */
export type Operation = Fields["op"];

interface Fields {
  /** The step that failed. Getting a connection is part of `"begin"`. */
  op: "begin" | "query" | "commit" | "rollback";
  /**
   * A PostgreSQL SQLSTATE (`"23505"`), an SQLite code (`"SQLITE_BUSY"`), a Redis error's first word
   * (`"EXECABORT"`), a system code (`"ECONNREFUSED"`), or one of the library's own (`"ERR_…"`).
   */
  code: string | undefined;
  /** The violated constraint's name, where the driver gives it. */
  constraint?: string | undefined;
  /** What went wrong, in words that quote no data, where `code` alone does not tell. */
  reason?: string | undefined;
  /** Whether the work may have been committed all the same, because no answer came. */
  outcomeUnknown: boolean;
}

function messageOf({ op, code, reason, outcomeUnknown }: Fields): string {
  const what = op === "begin" ? "the transaction could not begin" : `the ${op} failed`;
  const meaning = reason ?? meaningOf(code);
  const why = `${meaning ? `: ${meaning}` : ""}${code ? ` (${code})` : ""}`;
  const doubt =
    "; the outcome is unknown, so check the database before you repeat or undo the work";
  return what + why + (outcomeUnknown ? doubt : "");
}

/**
 * The database, or the connection to it, failed. It has the `op` that failed, a `code`, on
 * PostgreSQL the violated `constraint`, and `outcomeUnknown`.
 *
 * `cause` is the driver's error. The driver's text can quote bound values, so it stays out of
 * `message`, which may be sent to a client. Log with `formatError`, which prints both.
 *
 * Besides the database's and the system's codes, there are these:
 *
 * | code | meaning |
 * |---|---|
 * | `ERR_TRANSACTION_ENDED` | The handle was used after its end. Nothing was sent. |
 * | `ERR_TRANSACTION_LOST` | The connection died, or SQLite rolled back by itself: see `cause`. |
 * | `ERR_CONNECTION_CLOSED` | The connection was closed first. |
 * | `ERR_SAVEPOINT_OPEN` | The outer handle was used or committed during a savepoint. |
 * | `ERR_CANCELLED` | `cancel` stopped it. The signal's scope gives `Aborted` or `TimedOut` instead. |
 * | `ERR_CANCEL_FAILED` | For `onFault`: the statement may still be running. |
 * | `ERR_SEVERAL_STATEMENTS` | SQLite's `tx.query` was given several statements, and ran none. |
 * | `ERR_ENDED_BY_STATEMENT` | Your SQL ended the transaction. The outcome is unknown. |
 * | `ERR_MULTI_REFUSED` | Redis refused MULTI, so commands may have run singly. The outcome is unknown. |
 *
 * Your SQL ends the transaction with `COMMIT`, `END`, `ROLLBACK`, `ABORT` or `PREPARE TRANSACTION`.
 * The handle then refuses what follows, even if the script goes on to fail or to begin another
 * transaction.
 *
 * @example
 * if (error instanceof DatabaseError && error.code === "23505") return new EmailTaken();
 */
export class DatabaseError extends defineError("DatabaseError", messageOf, {
  brand: "errdefer/DatabaseError",
}) {}

/** What a driver threw, as a DatabaseError. */
export function fromDriver(
  op: Operation,
  thrown: unknown,
  outcomeUnknown = false,
  code = driverCodeOf(thrown),
): DatabaseError {
  const constraint = readText(thrown, "constraint");
  const reason = reasonIn(thrown, code);
  return new DatabaseError(
    { op, code, ...(constraint && { constraint }), ...(reason && { reason }), outcomeUnknown },
    { cause: thrown },
  );
}

/** A failure that the library found by itself, perhaps as the consequence of an earlier one. */
export function refusal(op: Operation, code: string, earlier?: DatabaseError): DatabaseError {
  if (!earlier) return new DatabaseError({ op, code, outcomeUnknown: false });
  const first = earlier.code === code ? undefined : (earlier.reason ?? meaningOf(earlier.code));
  const reason = first && `${meaningOf(code)}; the cause is that ${first}`;
  const { outcomeUnknown } = earlier;
  return new DatabaseError(
    { op, code, ...(reason && { reason }), outcomeUnknown },
    { cause: earlier },
  );
}

/** The failure of a statement that `signal` stopped. By its cause, a scope knows it for the abort. */
export function cancelledBy(signal: AbortSignal): DatabaseError {
  const fields = { op: "query", code: "ERR_CANCELLED", outcomeUnknown: false } as const;
  return new DatabaseError(fields, { cause: new Aborted({ cause: signal.reason }) });
}

/** The failure of a statement that ended the transaction, for all we know by committing it. */
export function endedByStatement(cause?: DatabaseError): DatabaseError {
  const fields = { op: "query", code: "ERR_ENDED_BY_STATEMENT", outcomeUnknown: true } as const;
  return new DatabaseError(fields, cause && { cause });
}

/**
 * Whether `error`, or anything in its tree, says that the work may have been committed. An
 * `errdefer` should ask before it undoes anything, and leave such a case to something that can read
 * the database later. There are two cases:
 *
 * - A {@link DatabaseError} has `outcomeUnknown`, as when the connection failed after COMMIT or
 *   EXEC was sent. A connection that was seen to die before COMMIT is a known rollback.
 * - A `cleanupTimeout` passed after the body had succeeded, so a commit may have been left running.
 *   Only an outer scope's `errdefer`s then run.
 *
 * It knows nothing of an ORM's errors.
 *
 * @example
 * s.errdefer((error) => (isOutcomeUnknown(error) ? reconcileLater(charge) : refund(charge)));
 */
export function isOutcomeUnknown(error: unknown): boolean {
  return errorIs(error, (node: unknown) =>
    node instanceof DatabaseError ? node.outcomeUnknown : mayStillCommit(node),
  );
}

// The cleanup that was left running may be a commit.
function mayStillCommit(error: unknown): boolean {
  if (!(error instanceof CleanupError) || error.exit.isErr()) return false;
  return error.errors.some((each) => codeOf(each) === "ERR_CLEANUP_TIMEOUT");
}
