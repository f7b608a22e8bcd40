import ts from "typescript";
import { libraryName } from "./origin.js";
import type { Source } from "./rule.js";
import type { Node } from "./syntax.js";

// Results and tuples are recognised by their shape, as they are at run time.

const EMPTY = ts.TypeFlags.Null | ts.TypeFlags.Undefined | ts.TypeFlags.Void;

/** The members of a union, or the type itself. `never` has none. */
export function membersOf(type: ts.Type): ts.Type[] {
  return type.isUnion() ? type.types : type.flags & ts.TypeFlags.Never ? [] : [type];
}

/** Whether `type` is null, undefined or void. */
export function isEmpty(type: ts.Type): boolean {
  return !!(type.flags & EMPTY);
}

/** The members of `type` that are not null or undefined. */
export function presentIn(type: ts.Type): ts.Type[] {
  return membersOf(type).filter((member) => !isEmpty(member));
}

/** Whether `type` is `any` or `unknown`. */
export function isOpaque(type: ts.Type): boolean {
  return !!(type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown));
}

/** What awaiting `type` gives. */
export function awaited({ checker }: Source, type: ts.Type): ts.Type {
  return checker.getAwaitedType(type) ?? type;
}

/** The type of a property, if `type` has it. */
export function propertyOf({ checker }: Source, type: ts.Type, name: string): ts.Type | undefined {
  const property = checker.getApparentType(type).getProperty(name);
  return property && checker.getTypeOfSymbol(property);
}

/** What calling a value of `type` gives, if it can be called. */
export function returnOf(type: ts.Type): ts.Type | undefined {
  return type.getCallSignatures()[0]?.getReturnType();
}

/** Whether `type` has a method, and so is more than plain data. */
export function hasMethods({ checker }: Source, type: ts.Type): boolean {
  return type.getProperties().some((each) => returnOf(checker.getTypeOfSymbol(each)));
}

/** Whether `type` is a scope that has `member`. By default a SyncScope does not count: it has no tasks. */
export function isScope(type: ts.Type, member: "go" | "defer" = "go"): boolean {
  return !!libraryName(type.getProperty(member));
}

/** Whether `type` is a Result, an Ok or an Err. */
export function isResult(source: Source, type: ts.Type): boolean {
  return !!propertyOf(source, type, "_unsafeUnwrapErr");
}

/** Whether `type` is a ResultAsync, and not a plain promise of a Result. */
export function isResultAsync(source: Source, type: ts.Type): boolean {
  return !!propertyOf(source, type, "andThen") && !!propertyOf(source, type, "then");
}

/** The values or the errors that the Results in `type` can hold, once any promise has been awaited. */
export function heldBy(source: Source, type: ts.Type, side: "value" | "error"): ts.Type[] {
  return membersOf(awaited(source, type))
    .flatMap((member) => membersOf(source.checker.getBaseConstraintOfType(member) ?? member))
    .flatMap((member) => (isResult(source, member) && propertyOf(source, member, side)) || [])
    .flatMap(membersOf);
}

/** What `type` yields, if it is a Generator or an AsyncGenerator. */
export function yieldedBy({ checker }: Source, type: ts.Type): ts.Type | undefined {
  const isGenerator = /^(Async)?Generator$/.test(type.getSymbol()?.name ?? "");
  // Both are generic interfaces, so the type is a reference to one.
  return isGenerator ? checker.getTypeArguments(type as ts.TypeReference)[0] : undefined;
}

/** Whether `type` is a generator that is a step of a body: it yields Errs, if anything, and no items. */
export function isHelperGenerator(source: Source, type: ts.Type): boolean {
  const yielded = yieldedBy(source, type);
  const isErr = (each: ts.Type): boolean =>
    isResult(source, each) && !propertyOf(source, each, "value");
  return !!yielded && membersOf(yielded).every(isErr);
}

/** Whether `node` calls a function that never returns, such as `panic`. */
export function neverReturns(source: Source, node: Node): boolean {
  return node.type === "CallExpression" && !!(source.typeOf(node).flags & ts.TypeFlags.Never);
}

