import type { TSESLint } from "@typescript-eslint/utils";
import { exitsAround, stepCovers } from "./paths.js";
import type { Source } from "./rule.js";
import type { Node } from "./syntax.js";

/** A variable, with its definitions and references. */
export type Variable = TSESLint.Scope.Variable;

/** The variable that `node` names, if it is an identifier. */
export function variableOf(source: Source, node: Node): Variable | undefined {
  return node.type === "Identifier" ? variableNamed(source, node.name, node) : undefined;
}

/** The variable that `name` means in the code at `at`. */
export function variableNamed({ code }: Source, name: string, at: Node): Variable | undefined {
  let scope: TSESLint.Scope.Scope | null = code.getScope(at);
  while (scope && !scope.set.has(name)) scope = scope.upper;
  return scope?.set.get(name);
}

/** The places where `variable` is given a value. */
export function writesOf(variable: Variable | undefined): Node[] {
  return (variable?.references ?? []).flatMap((each) => (each.isWrite() ? each.identifier : []));
}

/** The places where the value of `variable` is read. */
export function readsOf(variable: Variable | undefined): Node[] {
  return (variable?.references ?? [])
    .filter((reference) => reference.isRead() && reference.identifier.parent.type !== "TSTypeQuery")
    .map((reference) => reference.identifier);
}

/** The variable that `node` names, unless an `export` on its declaration lets other modules read it. */
export function localVariableOf(source: Source, node: Node): Variable | undefined {
  const variable = variableOf(source, node);
  const exported = variable?.defs.some(
    (def) => def.node.parent?.parent?.type === "ExportNamedDeclaration",
  );
  return exported ? undefined : variable;
}

/** The expression that `node` holds, if it names a variable that is given a value in one place. */
export function valueOf(source: Source, node: Node): Node | undefined {
  const variable = variableOf(source, node);
  if (variable?.defs[0]?.type !== "Variable") return undefined;
  const [write, second] = writesOf(variable);
  const parent = second ? undefined : write?.parent;
  if (parent?.type === "VariableDeclarator") return parent.init ?? undefined;
  return parent?.type === "AssignmentExpression" ? parent.right : undefined;
}

/**
 * What becomes of the value that `variable` gets at `name`: whether some path reads it at one of
 * `reads`, and whether some path replaces it unread.
 */
export function followValue(
  source: Source,
  variable: Variable,
  name: Node,
  reads: readonly Node[],
): { isRead: boolean; isReplaced: boolean } {
  const writes = writesOf(variable);
  const isDeclaration = (node: Node): boolean => variable.identifiers.some((each) => each === node);
  // A `catch` may replace the value, because what was thrown is then the failure to report.
  const isInCatch = (node: Node): boolean =>
    source.code.getAncestors(node).some(({ type }) => type === "CatchClause");
  const outcome = { isRead: false, isReplaced: false };
  // Every read of a constant gets this value.
  if (isDeclaration(name) && writes.length <= 1) return { ...outcome, isRead: reads.length > 0 };

  exitsAround(source, name, {
    step: (node, unread) => {
      if (stepCovers(node, reads)) {
        outcome.isRead ||= !!unread;
        return 0;
      }
      if (!writes.includes(node) && !isDeclaration(node)) return unread;
      // To reach the declaration again is to get a new variable.
      outcome.isReplaced ||= !!unread && !isDeclaration(node) && !isInCatch(node);
      return node === name ? 1 : 0;
    },
    leaves: (node, unread) => (/^(Call|Await|Yield|New)Expression$/.test(node.type) ? unread : 0),
  });
  return outcome;
}
