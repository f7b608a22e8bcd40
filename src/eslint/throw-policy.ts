import type { TSESTree } from "@typescript-eslint/utils";
import ts from "typescript";
import { bodiesOf, type Body, isPartOfScope, optionsIndex, scopeCalled } from "./bodies.js";
import { libraryCall, libraryName } from "./origin.js";
import type { Source } from "./rule.js";
import { isError, isOpaque, membersOf, presentIn, propertyOf } from "./shapes.js";
import { bare, isFunction, type Node, valueOf } from "./syntax.js";

/** The one rule for throws, as it stands for one body. */
export interface Policy {
  /** The call whose options decide, and which argument they are. */
  readonly call: TSESTree.CallExpression;
  readonly options: number | undefined;
  /** Whether only what `errors` lists comes back as itself. If not, any Error does. */
  readonly strict: boolean;
  /** The types of the classes and guards in `errors`. */
  readonly matchers: readonly ts.Type[];
}

/** The policies that sort the throws of `body`. There is none if `catch` takes all, or it is unknown. */
export function policiesOf(source: Source, body: Body, seen: readonly Node[] = []): Policy[] {
  if (!isPartOfScope(body)) return policyAt(source, body.call, body.options, body.fn.generator);
  const scope = scopeCalled(source, body.call);
  if (scope?.type === "CallExpression" && libraryCall(source, scope) === "openScope") {
    return policyAt(source, scope, optionsIndex(source, scope), false);
  }
  const owner = scope?.parent;
  if (!owner || !isFunction(owner) || seen.includes(owner)) return [];
  return bodiesOf(source, owner).flatMap((outer) => policiesOf(source, outer, [...seen, owner]));
}

function policyAt(
  source: Source,
  call: TSESTree.CallExpression,
  options: number | undefined,
  generator: boolean,
): Policy[] {
  if (call.arguments.some(({ type }) => type === "SpreadElement")) return [];
  const given = options === undefined ? undefined : call.arguments[options];
  const types = given ? presentIn(source.typeOf(given)) : [];
  const option = (name: string): ts.Type[] =>
    types.flatMap((type) => propertyOf(source, type, name) ?? []).flatMap(presentIn);
  const lists = option("errors");
  if ([...types, ...lists].some(isOpaque) || option("catch").length) return [];

  // An array's type merges the classes that look alike, so its elements are read where they show.
  const elements = given && listIn(source, given)?.elements;
  const matchers = elements?.every((each) => each?.type !== "SpreadElement")
    ? elements.flatMap((each) => (each ? source.typeOf(each) : []))
    : lists.flatMap((list) => list.getNumberIndexType() ?? source.checker.getAnyType());
  const strict = generator || lists.length > 0;
  return [{ call, options, strict, matchers: matchers.flatMap(membersOf) }];
}

/** The value of the `errors` property of an object literal. */
export function errorsIn({ properties }: TSESTree.ObjectExpression): Node | undefined {
  for (const each of properties) {
    if (each.type !== "Property") continue;
    const { key, computed, value } = each;
    const name =
      key.type === "Literal" ? key.value : key.type === "Identifier" && !computed && key.name;
    if (name === "errors") return value;
  }
  return undefined;
}

function listIn(source: Source, options: Node): TSESTree.ArrayExpression | undefined {
  const literal = (node: Node): Node => bare(valueOf(source, bare(node)) ?? node);
  const object = literal(options);
  if (object.type !== "ObjectExpression") return undefined;
  if (object.properties.some(({ type }) => type === "SpreadElement")) return undefined;
  const property = errorsIn(object);
  const list = property && literal(property);
  return list?.type === "ArrayExpression" ? list : undefined;
}

/** Whether a thrown `error` comes back as itself under `policy`, as far as its type can tell. */
export function survives(source: Source, policy: Policy, error: ts.Type): boolean {
  if (isOpaque(error) || error.flags & ts.TypeFlags.Instantiable) return true;
  const isFault = (type: ts.Type): boolean =>
    /^(Panic|CleanupError)$/.test(libraryName(type.getSymbol()) ?? "");
  if (lineageOf(source, error).some(isFault)) return true;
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
  const descends = lineageOf(source, error).some((type) => {
    const ancestor = type.getSymbol();
    return !!ancestor && (ancestor === symbol || (!!own && own === libraryName(ancestor)));
  });
  if (descends) return true;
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

function lineageOf(source: Source, type: ts.Type): ts.Type[] {
  const symbol = type.getSymbol();
  const declared = symbol && source.checker.getDeclaredTypeOfSymbol(symbol);
  const parents = type.isIntersection() ? type.types : (declared?.getBaseTypes() ?? []);
  return [type, ...parents.flatMap((parent) => lineageOf(source, parent))];
}
