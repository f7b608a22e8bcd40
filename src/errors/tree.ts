import { read } from "../platform/values.js";

/** How one error holds another. */
export type Relation = "cause" | "errors" | "error" | "suppressed";

/** The errors directly below `error`: its cause, its `errors`, and a SuppressedError's halves. */
export function branchesOf(error: unknown): [Relation, unknown][] {
  const branches: [Relation, unknown][] = [];
  const cause = read(error, "cause");
  if (cause !== undefined) branches.push(["cause", cause]);
  const errors = read(error, "errors");
  try {
    if (Array.isArray(errors)) for (const each of errors) branches.push(["errors", each]);
  } catch {
    // A list that cannot be read has no more branches to give.
  }
  // By name, because compilers stand a plain Error in for the class where the runtime lacks it.
  if (read(error, "name") === "SuppressedError") {
    branches.push(["error", read(error, "error")], ["suppressed", read(error, "suppressed")]);
  }
  return branches;
}
