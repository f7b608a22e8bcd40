import type { Relation } from "../errors/tree.js";
import { CONTEXT } from "../platform/symbols.js";
import { isError, isObject, read } from "../platform/values.js";
import { describe } from "../errors/describe.js";
import { folded, frameLines } from "./frames.js";
import { errorIn, isWrapper } from "./lookup.js";
import { fieldsOf, innerErrorsOf } from "./parts.js";
import { readTrace } from "./install.js";
import { suppressedIn } from "./suppressed.js";
import { stepsOf } from "./trace.js";

const LABELS: Record<Relation, string> = {
  cause: "caused by: ",
  errors: "- ",
  error: "- ",
  suppressed: "- suppressed: ",
};

// These bounds keep the text linear in the size of the tree, however deep it is.
const MAX_INDENT = 16;
const MAX_INHERITED_MESSAGE = 2000;
const MAX_FIELD = 200;

/** An error that is waiting to be printed. */
interface Entry {
  readonly node: unknown;
  readonly label: string;
  readonly depth: number;
  /** The stack frames of the error above. */
  readonly above: readonly string[];
  /** Whether its trace was printed as a part of a wrapper's. */
  readonly isTraced?: boolean;
}

/**
 * An error's whole tree as readable text: causes, joined and suppressed errors and failed cleanups, with the fields
 * of declared errors. Stack frames that an error shares with the one above it are printed once, and the
 * library's own are folded. Under each error is the way that it came, as `traceOf` gives it.
 * It takes any value, or an Err of one, and never throws. In a bundle, the library's frames cannot be
 * told from yours, so they are not folded.
 *
 * @example
 * if (result.isErr()) console.error(formatError(result.error));
 */
export function formatError(error: unknown): string {
  const root = errorIn(error);
  const lines: string[] = [];
  const printed = new Set<unknown>();
  const ancestors = new Set<unknown>();
  const waiting: (Entry | { leave: unknown })[] = [{ node: root, label: "", depth: 0, above: [] }];

  for (let entry = waiting.pop(); entry; entry = waiting.pop()) {
    if ("leave" in entry) {
      ancestors.delete(entry.leave);
      continue;
    }
    const { node, label, depth, above, isTraced } = entry;
    const indent = "  ".repeat(Math.min(depth, MAX_INDENT));
    const print = (text: string): number =>
      lines.push(indent + text.replace(/\n/g, `\n${indent}  `));

    if (isObject(node) && printed.has(node)) {
      print(`${label}${headline(node)} (${ancestors.has(node) ? "cycle" : "shown above"})`);
      continue;
    }
    printed.add(node);
    ancestors.add(node);
    print(label + headline(node) + fieldsText(node));
    const frames = framesOf(node);
    for (const frame of folded(withoutSharedTail(frames, above))) print(`    ${frame}`);
    const trace = isTraced ? [] : node === root ? readTrace(error) : readTrace(node, error);
    const steps = stepsOf(trace);
    if (steps.length) print("returned through:");
    for (const { text } of steps) print(`  ${text}`);

    // The members of a list come before the cause, so that they stay under their own headline.
    const branches = innerErrorsOf(node);
    if (branches[0]?.[0] === "cause") branches.push(...branches.splice(0, 1));
    const suppressed = suppressedIn(trace).map((each): [Relation, unknown] => ["suppressed", each]);
    const last = branches.at(-1)?.[0] === "cause" ? -1 : branches.length;
    branches.splice(last, 0, ...suppressed);
    waiting.push({ leave: node });
    for (const [relation, branch] of branches.reverse()) {
      waiting.push({
        node: branch,
        label: LABELS[relation],
        depth: relation === "cause" ? depth : depth + 1,
        above: frames.length ? frames : above,
        isTraced: relation === "cause" && isWrapper(node),
      });
    }
  }
  return lines.join("\n");
}

function headline(node: unknown): string {
  if (!isError(node)) return describe(node);
  const name = describe(read(node, "name") ?? "Error");
  if (isLongWrapper(node)) return `${name}: ${describe(read(node, CONTEXT))}: …`;
  return read(node, "message") === "" ? name : `${name}: ${describe(node)}`;
}

// Each wrapper's message, and so its stack, repeats all the messages below it.
function isLongWrapper(node: unknown): boolean {
  return read(node, CONTEXT) !== undefined && describe(node).length > MAX_INHERITED_MESSAGE;
}

function fieldsText(node: unknown): string {
  const fields = fieldsOf(node).map(([key, value]) => `${key}: ${fieldText(value)}`);
  return fields.length ? ` { ${fields.join(", ")} }` : "";
}

function fieldText(value: unknown): string {
  const text = typeof value === "string" ? JSON.stringify(value) : describe(value);
  return text.length > MAX_FIELD ? `${text.slice(0, MAX_FIELD)}…` : text;
}

function framesOf(node: unknown): string[] {
  return isError(node) && !isLongWrapper(node)
    ? frameLines(read(node, "stack"), describe(node))
    : [];
}

function withoutSharedTail(frames: readonly string[], above: readonly string[]): readonly string[] {
  let shared = 0;
  while (shared < frames.length && frames.at(-1 - shared) === above.at(-1 - shared)) shared++;
  return frames.slice(0, frames.length - shared);
}