/** Whether `type` is an Error. */
export function isError(source: Source, type: ts.Type): boolean {
  return ["name", "message", "stack"].every((name) => propertyOf(source, type, name));
}

/** Whether `type` is one of the library's own cleanups, which run once and remember their outcome. */
export function isCleanup(type: ts.Type): boolean {
  return /^(Cleanup|SyncCleanup|Finish)$/.test(libraryName(type.getSymbol()) ?? "");
}

/** Where a tuple keeps its cleanup and its error. One that cannot fail has no `err`. */
export interface TupleShape {
  readonly cleanup?: number;
  readonly err?: number | undefined;
  readonly errors: readonly ts.Type[];
  readonly cleanups: readonly ts.Type[];
}

/**
 * The shape of `[value, err]`, `[value, cleanup, err]` or the `[value, cleanup]` that `must` gives.
 * Any other tuple has none.
 */
export function tupleShape(source: Source, type: ts.Type): TupleShape | undefined {
  const { checker } = source;
  const members = presentIn(type).flatMap((member) =>
    membersOf(checker.getBaseConstraintOfType(member) ?? member),
  );
  const tuples = members.filter((member): member is ts.TupleTypeReference =>
    checker.isTupleType(member),
  );
  if (!tuples.length || tuples.length < members.length) return undefined;
  if (tuples.some(({ target }) => target.combinedFlags & ts.ElementFlags.Variable))
    return undefined;

  const rows = tuples.map((tuple) => checker.getTypeArguments(tuple));
  const length = Math.max(...rows.map((row) => row.length));
  if (length !== 2 && length !== 3) return undefined;
  const slot = (index: number): ts.Type[] =>
    rows.flatMap((row) => membersOf(row[index] ?? checker.getUndefinedType()));
  const filled = (index: number): ts.Type[] => slot(index).filter((each) => !isEmpty(each));
  const labelled = (index: number, label: RegExp): boolean =>
    tuples.some(({ target }) => {
      const name = target.labeledElementDeclarations?.[index]?.name;
      return name && ts.isIdentifier(name) && label.test(name.text);
    });

  const cleanups = filled(1);
  const callable = cleanups.length > 0 && cleanups.every((each) => each.getCallSignatures().length);
  const last = length - 1;
  const errors = filled(last);
  const err = errors.length ? last : undefined;
  if (callable && (cleanups.some(isCleanup) || labelled(1, /^cleanup$/))) {
    return length === 2
      ? { cleanup: 1, errors: [], cleanups }
      : { cleanup: 1, err, errors, cleanups };
  }

  // Whether each member of the union has a value or an error, and never both.
  const exclusive = rows.every((row) =>
    [row[0], row[last]].some((each) => !each || !presentIn(each).length),
  );
  const isErrorLike = (each: ts.Type): boolean =>
    isError(source, each) ||
    (exclusive && (each.isStringLiteral() || !!propertyOf(source, each, "_tag")));
  const holdsErr =
    slot(last).some(isEmpty) && (labelled(last, /^err(or)?$/) || errors.every(isErrorLike));
  if (!holdsErr) return undefined;
  if (length === 3) {
    const isAcquired = callable && cleanups.every((each) => takesNoArguments(source, each));
    return isAcquired ? { cleanup: 1, err, errors, cleanups } : undefined;
  }
  // Two errors side by side are a list, not a value and its error.
  const isList = !exclusive && filled(0).some((each) => isError(source, each));
  return err && !isList ? { err, errors, cleanups: [] } : undefined;
}

// A hand-written cleanup is called with no arguments, which sets it apart from a setter.
function takesNoArguments({ checker }: Source, type: ts.Type): boolean {
  const isOptional = ({ valueDeclaration: node }: ts.Symbol): boolean =>
    !!node && ts.isParameter(node) && (!!node.dotDotDotToken || checker.isOptionalParameter(node));
  return type.getCallSignatures().some(({ parameters }) => parameters.every(isOptional));
}
