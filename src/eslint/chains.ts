import ts from "typescript";
import { neverthrowCall } from "./origin.js";
import type { Source } from "./rule.js";
import {
  hasMethods,
  heldBy,
  isEmpty,
  isOpaque,
  isResult,
  isResultAsync,
  returnOf,
} from "./shapes.js";
import {
  bare,
  type Call,
  callTaking,
  type FunctionNode,
  isFunction,
  type Node,
  outermost,
  parametersOf,
  receiverOf,
  unawaited,
} from "./syntax.js";
import { readsOf, variableOf } from "./variables.js";

// What a chain of neverthrow's methods does with the value and the error that pass along it.

type Side = "value" | "error";

/** Whether `type` is a Result with neither a value nor an error to look at: `Result<void, void>`. */
export function holdsNothing(source: Source, type: ts.Type): boolean {
  const [values, errors] = [heldBy(source, type, "value"), heldBy(source, type, "error")];
  return values.length > 0 && errors.length > 0 && [...values, ...errors].every(isEmpty);
}

/** Whether the Result of `node` has had its error dealt with, so that dropping it loses nothing. */
export function isHandled(source: Source, node: Node): boolean {
  if (node.type !== "CallExpression") return false;
  const method = neverthrowCall(source, node);
  const receiver = receiverOf(node);
  if (!method || !receiver) return !method && holdsNothing(source, source.typeOf(node));
  if (method === "orTee") return true;
  if (/^(map|asyncMap|andTee)$/.test(method)) return isHandled(source, unawaited(receiver));
  const [callback] = node.arguments;
  if (method === "mapErr" && callback && hasEffect(callback)) return true;
  const errors = heldBy(source, source.typeOf(node), "error");
  return method === "mapErr"
    ? !errors.some((error) => isNewError(source, error))
    : holdsNothing(source, source.typeOf(node));
}

// `(error) => { log(error); return error; }` has an effect. A callback that only converts has none.
function hasEffect(callback: Node): boolean {
  const fn = bare(callback);
  if (!isFunction(fn) || fn.body.type !== "BlockStatement") return false;
  return fn.body.body.some(({ type }) => type === "ExpressionStatement");
}

// What a `mapErr` callback returns is a new error if it is a text or a record. Undefined, a flag, or
// an object with methods (the `res` that `res.status(500)` gives back) is only what some action
// happened to return.
function isNewError(source: Source, type: ts.Type): boolean {
  const { BooleanLike, StringLike, NumberLiteral, EnumLike } = ts.TypeFlags;
  if (isEmpty(type) || isOpaque(type) || type.flags & BooleanLike) return false;
  if (type.flags & (StringLike | NumberLiteral | EnumLike)) return true;
  if (source.checker.isArrayType(type)) return true;
  return ["message", "_tag"].some((name) => type.getProperty(name)) || !hasMethods(source, type);
}

/** Whether `callback` is sure not to look at its argument. */
export function isIgnoredBy(source: Source, callback: Node): boolean {
  const fn = bare(callback);
  if (isFunction(fn)) return usesIn(source, fn)?.length === 0;
  const signatures = source.typeOf(fn).getCallSignatures();
  return signatures.length > 0 && signatures.every(({ parameters }) => !parameters.length);
}

// The reads of the first parameter, or `undefined` if it is taken apart.
function usesIn(source: Source, fn: FunctionNode): Node[] | undefined {
  const [first] = parametersOf(fn);
  const variable = first && variableOf(source, first);
  return first ? variable && readsOf(variable) : [];
}

/**
 * Whether `call` puts the Result of its callback inside another Result, where nothing looks at it. If
 * so, `flat` is the method that would flatten it, and `canRename` says whether that method takes the
 * same callback. No such method takes a plain promise.
 */
export function nestingIn(
  source: Source,
  call: Call,
): { flat: string; canRename: boolean } | undefined {
  const [callee, [callback]] = [bare(call.callee), call.arguments];
  if (callee.type !== "MemberExpression" || !callback) return undefined;
  const method = source.code.getText(callee.property);
  if (!/^(map|asyncMap|mapErr)$/.test(method) || !neverthrowCall(source, call)) return undefined;
  const inner = returnOf(source.typeOf(callback));
  if (!inner || !heldBy(source, inner, "error").length) return undefined;
  if (holdsNothing(source, inner) || returnsHandled(source, callback)) return undefined;
  const side = method === "mapErr" ? "error" : "value";
  if (!isLostAfter(source, call, side)) return undefined;

  const isAsync = isResultAsync(source, inner);
  const turnsAsync = isAsync && !isResultAsync(source, source.typeOf(callee.object));
  const flat = side === "error" ? "orElse" : turnsAsync ? "asyncAndThen" : "andThen";
  const isTaken = isAsync || isResult(source, inner);
  return { flat, canRename: isTaken && !(side === "error" && turnsAsync) };
}

function returnsHandled(source: Source, callback: Node): boolean {
  const fn = bare(callback);
  if (!isFunction(fn)) return false;
  const last = fn.body.type === "BlockStatement" ? fn.body.body.at(-1) : fn.body;
  const returned = last?.type === "ReturnStatement" ? last.argument : last;
  return !!returned && isHandled(source, unawaited(returned));
}

// The methods that pass one side on untouched, and those that give it to a callback.
const PASSES: Record<Side, RegExp> = {
  value: /^(mapErr|orElse|orTee)$/,
  error: /^(map|asyncMap|andThen|asyncAndThen|andTee|andThrough|asyncAndThrough)$/,
};
const TAKES: Record<Side, RegExp> = {
  value: /^(match|map|asyncMap|andThen|asyncAndThen)$/,
  error: /^(match|mapErr|orElse)$/,
};

// Whether the rest of the chain is sure not to treat one side of `link` as a Result.
function isLostAfter(source: Source, link: Node, side: Side): boolean {
  const { parent } = outermost(link);
  if (parent?.type === "ExpressionStatement") return true;
  const next = parent?.type === "MemberExpression" ? parent.parent : undefined;
  if (next?.type !== "CallExpression" || next.callee !== parent) return false;
  const method = neverthrowCall(source, next);
  if (method === "isOk" || method === "isErr") return true;
  if (PASSES[side].test(method)) return isLostAfter(source, next, side);
  const callback = next.arguments[method === "match" && side === "error" ? 1 : 0];
  return TAKES[side].test(method) && !!callback && takesAnything(source, callback);
}

// A logger or `res.json` takes a Result as it would take any value, and never asks if it failed.
function takesAnything(source: Source, callback: Node): boolean {
  const { checker } = source;
  const fn = bare(callback);
  if (!isFunction(fn)) {
    const [signature] = source.typeOf(fn).getCallSignatures();
    if (!signature) return false;
    return !signature.parameters.length || isOpaque(signature.getTypeParameterAtPosition(0));
  }
  return !!usesIn(source, fn)?.every((read) => {
    const node = source.tsNode(read);
    const wanted = callTaking(read) && ts.isExpression(node) && checker.getContextualType(node);
    return wanted && isOpaque(wanted);
  });
}
