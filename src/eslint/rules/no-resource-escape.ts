import type { TSESTree } from "@typescript-eslint/utils";
import type ts from "typescript";
import { bodiesOf, type Body, isPartOfScope, scopeCalled } from "../bodies.js";
import { partsOf } from "../losses.js";
import { builtInCall, libraryCall, libraryName, neverthrowCall } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import {
  awaited,
  hasMethods,
  heldBy,
  isEmpty,
  isResult,
  membersOf,
  returnOf,
  tupleShape,
} from "../shapes.js";
import {
  bare,
  type Call,
  callTaking,
  contains,
  hasSpread,
  isCalled,
  isUsing,
  type Node,
  onReturn,
  parametersOf,
  receiverOf,
  unawaited,
} from "../syntax.js";
import { readsOf, valueOf, type Variable, variableOf } from "../variables.js";

/** Reports a body that returns what its own scope is about to release. */
export const noResourceEscape: Rule = defineRule({
  description: "Disallow returning a resource from the scope that releases it",
  messages: {
    escapes:
      "This resource is released when the scope ends, before the caller can use it. Return what you need from it, or use compose to hand it on with its cleanup.",
  },
  create: (source, report) =>
    onReturn((returned, fn) => {
      const body = bodiesOf(source, fn).find((each) => endsOnReturn(source, each));
      for (const node of body ? resourcesIn(source, body, returned) : []) {
        report({ node, messageId: "escapes" });
      }
    }),
});

// The scope stays open after a body of `settle`, and of a function that gives a tuple, as `compose`
// does. The value of a task goes to nobody.
function endsOnReturn(source: Source, body: Body): boolean {
  const gives = tupleShape(source, awaited(source, source.typeOf(body.call)));
  return body.scope !== undefined && !isPartOfScope(body) && !gives;
}

