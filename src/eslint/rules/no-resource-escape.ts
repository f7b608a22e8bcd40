import type { TSESTree } from "@typescript-eslint/utils";
import type ts from "typescript";
import { bodiesOf, type Body, isPartOfScope, parametersOf, scopeCalled } from "../bodies.js";
import { builtInCall, libraryCall, libraryName, neverthrowCall } from "../origin.js";
import { defineRule, type Source } from "../rule.js";
import type { Rule } from "../rule-type.js";
import { awaited, heldBy, isEmpty, isResult, membersOf, tupleShape } from "../shapes.js";
import {
  bare,
  callTaking,
  contains,
  functionAround,
  type Node,
  readsOf,
  unawaited,
  valueOf,
  type Variable,
  variableOf,
} from "../syntax.js";

/** Reports a body that returns what its own scope is about to release. */
export const noResourceEscape: Rule = defineRule({
  description: "Disallow returning a resource from the scope that releases it",
  messages: {
    escapes:
      "This resource is released when the scope ends, before the caller can use it. Return what you need from it, or use compose to hand it on with its cleanup.",
  },
  create: (source, report) => {
    const verify = (returned: Node | null): void => {
      const fn = returned && functionAround(returned);
      if (!returned || !fn) return;
      const body = bodiesOf(source, fn).find((each) => endsOnReturn(source, each));
      for (const node of body ? new Search(source, body).within(returned) : []) {
        report({ node, messageId: "escapes" });
      }
    };
    return {
      ReturnStatement: ({ argument }) => verify(argument),
      ArrowFunctionExpression: ({ body, expression }) => verify(expression ? body : null),
    };
  },
});

// What gives a tuple, as `compose` does, keeps the scope open. So does `settle`, and nobody gets the
// value of a task.
function endsOnReturn(source: Source, body: Body): boolean {
  const gives = tupleShape(source, awaited(source, source.typeOf(body.call)));
  return body.scope !== undefined && !isPartOfScope(body) && !gives;
}

class Search {
  readonly #source: Source;
  readonly #body: Body;
  readonly #open = new Set<Variable>();

  constructor(source: Source, body: Body) {
    this.#source = source;
    this.#body = body;
  }

  /** The parts of `wrapped` that are the scope's resources, and not data derived from them. */
  within(wrapped: Node | null): Node[] {
    if (!wrapped) return [];
    const source = this.#source;
    const node = unawaited(wrapped);
    const any = (nodes: readonly (Node | null)[]): Node[] => nodes.flatMap((n) => this.within(n));
    switch (node.type) {
      case "YieldExpression":
        return node.delegate ? this.within(node.argument) : [];
      case "ConditionalExpression":
        return any([node.consequent, node.alternate]);
      case "LogicalExpression":
        return any(node.operator === "&&" ? [node.right] : [node.left, node.right]);
      case "SequenceExpression":
        return any(node.expressions.slice(-1));
      case "ArrayExpression":
        return any(node.elements);
      case "ObjectExpression":
        return any(node.properties.map((each) => (each.type === "Property" ? each.value : each)));
      case "SpreadElement": {
        // Spreading a resource copies its data; spreading a literal passes on what it holds.
        const spread = bare(valueOf(source, node.argument) ?? node.argument);
        return /^(Array|Object)Expression$/.test(spread.type) ? this.within(node.argument) : [];
      }
      case "MemberExpression": {
        const isValue = source.code.getText(node.property) === "value";
        const unwraps = isValue && isResult(source, source.typeOf(node.object));
        return unwraps && this.within(node.object).length ? [node] : [];
      }
      case "CallExpression":
        return this.#inCall(node);
      case "Identifier":
        return this.#mayHoldSomething(node) && this.#isResource(node) ? [node] : [];
      default:
        return [];
    }
  }

