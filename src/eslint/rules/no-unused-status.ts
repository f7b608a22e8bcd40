import ts from "typescript";
import { libraryCall, libraryName, resolvedSignature } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { membersOf, propertyOf } from "../shapes.js";
import { bare, type Call, childrenOf, keyOf, propertyIn } from "../syntax.js";
import { instanceOf, matchersIn } from "../throw-policy.js";

// Any route can fail with these.
const BUILT_IN_TAGS = ["Panic", "CleanupError", "Aborted", "TimedOut"];

/** Reports a key in a route's `status` that none of the route's errors can have. */
export const noUnusedStatus: Rule = defineRule({
  description: "Disallow a key in status that no error of the route can have",
  messages: {
    unused:
      "No error of this route has the tag {{key}}, so this status is never sent. Its errors have the tags {{tags}}. Correct or remove the key, or list the error in `errors` if `check` throws it.",
  },
  create: (source, report) => ({
    CallExpression: (call) => {
      // A middleware's options come second. Its table is left alone, as it also serves its routes.
      const options = call.arguments[2] && bare(call.arguments[2]);
      const table = propertyIn(options, "status");
      if (!table || libraryCall(source, call) !== "route") return;
      const inferred = errorTypeOf(source, call);
      if (!inferred) return;
      const listed = matchersIn(source, options).flatMap((each) => instanceOf(source, each) ?? []);
      const errors = [...membersOf(inferred), ...listed];
      const found = errors.flatMap((error) => tagsOf(source, error));
      if (found.includes(undefined)) return;

      const tags = new Set([...found, ...BUILT_IN_TAGS]);
      const classes = errors.flatMap((error) => classNamesOf(source, error));
      for (const node of childrenOf(source, bare(table))) {
        const key = keyOf(node);
        if (key === undefined || tags.has(key) || classes.includes(key)) continue;
        report({ node, messageId: "unused", data: { key, tags: [...tags].join(", ") } });
      }
    },
  }),
});

// The compiler has gathered the errors of the middleware, the handler, `errors` and `catch` already.
// They are the last type argument of the part of the options' type that declares `status`.
function errorTypeOf(source: Source, call: Call): ts.Type | undefined {
  const { checker } = source;
  const options = resolvedSignature(source, call)?.parameters[2];
  const type = options && checker.getTypeOfSymbol(options);
  const parts = type && type.isIntersection() ? type.types : [];
  const statuses = parts.find(
    (part): part is ts.TypeReference => libraryName(part.getSymbol()) === "Statuses",
  );
  return statuses && checker.getTypeArguments(statuses).at(-1);
}

/** The tags that a table can list `error` by. `undefined` stands for a tag that could be anything. */
function tagsOf(source: Source, error: ts.Type): (string | undefined)[] {
  if (error.isStringLiteral()) return [error.value];
  // An error from a `client` is answered as an HttpError unless its own tag is listed.
  const tags: (string | undefined)[] =
    libraryName(error.getSymbol()) === "HttpError" ? ["HttpError"] : [];
  for (const name of ["_tag", "type", "kind", "code", "name"]) {
    const property = propertyOf(source, error, name);
    const types = property ? membersOf(property) : [];
    const texts = types.filter(({ flags }) => flags & MAY_BE_TEXT);
    tags.push(...texts.map((type) => (type.isStringLiteral() ? type.value : undefined)));
    const isAlwaysSet = texts.length > 0 && texts.length === types.length;
    if (isAlwaysSet && (name === "_tag" || name === "type")) break;
  }
  return tags.length ? tags : [undefined];
}

/** The names of `error`'s class and its base classes. */
function classNamesOf(source: Source, error: ts.Type): (string | undefined)[] {
  const symbol = error.getSymbol();
  const bases = (symbol && source.checker.getDeclaredTypeOfSymbol(symbol).getBaseTypes()) ?? [];
  return [symbol?.name, ...bases.flatMap((base) => classNamesOf(source, base))];
}

const MAY_BE_TEXT =
  ts.TypeFlags.StringLike | ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.Instantiable;
