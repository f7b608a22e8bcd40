import { exitsAround } from "./paths.js";
import type { Source } from "./rule.js";
import { functionAround, type Node, readsOf, type Variable } from "./syntax.js";

/**
 * Whether the value that `variable` gets at `name` is replaced unread on some path, or is read on
 * none. It is `false` for a variable that another function can see at any time.
 */
export function isLostStore(source: Source, variable: Variable, name: Node): boolean {
  const owner = functionAround(name);
  const mentions = [...variable.identifiers, ...variable.references.map((each) => each.identifier)];
  if (mentions.some((each) => functionAround(each) !== owner)) return false;

  const reads = readsOf(variable);
  const writes = variable.references
    .filter((reference) => reference.isWrite())
    .map((reference): Node => reference.identifier);
  // Every read of a constant gets this value.
  const isDeclaration = variable.identifiers.some((each) => each === name);
  if (isDeclaration && writes.length === 1) return false;

  let [isRead, isReplaced] = [false, false];
  exitsAround(source, name, {
    step: (node, unread) => {
      if (reads.includes(node)) {
        isRead ||= !!unread;
        return 0;
      }
      // To reach the declaration again is to get a new variable.
      if (variable.identifiers.some((each) => each === node)) return node === name ? 1 : 0;
      if (!writes.includes(node)) return unread;
      isReplaced ||= !!unread && !isInCatch(node);
      return node === name ? 1 : 0;
    },
    leaves: (node, unread) => (/^(Call|Await|Yield|New)Expression$/.test(node.type) ? unread : 0),
  });
  return isReplaced || !isRead;
}

// What was thrown is the outcome then.
function isInCatch({ parent }: Node): boolean {
  return !!parent && (parent.type === "CatchClause" || isInCatch(parent));
}
