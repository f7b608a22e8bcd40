import { isError, read } from "../platform/values.js";
import { declarationOf } from "../errors/declare.js";
import { isFault } from "../errors/fault.js";
import { branchesOf, isDriverReport, type Relation } from "../errors/tree.js";
import { CONTEXT } from "../platform/symbols.js";

// The parts of an error that are fit to be shown, in print or in a log.

/** An Error's fields. A foreign one shows its tags alone: its other properties may hold credentials. */
export function fieldsOf(node: unknown): [name: string, value: unknown][] {
  if (!isError(node) || read(node, CONTEXT) !== undefined) return [];
  // The CleanupError of an earlier release has its `exit` among its keys.
  const hidden = isFault(node) ? ["_tag", "errors", "exit"] : ["_tag", "errors"];
  return (declarationOf(node) ? keysOf(node) : ["type", "kind", "code"])
    .map((key): [string, unknown] => [key, read(node, key)])
    .filter(([key, value]) => !hidden.includes(key) && value !== undefined);
}

/** The errors directly below it, its cause first. A driver's report is cut down to a summary. */
export function innerErrorsOf(node: unknown): [Relation, unknown][] {
  return branchesOf(node).map(([relation, branch]) => [
    relation,
    isDriverReport(branch, node) ? summaryOf(branch) : branch,
  ]);
}

function summaryOf(report: unknown): string {
  const parts = ["kind", "originalCode", "originalMessage"].map((key) => read(report, key));
  return parts.filter((part) => typeof part === "string").join(": ");
}

/** Its own keys, as far as it will tell them. */
export function keysOf(node: object): string[] {
  try {
    return Object.keys(node);
  } catch {
    return [];
  }
}
