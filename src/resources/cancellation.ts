import type { Aborted, TimedOut } from "../errors/aborted.js";
import { read } from "../platform/values.js";

/** Why a scope's signal aborted. */
export interface Interruption {
  /** What the scope gives if its work fails because of the abort. */
  readonly error: Aborted | TimedOut;
  /** The signal's `reason`. */
  readonly reason: unknown;
}

// Far more than any wrapping in practice. It ends the walk along a cycle of causes.
const MAX_CAUSES = 100;

/**
 * Whether `failure` is the work giving way to the abort: the reason itself or an AbortError, bare or
 * among its causes. That includes the Panic that an undeclared AbortError becomes, but no error that
 * holds other `errors` too, as a CleanupError does.
 */
export function isCausedBy(interruption: Interruption | undefined, failure: unknown): boolean {
  let link = failure;
  for (let i = 0; interruption && i < MAX_CAUSES && link !== undefined; i++) {
    if (link === interruption.reason || link === interruption.error) return true;
    if (read(link, "errors")) return false;
    if (read(link, "name") === "AbortError") return true;
    link = read(link, "cause");
  }
  return false;
}
