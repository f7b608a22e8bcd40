import { bodiesOf, type Body } from "./bodies.js";
import { builtInCall, libraryCall, neverthrowCall } from "./origin.js";
import type { Source } from "./rule.js";
import { isScope } from "./shapes.js";
import {
  callTaking,
  type FunctionNode,
  isCalled,
  isFunction,
  type Node,
  outermost,
  parametersOf,
} from "./syntax.js";

/** A function that is given a Scope. */
export interface ScopeBody {
  readonly fn: FunctionNode;
  /** Which of its parameters is the scope. It may not have been declared. */
  readonly index: number;
}

/**
 * The nearest function with a Scope that is sure to be running when `node` runs. There is none for
 * code in a cleanup, in a `finally`, or in a function that may be called at any time.
 */
export function scopeBodyAround(source: Source, node: Node): ScopeBody | undefined {
  const { parent } = node;
  if (!parent || parent.type === "ClassBody") return undefined;
  if (parent.type === "TryStatement" && parent.finalizer === node) return undefined;
  if (!isFunction(parent)) return scopeBodyAround(source, parent);

  const declared = parametersOf(parent).findIndex((each) => isScope(source.typeOf(each)));
  if (declared !== -1) return { fn: parent, index: declared };
  const body = bodiesOf(source, parent).find(({ scope }) => scope !== undefined);
  if (body?.scope === undefined)
    return runsInPlace(source, parent) ? scopeBodyAround(source, parent) : undefined;
  return body.callee === "scopeSync" ? undefined : { fn: parent, index: body.scope };
}

const BUILT_IN =
  /^((Array|ArrayConstructor|Map|Set)\.(forEach|map|flatMap|from|reduce\w*)|Promise\.then)$/;
const NEVERTHROW =
  /^(map|asyncMap|andThen|asyncAndThen|andThrough|asyncAndThrough|orElse|safeTry)$/;

function runsInPlace(source: Source, fn: FunctionNode): boolean {
  const { parent } = outermost(fn);
  if (isCalled(fn)) return true;
  const call = callTaking(parent?.type === "ArrayExpression" ? parent : fn);
  if (!call) return false;
  const callee = libraryCall(source, call);
  // In an array, a function after the first place of a tuple is its cleanup.
  if (parent?.type === "ArrayExpression") return callee === "useAll";
  if (/^(s\.use|attempt)$/.test(callee)) return true;
  // Their later arguments release or commit.
  if (/^(acquire|begin|withResource|transaction)$/.test(callee)) {
    return call.arguments[0] === outermost(fn);
  }
  return BUILT_IN.test(builtInCall(source, call)) || NEVERTHROW.test(neverthrowCall(source, call));
}

const CALLS_AT_ONCE =
  /^(Array|ArrayConstructor|Map|Set)\.(forEach|map|flatMap|from|filter|find\w*|some|every|reduce\w*)$/;

/** The bodies that a throw at `node` is sure to end. */
export function bodiesCatching(source: Source, node: Node): Body[] {
  const { parent } = node;
  if (!parent || parent.type === "ClassBody") return [];
  if (parent.type === "TryStatement" && parent.block === node && parent.handler) return [];
  if (!isFunction(parent)) return bodiesCatching(source, parent);

  const call = callTaking(parent);
  const runsAtOnce = CALLS_AT_ONCE.test(builtInCall(source, call));
  if (!call || !runsAtOnce) return bodiesOf(source, parent);
  if (parent.generator) return [];
  if (!parent.async) return bodiesCatching(source, call);
  const all = callTaking(call);
  const isAwaited = all && outermost(all) !== all;
  return isAwaited && builtInCall(source, all) === "PromiseConstructor.all"
    ? bodiesCatching(source, all)
    : [];
}
