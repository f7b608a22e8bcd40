import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import type { Source } from "./rule.js";

/** Any node of the syntax tree. */
export type Node = TSESTree.Node;
/** A call of a function or a method. */
export type Call = TSESTree.CallExpression;
/** A function, however it is written. */
export type FunctionNode =
  TSESTree.ArrowFunctionExpression | TSESTree.FunctionDeclaration | TSESTree.FunctionExpression;

// A cast or a `?.` chain, which does not change the value inside it.
function isWrapper(node: Node): node is Node & { expression: Node } {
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

/** A listener that calls `found` with each expression that a function returns. */
export function onReturn(found: (value: Node, fn: FunctionNode) => void): TSESLint.RuleListener {
  return {
    "ReturnStatement > .argument, ArrowFunctionExpression[expression=true] > .body": (
      value: Node,
    ) => {
      const fn = functionAround(value);
      if (fn) found(value, fn);
    },
  };
}

/** The parameters of `fn` that get arguments: all but a declared `this`. */
export function parametersOf(fn: FunctionNode): Node[] {
  return fn.params.filter((each) => each.type !== "Identifier" || each.name !== "this");
}

/** The `x` of a call such as `x.method()`. */
export function receiverOf(call: Call): Node | undefined {
  const callee = bare(call.callee);
  return callee.type === "MemberExpression" ? callee.object : undefined;
}

/** Whether the value of `node` is called on the spot. */
export function isCalled(node: Node): boolean {
  const callee = outermost(node);
  return callee.parent?.type === "CallExpression" && callee.parent.callee === callee;
}

/** Whether `node` declares a variable with `using` or `await using`. */
export function isUsing(node: Node | undefined): boolean {
  return node?.type === "VariableDeclarator" && node.parent.kind.endsWith("using");
}

/** Whether `list` has a `...spread`, which hides what is in each place. */
export function hasSpread(list: readonly (Node | null)[]): boolean {
  return list.some((each) => each?.type === "SpreadElement");
}

/** The name of a property in an object literal, unless it is computed. */
export function keyOf(property: Node): string | undefined {
  if (property.type !== "Property") return undefined;
  const { key, computed } = property;
  if (key.type === "Literal") return String(key.value);
  return key.type === "Identifier" && !computed ? key.name : undefined;
}

/** The value of the property `name`, if `object` is a literal that has it. */
export function propertyIn(object: Node | undefined, name: string): Node | undefined {
  const found =
    object?.type === "ObjectExpression" && object.properties.find((each) => keyOf(each) === name);
  return found && found.type === "Property" ? found.value : undefined;
}

/** The call that `node` is an argument of. */
export function callTaking(node: Node): Call | undefined {
  const { parent } = outermost(node);
  return parent?.type === "CallExpression" && !isCalled(node) ? parent : undefined;
}

/** The index that `node` reads, if it is `tuple[0]` or the like. */
export function indexRead(node: Node | undefined): number | undefined {
  if (node?.type !== "MemberExpression" || node.property.type !== "Literal") return undefined;
  return typeof node.property.value === "number" ? node.property.value : undefined;
}

/** Whether `node` is an object literal with no `...spread`. */
export function isPlainLiteral(node: Node | undefined): node is TSESTree.ObjectExpression {
  return node?.type === "ObjectExpression" && !hasSpread(node.properties);
}
