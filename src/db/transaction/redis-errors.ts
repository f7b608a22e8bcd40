import { defineError } from "../../index.js";

/** A watched key changed before EXEC, so no command ran. It is retried, up to `attempts`. */
export class WatchConflict extends defineError(
  "WatchConflict",
  "a watched key changed, so no command ran",
  { brand: "errdefer/WatchConflict" },
) {}

interface Fields {
  /** Every command's reply, in order. A failed command's is its error. */
  replies: readonly unknown[];
  /** The indexes of the commands that failed. */
  failed: readonly number[];
}

/**
 * EXEC ran, and some commands failed. Redis has no rollback, so the others were applied. It is
 * never retried, and `errdefer`s run. `replies` has every command's reply, `failed` has the indexes
 * of those that failed, and `cause` is the first failed command's error.
 */
export class PartialExec extends defineError(
  "PartialExec",
  (f: Fields) =>
    `${f.failed.length} of ${f.replies.length} queued commands failed, and any others were applied`,
  { brand: "errdefer/PartialExec" },
) {}