/** The parts of `returned` that are resources of the scope of `body`, and not data derived from them. */
function resourcesIn(source: Source, body: Body, returned: Node): Node[] {
  const { fn, scope } = body;
  // The variables being followed. One that refers to itself must not be followed forever.
  const following = new Set<Variable>();
  return within(returned);

  function within(wrapped: Node | null | undefined): Node[] {
    if (!wrapped) return [];
    const node = unawaited(wrapped);
    switch (node.type) {
      case "YieldExpression":
        return node.delegate ? within(node.argument) : [];
      case "ObjectExpression":
        return node.properties.flatMap((each) =>
          within(each.type === "Property" ? each.value : each),
        );
      case "SpreadElement": {
        // Spreading a resource copies its data; spreading a literal passes on what it holds.
        const spread = bare(valueOf(source, node.argument) ?? node.argument);
        return /^(Array|Object)Expression$/.test(spread.type) ? within(node.argument) : [];
      }
      case "MemberExpression": {
        const isValue = source.code.getText(node.property) === "value";
        const unwraps = isValue && isResult(source, source.typeOf(node.object));
        return unwraps && within(node.object).length ? [node] : [];
      }
      case "CallExpression":
        return inCall(node);
      case "Identifier":
        return mayHoldSomething(node) && isResource(node) ? [node] : [];
      default:
        return (partsOf(source, node) ?? []).flatMap(within);
    }
  }

  function inCall(call: Call): Node[] {
    const [first] = call.arguments;
    if (isOwn(call, "s.use")) {
      return first && mayHoldSomething(call) && !isCommittedData(first) ? [call] : [];
    }
    if (isOwn(call, "useAll")) return acquirersOf(call)?.every(isCommittedData) ? [] : [call];
    const name =
      libraryCall(source, call) || neverthrowCall(source, call) || builtInCall(source, call);
    if (/^(check|must|mustExist|ok|okAsync|PromiseConstructor\.(all|resolve))$/.test(name)) {
      return within(first);
    }
    const keepsValue = /^(mapErr|orElse|andTee|orTee|andThrough|unwrapOr|_unsafeUnwrap)$/;
    return keepsValue.test(name) ? within(receiverOf(call)) : [];
  }

  function isResource(name: Node): boolean {
    const variable = variableOf(source, name);
    const [definition] = variable?.defs ?? [];
    if (!variable || !definition || following.has(variable)) return false;
    following.add(variable);
    const found = holdsResource(variable, definition.name, valueOf(source, name));
    following.delete(variable);
    return found;
  }

  function holdsResource(variable: Variable, declared: Node, value: Node | undefined): boolean {
    // In `withResource(acquirer, (value, s) => …)`, the value comes before the scope.
    if (scope === 1 && declared === parametersOf(fn)[0]) {
      const [acquirer] = body.call.arguments;
      if (!acquirer || isCommittedData(acquirer)) return false;
      const type = givenBy(acquirer);
      const disposes = type.getProperties().some(({ name }) => /^__@(asyncD|d)ispose/.test(name));
      return disposes || !!tupleShape(source, type);
    }
    if (!contains(fn.body, declared)) return false;
    const { parent } = declared;
    if (isUsing(parent)) return true;
    if (parent?.type === "ArrayPattern" && parent.elements[0] === declared) {
      const cleanup = parent.elements[1] && variableOf(source, parent.elements[1]);
      if (cleanup && tupleShape(source, source.typeOf(parent))?.cleanup) {
        return readsOf(cleanup).some((read) => runsAtEnd(read)) && !isCommittedData(parent);
      }
    }
    if (parent?.type === "ArrayPattern" && isFromUseAll(parent, declared)) return true;
    if (value && within(value).length) return true;
    return readsOf(variable).some((read) => {
      if (isGivenTo("s.use", read)) return !isCommittedData(read);
      const list = read.parent?.type === "ArrayExpression" && callTaking(read.parent);
      if (list && isOwn(list, "useAll")) return !isCommittedData(read);
      const push = read.parent?.type === "MemberExpression" ? read.parent.parent : undefined;
      return (
        push?.type === "CallExpression" &&
        builtInCall(source, push) === "Array.push" &&
        push.arguments.some((each) => within(each).length)
      );
    });
  }

  // As in `const [file, id] = yield* useAll(s, […])`, where each name has an acquirer of its own.
  function isFromUseAll(pattern: TSESTree.ArrayPattern, name: Node): boolean {
    const [call] = pattern.parent.type === "VariableDeclarator" ? within(pattern.parent.init) : [];
    if (call?.type !== "CallExpression" || !isOwn(call, "useAll")) return false;
    const acquirer = acquirersOf(call)?.[pattern.elements.findIndex((each) => each === name)];
    return !acquirer || !isCommittedData(acquirer);
  }

  /** What `useAll` is given, if each is written in the call. */
  function acquirersOf({ arguments: [, list] }: Call): Node[] | undefined {
    if (list?.type !== "ArrayExpression") return undefined;
    const acquirers = list.elements.filter((each) => each !== null);
    return hasSpread(acquirers) ? undefined : acquirers;
  }

  // Whether `cleanup` is in `s.defer(close)`, `s.defer(() => close())` or `await using _ = close`.
  function runsAtEnd(cleanup: Node): boolean {
    const { parent } = cleanup;
    const wrapper =
      isCalled(cleanup) && parent?.parent?.type === "ArrowFunctionExpression" && parent.parent;
    return isUsing(parent) || isGivenTo("s.defer", wrapper || cleanup);
  }

  function isGivenTo(member: string, node: Node): boolean {
    const call = callTaking(node);
    return !!call && call.arguments[0] === node && isOwn(call, member);
  }

  function isOwn(call: Call, member: string): boolean {
    const own = scope === undefined ? undefined : parametersOf(fn)[scope];
    return !!own && libraryCall(source, call) === member && scopeCalled(source, call) === own;
  }

  // A lock has no value, and a Result that is known to have failed has none either.
  function mayHoldSomething(node: Node): boolean {
    return membersOf(awaited(source, source.typeOf(node)))
      .flatMap((type) => (isResult(source, type) ? heldBy(source, type, "value") : type))
      .some((type) => !isEmpty(type));
  }

  /** What an acquirer gives, whether it is a function, a promise or the tuple itself. */
  function givenBy(acquirer: Node): ts.Type {
    const type = source.typeOf(acquirer);
    return awaited(source, returnOf(type) ?? type);
  }

  // Plain data from work that commits, such as a new order's id, is meant to outlast the scope.
  function isCommittedData(acquirer: Node): boolean {
    const tuple = givenBy(acquirer);
    const cleanups = tupleShape(source, tuple)?.cleanups ?? [];
    if (!cleanups.some((each) => libraryName(each.getSymbol()) === "Finish")) return false;
    const slot = tuple.getProperty("0");
    const value = slot && source.checker.getTypeOfSymbol(slot).getNonNullableType();
    return !value || source.checker.getApparentType(value) !== value || !hasMethods(source, value);
  }
}
