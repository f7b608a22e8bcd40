import ts from "typescript";
import { elementAt, type Slot } from "./bindings.js";
import { resolvedSignature } from "./origin.js";
import type { Condition } from "./paths.js";
import type { Source } from "./rule.js";
import { isCleanup, isEmpty, membersOf } from "./shapes.js";
import { bare, type Call, indexRead, type Node } from "./syntax.js";
import { valueOf, variableOf } from "./variables.js";

function isNil(node: Node): boolean {
  return node.type === "Identifier"
    ? node.name === "undefined"
    : node.type === "Literal" && (node.raw === "null" || node.value === "undefined");
}

// A guard such as lodash's `isNil`.
function testsForNil(source: Source, call: Call): boolean {
  const signature = resolvedSignature(source, call);
  const guarded = signature && source.checker.getTypePredicateOfSignature(signature)?.type;
  return !!guarded && membersOf(guarded).every(isEmpty);
}

const MAY_BE_FALSY = ts.TypeFlags.Null | ts.TypeFlags.NumberLike | ts.TypeFlags.BooleanLike;

/** Tells whether the acquire failed, given that a condition on its `err`, value or cleanup came out as `outcome`. */
export function failureTest(
  source: Source,
  { target, shape }: Slot,
): (condition: Condition, outcome: boolean) => boolean {
  const isSlot = (wrapped: Node, index: number | undefined): boolean => {
    const node = bare(wrapped);
    if (index === undefined) return false;
    if (target.type === "ArrayPattern") return isSame(node, elementAt(target, index));
    if (node.type === "MemberExpression") {
      return indexRead(node) === index && isSame(bare(node.object), target);
    }
    // A variable that was taken out of the tuple, as in `const [, , err] = tuple`.
    const pattern = variableOf(source, node)?.identifiers[0]?.parent;
    if (pattern?.type !== "ArrayPattern" || pattern.parent.type !== "VariableDeclarator")
      return false;
    const { init } = pattern.parent;
    return !!init && isSame(bare(init), target) && isSame(node, elementAt(pattern, index));
  };
  const isSame = (a: Node, b: Node | undefined): boolean => {
    const variable = variableOf(source, a);
    return !!variable && !!b && variable === variableOf(source, b);
  };
  const readsErr = (wrapped: Node): boolean => {
    const node = bare(wrapped);
    return isSlot(node, shape.err) || (node.type === "MemberExpression" && readsErr(node.object));
  };
  // Once `err` has been ruled out, a value of null, 0 or false is one that was acquired.
  const mayBeFalsyValue = (node: Node): boolean => {
    const members = membersOf(source.typeOf(node));
    return (
      shape.cleanups.some(isCleanup) &&
      members.some(({ flags }) => flags & MAY_BE_FALSY) &&
      !members.some(({ flags }) => flags & ts.TypeFlags.Undefined)
    );
  };
  // The value, the cleanup or the tuple: missing only if the acquire failed, or has nothing to release.
  const isSetOnSuccess = (node: Node): boolean =>
    (shape.err !== undefined && isSlot(node, 0) && !mayBeFalsyValue(node)) ||
    isSlot(node, shape.cleanup) ||
    isSame(bare(node), target);

  const failedIfEqual = (left: Node, right: Node, equal: boolean): boolean => {
    const isTypeof = left.type === "UnaryExpression" && left.operator === "typeof";
    const subject = isTypeof ? left.argument : left;
    if (isNil(right)) return equal ? isSetOnSuccess(subject) : readsErr(subject);
    return equal && readsErr(subject);
  };

  const failedIf = (condition: Condition, outcome: boolean, depth = 0): boolean => {
    if (Array.isArray(condition)) return failedIfEqual(...condition, outcome);
    const test = bare(condition);
    if (outcome ? readsErr(test) : isSetOnSuccess(test)) return true;
    switch (test.type) {
      case "UnaryExpression":
        return test.operator === "!" && failedIf(test.argument, !outcome, depth);
      case "LogicalExpression": {
        const sides = [test.left, test.right].map((side) => failedIf(side, outcome, depth));
        return (test.operator === "&&") === outcome ? sides.includes(true) : !sides.includes(false);
      }
      case "ConditionalExpression":
        return outcome && isNil(test.alternate) && failedIf(test.test, true, depth);
      case "BinaryExpression": {
        const { left, operator, right } = test;
        if (operator === "instanceof") return outcome && readsErr(left);
        if (!/^[=!]==?$/.test(operator)) return false;
        const equal = operator.startsWith("=") === outcome;
        return failedIfEqual(left, right, equal) || failedIfEqual(right, left, equal);
      }
      case "CallExpression":
        // As in `errorIs(err, NotFound)`, or `!isNil(err)`.
        return test.arguments.some(readsErr) && outcome !== testsForNil(source, test);
      default: {
        const named = depth < 5 && valueOf(source, test);
        return !!named && failedIf(named, outcome, depth + 1);
      }
    }
  };
  return failedIf;
}
