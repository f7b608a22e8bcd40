import { brandOf, declarationOf } from "../errors/declare.js";
import { read } from "../platform/values.js";

// errdefer's own errors are declared, but they describe the server: its paths, hosts and tables.

/** The errors of which a browser is told the tag alone. */
const BARE_TAGS = ["Panic", "CleanupError", "TimedOut", "Aborted"] as const;

/** The errors that a browser is told nothing of. */
const HIDDEN_NAMES = [
  "HttpError",
  "NetworkError",
  "BadParam",
  "BadReply",
  "BadBody",
  "DatabaseError",
  "WatchConflict",
  "PartialExec",
  "FsError",
  "ReadError",
  "SpawnError",
  "ListenError",
  "StepFailed",
  "WorkflowFailed",
  "ResultUnavailable",
] as const;

export type BareTag = (typeof BARE_TAGS)[number];
export type HiddenName = (typeof HIDDEN_NAMES)[number];

/**
 * Whether `error` is one of errdefer's own. A user's class with the same name counts too, because the
 * types go by name: they cannot see a brand.
 */
export function isInternal(error: unknown): boolean {
  if (String(brandOf(error)).startsWith("errdefer/") || bareTagOf(error)) return true;
  return isNamed(error, HIDDEN_NAMES);
}

/** The tag of `error`, if a browser is told that and nothing else. */
export function bareTagOf(error: unknown): BareTag | undefined {
  return BARE_TAGS.find((tag) => isNamed(error, [tag]));
}

function isNamed(error: unknown, names: readonly unknown[]): boolean {
  return declarationOf(error) !== undefined && names.includes(read(error, "name"));
}
