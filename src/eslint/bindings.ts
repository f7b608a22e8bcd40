import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import { builtInCall } from "./origin.js";
import type { Source } from "./rule.js";
import { awaited, isCleanup, tupleShape, type TupleShape } from "./shapes.js";
import {
  callTaking,
  contains,
  functionAround,
  indexRead,
  isFunction,
  type Node,
  outermost,
  unawaited,
} from "./syntax.js";
import { localVariableOf, readsOf, valueOf, type Variable, variableOf } from "./variables.js";

/** What takes a new tuple: a pattern, a variable, or an index such as `open()[0]`. */
type Target = TSESTree.ArrayPattern | TSESTree.Identifier | TSESTree.MemberExpression;

/** One slot of a tuple that a function has received, and so must release or check. */
export interface Slot {
  readonly target: Target;
  readonly shape: TupleShape;
  /** The local variable that holds the slot, and the place where it gets the slot. */
  readonly variable: Variable;
  readonly name: Node;
  /** The reads that reach the slot. */
  readonly uses: readonly Node[];
}

/**
 * Listeners for the cleanup or the `err` of each new tuple. They call `dropped` if nothing takes that
 * slot, and `held` if a local variable holds it. A slot that other code can reach is left alone.
 */
export function onSlot(
  source: Source,
  which: "cleanup" | "err",
  dropped: (target: Node) => void,
  held: (slot: Slot) => void,
): TSESLint.RuleListener {
  const visit = (target: Node, typed: Node, value?: Node): void => {
    if (target.type === "ArrayPattern" || target.type === "Identifier") take(target, typed, value);
  };
  const take = (target: Target, typed: Node, value: Node | undefined): void => {
    const inner = value && unawaited(value);
    // The variable that the tuple is read from, if it was kept whole first.
    const from = inner?.type === "Identifier" && target.type === "ArrayPattern" ? inner : undefined;
    const origin = from ? valueOf(source, from) : inner;
    if (value && !(origin && isNewTuple(source, origin))) return;
    const shape = tupleShape(source, awaited(source, source.typeOf(typed)));
    if (shape) {
      const index = shape[which];
      if (index === undefined || (isHook(origin) && !shape.cleanups.some(isCleanup))) return;
      const holder = holderOf(source, target, from, index);
      if (holder === "dropped") dropped(target);
      else if (holder) held({ target, shape, ...holder });
    } else if (target.type === "ArrayPattern" && typed.parent?.type !== "AssignmentExpression") {
      // As in `const [[a, closeA, errA], b] = await Promise.all(…)`.
      for (const each of target.elements) if (each && !from) visit(each, each);
    }
  };
  return {
    VariableDeclarator: ({ id, init }) => void (init && visit(id, init, init)),
    AssignmentExpression: ({ left, right, parent }) => {
      if (parent.type === "ExpressionStatement") visit(left, right, right);
    },
    MemberExpression: (node) => {
      if (indexRead(node) !== undefined) take(node, node.object, node.object);
    },
    ":function": (node: Node) => {
      const call = callTaking(node);
      const first = isFunction(node) && call?.arguments[0] === node && node.params[0];
      if (first && builtInCall(source, call) === "Promise.then") visit(first, first);
    },
  };
}

// A tuple that is read from a parameter, a field or a collection may have an owner already.
function isNewTuple(source: Source, value: Node): boolean {
  const node = unawaited(value);
  if (node.type === "ConditionalExpression") {
    return isNewTuple(source, node.consequent) || isNewTuple(source, node.alternate);
  }
  if (node.type === "YieldExpression") return node.delegate;
  return (
    node.type === "CallExpression" &&
    !/^(Array\.(at|find|findLast)|(Weak)?Map\.get)$/.test(builtInCall(source, node))
  );
}

// A React hook's `[data, refetch, error]` has the very shape of a hand-written acquirer's tuple.
function isHook(value: Node | undefined): boolean {
  if (value?.type !== "CallExpression" || value.parent.type === "AwaitExpression") return false;
  const name = value.callee.type === "MemberExpression" ? value.callee.property : value.callee;
  return name.type === "Identifier" && /^use[A-Z]/.test(name.name);
}

/** What in `pattern` takes the slot at `index`: its own element, or a rest element before it. */
export function elementAt(pattern: TSESTree.ArrayPattern, index: number): Node | undefined {
  const element =
    pattern.elements.slice(0, index + 1).find((each) => each?.type === "RestElement") ??
    pattern.elements[index];
  if (element?.type === "RestElement") return element.argument;
  return element?.type === "AssignmentPattern" ? element.left : (element ?? undefined);
}

// Whether this read of a whole tuple gets at the slot, or hands the tuple on.
function readsSlot(read: Node, index: number): boolean {
  const { parent } = outermost(read);
  const target =
    parent?.type === "AssignmentExpression"
      ? parent.left
      : parent?.type === "VariableDeclarator" && parent.id;
  if (target && target.type === "ArrayPattern") return !!elementAt(target, index);
  return parent?.type !== "ExpressionStatement" && (indexRead(parent) ?? index) === index;
}

/** The local variable that holds the slot at `index`. There is none if other code can reach the slot. */
function holderOf(
  source: Source,
  target: Target,
  from: Node | undefined,
  index: number,
): Omit<Slot, "target" | "shape"> | "dropped" | undefined {
  if (target.type === "MemberExpression")
    return indexRead(target) === index ? undefined : "dropped";
  const name = target.type === "Identifier" ? target : elementAt(target, index);
  const whole = from && variableOf(source, from);
  // A slot that is not taken out here is checked where the whole tuple was stored.
  if (!name) return whole ? undefined : "dropped";
  if (readsOf(whole).some((read) => read !== from && readsSlot(read, index))) return undefined;
  const variable = localVariableOf(source, name);
  const owner = functionAround(target);
  if (!variable) return undefined;
  if (owner && !variable.identifiers.every((each) => contains(owner, each))) return undefined;

  const uses = readsOf(variable).filter((read) => name !== target || readsSlot(read, index));
  // A closure that exists already, or is hoisted, can get at the variable at any time.
  const shared = uses.some((use) => {
    for (let fn = functionAround(use); fn && fn !== owner; fn = functionAround(fn)) {
      if (fn.type === "FunctionDeclaration" || fn.range[0] < target.range[0]) return true;
    }
    return false;
  });
  return shared ? undefined : { variable, name, uses };
}
