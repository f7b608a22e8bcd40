import type { TSESTree } from "@typescript-eslint/utils";
import ts from "typescript";
import { builtInCall, libraryCall, libraryName } from "./origin.js";
import type { Source } from "./rule.js";
import {
  bare,
  functionAround,
  type FunctionNode,
  isFunction,
  type Node,
  outermost,
  readsOf,
  valueOf,
  type Variable,
  variableOf,
} from "./syntax.js";

/** A function that the library runs by its rules for bodies and throws. */
export interface Body {
  readonly fn: FunctionNode;
  /** The call that it is given to, and that function's name: `"scope"`, say, or `"s.go"`. */
  readonly call: TSESTree.CallExpression;
  readonly taker: string;
  /** Which argument of the call is the options, if it takes any. It may not have been given. */
  readonly options: number | undefined;
  /** Which of its parameters is the scope, if it gets one. It may not have been declared. */
  readonly scope: number | undefined;
}

/** Whether `body` is a task of `s.go` or `s.background`. */
export function isTask({ taker }: Body): boolean {
  return taker === "s.go" || taker === "s.background";
}

/** Whether the options of a scope that is open already rule `body`: it is a task, or given to `settle`. */
export function isPartOfScope(body: Body): boolean {
  return isTask(body) || body.taker === "settle";
}

/**
 * Each use of `fn` as a body in this file. There is no list of the functions that take one: they are
 * the library's functions that take `errors` and `catch`, or that pass a scope.
 */
export function bodiesOf(source: Source, fn: FunctionNode): Body[] {
  return argumentsHolding(source, fn, new Set()).flatMap(([call, index]) => {
    const taker = libraryCall(source, call);
    const signature = taker && signatureOf(source, call);
    if (!taker || !signature) return [];
    const { checker } = source;
    const types = signature.parameters.map((each) => checker.getTypeOfSymbol(each));
    const options = optionsIndex(source, call);
    // What `release` throws is a CleanupError, whatever the options say.
    if (index === options || signature.parameters[index]?.name === "release") return [];
    const scope = scopeIndex(source, types[index]);
    return options === undefined && scope === undefined ? [] : { fn, call, taker, options, scope };
  });
}

/** The overload that `call` calls, as it was declared. */
export function signatureOf(
  source: Source,
  call: TSESTree.CallExpression,
): ts.Signature | undefined {
  const node = source.tsNode(call);
  const resolved = ts.isCallExpression(node) && source.checker.getResolvedSignature(node);
  const declaration = resolved && resolved.getDeclaration();
  // As declared: once inferred, a parameter's type may be that of the argument itself.
  return declaration ? source.checker.getSignatureFromDeclaration(declaration) : undefined;
}

/** Which argument of `call` says what becomes of a throw, if its function has such a parameter. */
export function optionsIndex(source: Source, call: TSESTree.CallExpression): number | undefined {
  const { checker } = source;
  const index = signatureOf(source, call)?.parameters.findIndex((parameter) => {
    const type = checker.getApparentType(checker.getTypeOfSymbol(parameter).getNonNullableType());
    return libraryName(type.getProperty("errors")) && libraryName(type.getProperty("catch"));
  });
  return index === -1 ? undefined : index;
}

function scopeIndex({ checker }: Source, declared: ts.Type | undefined): number | undefined {
  if (!declared) return undefined;
  const type = checker.getBaseConstraintOfType(declared) ?? declared;
  const tasks = (type.isUnion() ? type.types : [type]).map(
    (each) => each.getNumberIndexType() ?? each,
  );
  for (const { parameters } of tasks.flatMap((each) => each.getCallSignatures())) {
    const index = parameters.findIndex((parameter) =>
      libraryName(checker.getTypeOfSymbol(parameter).getProperty("defer")),
    );
    if (index !== -1) return index;
  }
  return undefined;
}

type Argument = [call: TSESTree.CallExpression, index: number];

// Follows a function through variables and into lists of tasks, as far as the calls that take it.
function argumentsHolding(source: Source, start: Node, seen: Set<Node>): Argument[] {
  const node = outermost(start);
  const { parent } = node;
  if (!parent || seen.has(node)) return [];
  seen.add(node);
  const follow = (next: Node): Argument[] => argumentsHolding(source, next, seen);
  const followName = (name: Node | null): Argument[] => {
    const variable = name && variableOf(source, name);
    return variable ? readsOf(variable).flatMap(follow) : [];
  };
  if (node.type === "FunctionDeclaration") return followName(node.id);
  switch (parent.type) {
    case "VariableDeclarator":
      return followName(parent.id);
    case "ArrayExpression":
    case "SpreadElement":
    case "ConditionalExpression":
      return follow(parent);
    case "Property":
      return source.code.getText(parent.key) === "commit" ? follow(parent.parent) : [];
    case "ArrowFunctionExpression":
    case "ReturnStatement": {
      const mapper = functionAround(node)?.parent;
      const name = (mapper && builtInCall(source, mapper)) ?? "";
      return mapper && /\.(map|flatMap|from)$/.test(name) ? follow(mapper) : [];
    }
    case "CallExpression": {
      const index = parent.arguments.findIndex((each) => each === node);
      if (index === -1) return [];
      const { callee } = parent;
      return callee.type === "MemberExpression" && builtInCall(source, parent) === "Array.push"
        ? followName(callee.object)
        : [[parent, index]];
    }
    default:
      return [];
  }
}

/**
 * Where the scope of `s.use(…)`, `useAll(s, …)` or the like comes from: the parameter that declares
 * it, or the expression that gave it.
 */
export function scopeCalled(source: Source, call: TSESTree.CallExpression): Node | undefined {
  const [callee, [first]] = [bare(call.callee), call.arguments];
  if (first && /^(useAll|settle)$/.test(libraryCall(source, call) ?? "")) {
    return declarationOf(source, first);
  }
  return declarationOf(source, callee.type === "MemberExpression" ? callee.object : callee);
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
    const isScope = libraryName(source.typeOf(node.object).getProperty("defer"));
    return isScope ? declarationOf(source, node.object, seen) : undefined;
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

/** The parameters of `fn` that get arguments: all but a declared `this`. */
export function parametersOf(fn: FunctionNode): Node[] {
  return fn.params.filter((each) => each.type !== "Identifier" || each.name !== "this");
}