  #inCall(call: TSESTree.CallExpression): Node[] {
    const source = this.#source;
    const [first = null] = call.arguments;
    if (this.#isOwn(call, "s.use")) {
      return first && this.#mayHoldSomething(call) && !this.#isKept(first) ? [call] : [];
    }
    if (this.#isOwn(call, "useAll")) {
      return this.#acquirersOf(call)?.every((each) => this.#isKept(each)) ? [] : [call];
    }
    const name =
      libraryCall(source, call) ?? neverthrowCall(source, call) ?? builtInCall(source, call) ?? "";
    if (/^(check|must|mustExist|ok|okAsync|PromiseConstructor\.(all|resolve))$/.test(name)) {
      return this.within(first);
    }
    const keepsValue = /^(mapErr|orElse|andTee|orTee|andThrough|unwrapOr|_unsafeUnwrap)$/;
    const callee = bare(call.callee);
    return callee.type === "MemberExpression" && keepsValue.test(name)
      ? this.within(callee.object)
      : [];
  }

  #isResource(name: Node): boolean {
    const variable = variableOf(this.#source, name);
    const [definition] = variable?.defs ?? [];
    if (!variable || !definition || this.#open.has(variable)) return false;
    this.#open.add(variable);
    const found = this.#holdsResource(variable, definition.name, valueOf(this.#source, name));
    this.#open.delete(variable);
    return found;
  }

  #holdsResource(variable: Variable, declared: Node, value: Node | undefined): boolean {
    const source = this.#source;
    const { fn, call, scope } = this.#body;
    // In `withResource(acquirer, (value, s) => …)`, the value comes before the scope.
    if (scope === 1 && declared === parametersOf(fn)[0]) {
      const [acquirer] = call.arguments;
      return !!acquirer && !!this.#shapeOf(acquirer, true) && !this.#isKept(acquirer);
    }
    if (!contains(fn.body, declared)) return false;
    const { parent } = declared;
    if (parent?.type === "VariableDeclarator" && parent.parent.kind.endsWith("using")) return true;
    if (parent?.type === "ArrayPattern" && parent.elements[0] === declared) {
      const cleanup = parent.elements[1] && variableOf(source, parent.elements[1]);
      if (cleanup && tupleShape(source, source.typeOf(parent))?.cleanup) {
        return readsOf(cleanup).some((read) => this.#runsAtEnd(read)) && !this.#isKept(parent);
      }
    }
    if (parent?.type === "ArrayPattern" && this.#isFromUseAll(parent, declared)) return true;
    if (value && this.within(value).length) return true;
    return readsOf(variable).some((read) => {
      if (this.#isGivenTo("s.use", read)) return !this.#isKept(read);
      const list = read.parent?.type === "ArrayExpression" && callTaking(read.parent);
      if (list && this.#isOwn(list, "useAll")) return !this.#isKept(read);
      const push = read.parent?.type === "MemberExpression" ? read.parent.parent : undefined;
      return (
        push?.type === "CallExpression" &&
        builtInCall(source, push) === "Array.push" &&
        push.arguments.some((each) => this.within(each).length)
      );
    });
  }

  // As in `const [file, id] = yield* useAll(s, […])`, where each name has an acquirer of its own.
  #isFromUseAll(pattern: TSESTree.ArrayPattern, name: Node): boolean {
    const [call] =
      pattern.parent.type === "VariableDeclarator" ? this.within(pattern.parent.init) : [];
    if (call?.type !== "CallExpression" || !this.#isOwn(call, "useAll")) return false;
    const acquirer = this.#acquirersOf(call)?.[pattern.elements.findIndex((each) => each === name)];
    return !acquirer || !this.#isKept(acquirer);
  }

  /** What `useAll` is given, if each is written in the call. */
  #acquirersOf({ arguments: [, list] }: TSESTree.CallExpression): Node[] | undefined {
    if (list?.type !== "ArrayExpression") return undefined;
    const acquirers = list.elements.filter((each) => each !== null);
    return acquirers.some(({ type }) => type === "SpreadElement") ? undefined : acquirers;
  }

  // As `s.defer(close)`, `s.defer(() => close())` and `await using _ = close` make it.
  #runsAtEnd(cleanup: Node): boolean {
    const { parent } = cleanup;
    if (parent?.type === "VariableDeclarator") return parent.parent.kind.endsWith("using");
    const isCalled = parent?.type === "CallExpression" && parent.callee === cleanup;
    const wrapper = isCalled && parent.parent.type === "ArrowFunctionExpression" && parent.parent;
    return this.#isGivenTo("s.defer", wrapper || cleanup);
  }

  #isGivenTo(member: string, node: Node): boolean {
    const call = callTaking(node);
    return !!call && call.arguments[0] === node && this.#isOwn(call, member);
  }

  #isOwn(call: TSESTree.CallExpression, member: string): boolean {
    const { fn, scope } = this.#body;
    const own = scope === undefined ? undefined : parametersOf(fn)[scope];
    return (
      !!own && libraryCall(this.#source, call) === member && scopeCalled(this.#source, call) === own
    );
  }

  // A lock has no value, and a Result that is known to have failed has none either.
  #mayHoldSomething(node: Node): boolean {
    const source = this.#source;
    return membersOf(awaited(source, source.typeOf(node)))
      .flatMap((type) => (isResult(source, type) ? heldBy(source, type, "value") : type))
      .some((type) => !isEmpty(type));
  }

  /** What an acquirer gives, if that is a tuple or, with `orDisposable`, a Disposable. */
  #shapeOf(acquirer: Node, orDisposable: boolean): ts.Type | undefined {
    const source = this.#source;
    const given = source.typeOf(acquirer);
    const type = awaited(source, given.getCallSignatures()[0]?.getReturnType() ?? given);
    const disposes = type.getProperties().some(({ name }) => /^__@(asyncD|d)ispose/.test(name));
    return tupleShape(source, type) || (orDisposable && disposes) ? type : undefined;
  }

  // Plain data from work that commits, such as a new order's id, is meant to outlast the scope.
  #isKept(acquirer: Node): boolean {
    const source = this.#source;
    const { checker } = source;
    const tuple = this.#shapeOf(acquirer, false);
    const cleanups = (tuple && tupleShape(source, tuple)?.cleanups) ?? [];
    if (!cleanups.some((each) => libraryName(each.getSymbol()) === "Finish")) return false;
    const slot = tuple?.getProperty("0");
    const value = slot && checker.getTypeOfSymbol(slot).getNonNullableType();
    const isObject = value && checker.getApparentType(value) === value;
    return !(
      isObject &&
      value.getProperties().some((each) => checker.getTypeOfSymbol(each).getCallSignatures().length)
    );
  }
}
