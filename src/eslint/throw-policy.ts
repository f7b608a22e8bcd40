import ts from "typescript";
import {
  bodiesOf,
  type Body,
  isPartOfScope,
  optionsOf,
  optionTypes,
  scopeCalled,
} from "./bodies.js";
import { libraryCall, libraryName } from "./origin.js";
import type { Source } from "./rule.js";
import { isError, isOpaque, membersOf, presentIn } from "./shapes.js";
import {
  bare,
  type Call,
  hasSpread,
  isFunction,
  isPlainLiteral,
  type Node,
  propertyIn,
} from "./syntax.js";
import { valueOf } from "./variables.js";

/** The options that decide what becomes of a throw in one body. */
export interface Policy {
  /** The call whose options decide. */
  readonly call: Call;
  /** Whether only what `errors` lists comes back as itself. If not, any Error does. */
  readonly strict: boolean;
  /** The types of the classes and guards in `errors`. */
  readonly matchers: readonly ts.Type[];
}

/** The policies for the throws of `body`. There is none if a `catch` takes every throw, or the options are unknown. */
export function policiesOf(source: Source, body: Body, seen: readonly Node[] = []): Policy[] {
  if (!isPartOfScope(body)) return policyAt(source, body.call, body.fn.generator);
  const scope = scopeCalled(source, body.call);
  if (scope?.type === "CallExpression" && libraryCall(source, scope) === "openScope") {
    return policyAt(source, scope, false);
  }
  const owner = scope?.parent;
  if (!owner || !isFunction(owner) || seen.includes(owner)) return [];
  return bodiesOf(source, owner).flatMap((outer) => policiesOf(source, outer, [...seen, owner]));
}

function policyAt(source: Source, call: Call, generator: boolean): Policy[] {
  if (hasSpread(call.arguments)) return [];
  const given = optionsOf(source, call);
  const option = (name: string): ts.Type[] => optionTypes(source, given, name).flatMap(presentIn);
  const lists = option("errors");
  if (lists.some(isOpaque) || option("catch").length) return [];
  return [{ call, strict: generator || lists.length > 0, matchers: matchersIn(source, given) }];
}

/** The types of the classes and guards in the `errors` of the argument `options`. */
export function matchersIn(source: Source, options: Node | undefined): ts.Type[] {
  const literal = (node?: Node): Node | undefined =>
    node && bare(valueOf(source, bare(node)) ?? node);
  const object = literal(options);
  const list = isPlainLiteral(object) ? literal(propertyIn(object, "errors")) : undefined;
  // An array's type merges the classes that look alike, so read its elements where they are written.
  if (list?.type === "ArrayExpression" && !hasSpread(list.elements)) {
    return list.elements.flatMap((each) => (each ? membersOf(source.typeOf(each)) : []));
  }
  return optionTypes(source, options, "errors")
    .flatMap(presentIn)
    .flatMap((each) => membersOf(each.getNumberIndexType() ?? source.checker.getAnyType()));
}

/** Whether a thrown `error` comes back as itself under `policy`, as far as its type can tell. */
export function isDeclared(source: Source, policy: Policy, error: ts.Type): boolean {
  if (isOpaque(error) || error.flags & ts.TypeFlags.Instantiable) return true;
  const isFault = (type: ts.Type): boolean =>
    /^(Panic|CleanupError)$/.test(libraryName(type.getSymbol()) ?? "");
  if (withAncestors(source, error).some(isFault)) return true;
  if (!policy.strict) return isError(source, error);
  return policy.matchers.some((matcher) => matches(source, matcher, error));
}

function matches(source: Source, matcher: ts.Type, error: ts.Type): boolean {
  const { checker } = source;
  const instance = instanceOf(source, matcher);
  if (!instance) {
    const [guard] = matcher.getCallSignatures();
    const guarded = guard && checker.getTypePredicateOfSignature(guard)?.type;
    return !guarded || checker.isTypeAssignableTo(error, guarded);
  }
  // `instanceof` goes by descent, and `class A extends Error {}` has the shape of every other Error.
  const symbol = instance.getSymbol();
  const own = libraryName(symbol);
  const ancestors = withAncestors(source, error).flatMap((type) => type.getSymbol() ?? []);
  if (ancestors.some((each) => each === symbol || (own && own === libraryName(each)))) return true;
  const named = (type: ts.Type): boolean =>
    !!((type.getSymbol()?.flags ?? 0) & (ts.SymbolFlags.Class | ts.SymbolFlags.Interface));
  const byDescent = symbol?.name !== "Error" && named(instance) && named(error);
  return !byDescent && checker.isTypeAssignableTo(error, instance);
}

/** The type of the instances of `type`, if it is a class. */
export function instanceOf(source: Source, type: ts.Type): ts.Type | undefined {
  const prototype = type.getProperty("prototype");
  const declared = prototype && source.checker.getTypeOfSymbol(prototype);
  return declared && !isOpaque(declared)
    ? declared
    : type.getConstructSignatures()[0]?.getReturnType();
}

/** `type`, and every type that it extends. */
function withAncestors(source: Source, type: ts.Type): ts.Type[] {
  const symbol = type.getSymbol();
  const declared = symbol && source.checker.getDeclaredTypeOfSymbol(symbol);
  const parents = type.isIntersection() ? type.types : (declared?.getBaseTypes() ?? []);
  return [type, ...parents.flatMap((parent) => withAncestors(source, parent))];
}
