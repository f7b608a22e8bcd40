import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import type { Source } from "./rule.js";

/** Any node of the syntax tree. */
export type Node = TSESTree.Node;
/** A variable, with its definitions and references. */
export type Variable = TSESLint.Scope.Variable;
/** A function, however it is written. */
export type FunctionNode =
  TSESTree.ArrowFunctionExpression | TSESTree.FunctionDeclaration | TSESTree.FunctionExpression;

type Wrapper =
  | TSESTree.ChainExpression
  | TSESTree.TSAsExpression
  | TSESTree.TSNonNullExpression
  | TSESTree.TSSatisfiesExpression
  | TSESTree.TSTypeAssertion;

function isWrapper(node: Node): node is Wrapper {
  return /^(Chain|TSAs|TSNonNull|TSSatisfies)Expression$|^TSTypeAssertion$/.test(node.type);
}

/** `node` without the casts and the `?.` chain around it. */
export function bare(node: Node): Node {
  return isWrapper(node) ? bare(node.expression) : node;
}

/** As {@link bare}, and without `await`. */
export function unawaited(node: Node): Node {
  const inner = bare(node);
  return inner.type === "AwaitExpression" ? unawaited(inner.argument) : inner;
}

/** `node` with the casts and `await`s around it: the expression whose parent uses the value. */
export function outermost(node: Node): Node {
  const { parent } = node;
  return parent && (isWrapper(parent) || parent.type === "AwaitExpression")
    ? outermost(parent)
    : node;
}

/** Whether `node` is a function with a body. */
export function isFunction(node: Node): node is FunctionNode {
  return /^(ArrowFunctionExpression|FunctionDeclaration|FunctionExpression)$/.test(node.type);
}

/** The nearest function around `node`. */
export function functionAround({ parent }: Node): FunctionNode | undefined {
  return !parent ? undefined : isFunction(parent) ? parent : functionAround(parent);
}

/** Whether `inner` is `outer` or a part of it. */
export function contains(outer: Node, inner: Node): boolean {
  return outer.range[0] <= inner.range[0] && inner.range[1] <= outer.range[1];
}

/** The nodes right under `node`, in source order. */
export function childrenOf({ code }: Source, node: Node): Node[] {
  return (code.visitorKeys[node.type] ?? [])
    .flatMap((key): Node | null | (Node | null)[] => Reflect.get(node, key))
    .filter((child) => child != null)
    .sort((a, b) => a.range[0] - b.range[0]);
}

/** The call that `node` is an argument of. */
export function callTaking(node: Node): TSESTree.CallExpression | undefined {
  const argument = outermost(node);
  const { parent } = argument;
  return parent?.type === "CallExpression" && parent.callee !== argument ? parent : undefined;
}

/** The variable that `node` names, if it is an identifier. */
export function variableOf({ code }: Source, node: Node): Variable | undefined {
  if (node.type !== "Identifier") return undefined;
  let scope: TSESLint.Scope.Scope | null = code.getScope(node);
  while (scope && !scope.set.has(node.name)) scope = scope.upper;
  return scope?.set.get(node.name);
}

/** The places where the value of `variable` is read. */
export function readsOf(variable: Variable): Node[] {
  return variable.references
    .filter((reference) => reference.isRead() && reference.identifier.parent.type !== "TSTypeQuery")
    .map((reference) => reference.identifier);
}

/** Whether other modules can read `variable`, by an `export` on its declaration. */
export function isExported(variable: Variable): boolean {
  return variable.defs.some(({ node }) => node.parent?.parent?.type === "ExportNamedDeclaration");
}

/** The expression that `node` holds, if it names a variable that is given a value in one place. */
export function valueOf(source: Source, node: Node): Node | undefined {
  const variable = variableOf(source, node);
  if (variable?.defs[0]?.type !== "Variable") return undefined;
  const [write, second] = variable.references.filter((reference) => reference.isWrite());
  const parent = second ? undefined : write?.identifier.parent;
  if (parent?.type === "VariableDeclarator") return parent.init ?? undefined;
  return parent?.type === "AssignmentExpression" ? parent.right : undefined;
}

/** The index that `node` reads, if it is `tuple[0]` or the like. */
export function indexRead(node: Node | undefined): number | undefined {
  if (node?.type !== "MemberExpression" || node.property.type !== "Literal") return undefined;
  return typeof node.property.value === "number" ? node.property.value : undefined;
}

/** The pattern that takes the value of `node` apart, if there is one. */
export function patternTaking(node: Node): TSESTree.ArrayPattern | undefined {
  const { parent } = outermost(node);
  const target =
    parent?.type === "VariableDeclarator"
      ? parent.id
      : parent?.type === "AssignmentExpression"
        ? parent.left
        : undefined;
  return target?.type === "ArrayPattern" ? target : undefined;
}
