import type ts from "typescript";
import { builtInCall, libraryCall, libraryName, resolvedSignature } from "./origin.js";
import type { Source } from "./rule.js";
import { isOpaque, isScope, membersOf, presentIn, propertyOf } from "./shapes.js";
import {
  bare,
  type Call,
  functionAround,
  type FunctionNode,
  hasSpread,
  isFunction,
  keyOf,
  type Node,
  outermost,
  receiverOf,
} from "./syntax.js";
import { readsOf, valueOf, type Variable, variableOf } from "./variables.js";

/** A function that the library runs by its rules for bodies and throws. */
export interface Body {
  readonly fn: FunctionNode;
  /** The call that it is given to, and that function's name: `"scope"`, say, or `"s.go"`. */
  readonly call: Call;
  readonly callee: string;
  /** Which of its parameters is the scope, if it gets one. It may not have been declared. */
  readonly scope: number | undefined;
}

/** Whether `body` is a task of `s.go` or `s.background`. */
export function isTask({ callee }: Body): boolean {
  return callee === "s.go" || callee === "s.background";
}

/** Whether `body` takes its options from a scope that is open already, as a task and a body of `settle` do. */
export function isPartOfScope(body: Body): boolean {
  return isTask(body) || body.callee === "settle";
}

/**
 * Each use of `fn` as a body in this file. There is no list of the functions that take one: they are
 * the library's functions that take `errors` and `catch`, or that pass a scope.
 */
export function bodiesOf(source: Source, fn: FunctionNode): Body[] {
  return argumentsHolding(source, fn, new Set()).flatMap(([call, index]) => {
    const callee = libraryCall(source, call);
    const signature = callee && signatureOf(source, call);
    if (!callee || !signature) return [];
    const parameter = signature.parameters[index];
    const options = optionsIndex(source, call);
    // What `release` throws is a CleanupError, whatever the options say.
    if (index === options || parameter?.name === "release") return [];
    const scope = scopeIndex(source, parameter && source.checker.getTypeOfSymbol(parameter));
    return options === undefined && scope === undefined ? [] : { fn, call, callee, scope };
  });
}

/** The overload that `call` calls, as it was declared. */
function signatureOf(source: Source, call: Call): ts.Signature | undefined {
  const declaration = resolvedSignature(source, call)?.getDeclaration();
  // As declared: once inferred, a parameter's type may be that of the argument itself.
  return declaration && source.checker.getSignatureFromDeclaration(declaration);
}

/**
 * Which argument of `call` takes the library's options of these names: by default, those that say
 * what becomes of a throw. The argument may not have been given.
 */
export function optionsIndex(
  source: Source,
  call: Call,
  names = ["errors", "catch"],
): number | undefined {
  const { checker } = source;
  const index = signatureOf(source, call)?.parameters.findIndex((parameter) => {
    const type = checker.getApparentType(checker.getTypeOfSymbol(parameter).getNonNullableType());
    return !isScope(type) && names.every((name) => libraryName(type.getProperty(name)));
  });
  return index === -1 ? undefined : index;
}

/** The argument that gives the options of a body of `call`, if there is one. */
export function optionsOf(source: Source, call: Call): Node | undefined {
  return call.arguments[optionsIndex(source, call) ?? -1];
}

/** The types that the option `name` may have in the argument `given`. It is `any` if that is unknown. */
export function optionTypes(source: Source, given: Node | undefined, name: string): ts.Type[] {
  return (given ? presentIn(source.typeOf(given)) : []).flatMap((type) =>
    isOpaque(type) ? type : (propertyOf(source, type, name) ?? []),
  );
}

/** Whether `call` may be giving one of the options `names` in its argument `index`. */
export function mayHaveOption(source: Source, call: Call, index: number, names: string[]): boolean {
  const given = call.arguments[index];
  return hasSpread(call.arguments) || names.some((name) => optionTypes(source, given, name).length);
}

/** Which parameter is the scope, in the function or the list of functions that `declared` describes. */
function scopeIndex({ checker }: Source, declared: ts.Type | undefined): number | undefined {
  const isItsScope = (each: ts.Symbol): boolean => isScope(checker.getTypeOfSymbol(each), "defer");
  return (declared ? membersOf(checker.getBaseConstraintOfType(declared) ?? declared) : [])
    .flatMap((each) => (each.getNumberIndexType() ?? each).getCallSignatures())
    .map(({ parameters }) => parameters.findIndex(isItsScope))
    .find((index) => index !== -1);
}

type Argument = [call: Call, index: number];

// Follows a function through variables and into lists of tasks, as far as the calls that take it.
function argumentsHolding(source: Source, start: Node, seen: Set<Node>): Argument[] {
  const node = outermost(start);
  const { parent } = node;
  if (!parent || seen.has(node)) return [];
  seen.add(node);
  const follow = (next: Node): Argument[] => argumentsHolding(source, next, seen);
  const followName = (name: Node | null | undefined): Argument[] =>
    name ? readsOf(variableOf(source, name)).flatMap(follow) : [];
  if (node.type === "FunctionDeclaration") return followName(node.id);
  switch (parent.type) {
    case "VariableDeclarator":
      return followName(parent.id);
    case "ArrayExpression":
    case "SpreadElement":
    case "ConditionalExpression":
      return follow(parent);
    case "Property":
      return follow(parent.parent).filter(
        ([call, index]) =>
          keyOf(parent) === "commit" ||
          (index === 0 && /^all(Settled)?$/.test(libraryCall(source, call))),
      );
    case "ArrowFunctionExpression":
    case "ReturnStatement": {
      const mapper = functionAround(node)?.parent;
      const name = builtInCall(source, mapper);
      return mapper && /\.(map|flatMap|from)$/.test(name) ? follow(mapper) : [];
    }
    case "CallExpression": {
      const index = parent.arguments.findIndex((each) => each === node);
      if (index === -1) return [];
      const isPush = builtInCall(source, parent) === "Array.push";
      return isPush ? followName(receiverOf(parent)) : [[parent, index]];
    }
    default:
      return [];
  }
}

/**
 * Where the scope of `s.use(…)`, `useAll(s, …)` or the like comes from: the parameter that declares
 * it, or the expression that gave it.
 */
export function scopeCalled(source: Source, call: Call): Node | undefined {
  const takesScope = /^(useAll|settle)$/.test(libraryCall(source, call));
  const scope = takesScope ? call.arguments[0] : receiverOf(call);
  return declarationOf(source, scope ?? call.callee);
}

/** The parameter or the expression that `wrapped`, a scope or a member of one, comes from. */
export function declarationOf(
  source: Source,
  wrapped: Node,
  seen: Variable[] = [],
): Node | undefined {
  const node = bare(wrapped);
  if (node.type === "MemberExpression" && !node.computed) {
    // `const use = s.use` leads to `s`; a scope that is kept in a field leads nowhere.
    const isMember = isScope(source.typeOf(node.object), "defer");
    return isMember ? declarationOf(source, node.object, seen) : undefined;
  }
  const variable = variableOf(source, node);
  const [definition] = variable?.defs ?? [];
  if (!variable || !definition) return node;
  if (seen.includes(variable)) return undefined;
  const owner: Node = definition.node;
  if (definition.type === "Parameter" && isFunction(owner)) {
    let parameter: Node = definition.name;
    while (parameter.parent && parameter.parent !== owner) parameter = parameter.parent;
    return parameter;
  }
  const destructured = owner.type === "VariableDeclarator" && owner.id.type === "ObjectPattern";
  const value = destructured ? owner.init : valueOf(source, node);
  return value ? declarationOf(source, value, [...seen, variable]) : undefined;
}
