import type { TSESLint } from "@typescript-eslint/utils";
import type ts from "typescript";
import { bodiesOf, type Body, isTask } from "../bodies.js";
import { builtInCall, libraryCall, libraryName } from "../origin.js";
import { defineRule, type Source } from "../rule.js";
import type { Rule } from "../rule-type.js";
import {
  awaited,
  heldBy,
  isError,
  isResult,
  presentIn,
  propertyOf,
  tupleShape,
} from "../shapes.js";
import { addToErrors, checkToYield, classNameAt } from "../suggestions.js";
import { callTaking, functionAround, isFunction, type Node, outermost } from "../syntax.js";
import { policiesOf, type Policy, survives } from "../throw-policy.js";

type Suggestion = TSESLint.SuggestionReportDescriptor<"declare" | "useYield">;

/** Reports an error that a body throws on purpose, and that its options would turn into a Panic. */
export const declareCheckedErrors: Rule = defineRule({
  description: "Require the errors that check can throw to be listed in the body's errors",
  hasSuggestions: true,
  messages: {
    undeclared:
      "check can throw {{errors}} here, which would come back as a Panic. List it in the `errors` option, or use yield* in a generator body.",
    undeclaredInTask:
      "This task can fail with {{errors}}, which would come back as a Panic. List it in the `errors` option of the scope that starts the task, or run the task with `all`.",
    declare: "Add {{names}} to `errors`.",
    useYield: "Use yield*, which adds the error to the result's type.",
  },
  create: (source, report) => {
    const verify = (node: Node, errors: readonly ts.Type[], bodies: readonly Body[]): void => {
      for (const body of bodies) {
        for (const policy of policiesOf(source, body)) {
          const missing = [...new Set(errors)].filter(
            (error) => !survives(source, policy, error) && !isInterruption(body, error),
          );
          if (!missing.length) continue;

          const suggest = suggestionsFor(source, node, body, policy, missing);
          const data = {
            errors: missing.map((each) => source.checker.typeToString(each)).join(" | "),
          };
          const messageId = isTask(body) ? "undeclaredInTask" : "undeclared";
          return report({ node, messageId, data, suggest });
        }
      }
    };

    // What a task of `s.go` yields or returns is in no type, so it is sorted as a throw is.
    const verifyTask = (node: Node, outcome: Node | null): void => {
      const fn = functionAround(node);
      const tasks = fn && outcome ? bodiesOf(source, fn).filter(isTask) : [];
      if (!outcome || !tasks.length) return;
      const type = awaited(source, source.typeOf(outcome));
      const returned = presentIn(type).filter((member) => isError(source, member));
      verify(node, [...heldBy(source, type, "error"), ...returned], tasks);
    };

    return {
      CallExpression: (node) => {
        const [outcome] = node.arguments;
        if (!outcome || libraryCall(source, node) !== "check") return;
        verify(node, thrownFor(source, source.typeOf(outcome)), bodiesCatching(source, node));
      },
      YieldExpression: (node) => verifyTask(node, node.argument),
      ReturnStatement: (node) => verifyTask(node, node.argument),
      ArrowFunctionExpression: ({ body }) => {
        if (body.type !== "BlockStatement") verifyTask(body, body);
      },
    };
  },
});

function suggestionsFor(
  source: Source,
  node: Node,
  body: Body,
  policy: Policy,
  missing: readonly ts.Type[],
): Suggestion[] {
  // A route's new error needs a status too, and only its author can choose one.
  if (libraryCall(source, policy.call) === "route" || policy.call.typeArguments) return [];
  const suggestions: Suggestion[] = [];
  const classes = missing.map((error) => classNameAt(source, policy.call, error));
  const names = [...new Set(classes)].join(", ");
  // A first `errors` on a plain function would turn its other throws into Panics.
  const fix = policy.strict && classes.every(Boolean) && addToErrors(source, policy, names);
  if (fix) suggestions.push({ messageId: "declare", data: { names }, fix });

  const canYield = body.fn.generator && !isTask(body) && functionAround(node) === body.fn;
  if (canYield && node.type === "CallExpression") {
    const [result] = node.arguments;
    if (result && isResult(source, source.typeOf(result))) {
      suggestions.push({ messageId: "useYield", fix: checkToYield(source, node, result) });
    }
  }
  return suggestions;
}

function thrownFor(source: Source, type: ts.Type): readonly ts.Type[] {
  // The compiler refuses a promise, and says what to write.
  if (propertyOf(source, type, "then")) return [];
  return (
    tupleShape(source, type)?.errors ??
    presentIn(type).flatMap((member) => {
      if (isResult(source, member)) return heldBy(source, member, "error");
      if (!source.checker.isTupleType(member)) return member;
      const slot = member.getProperty("1");
      return slot ? presentIn(source.checker.getTypeOfSymbol(slot)) : [];
    })
  );
}

// A scope that gives way to its signal ends with the abort's own error, whatever `errors` says.
function isInterruption(body: Body, error: ts.Type): boolean {
  return body.scope !== undefined && libraryName(error.getSymbol()) === "Aborted";
}

const CALLS_AT_ONCE =
  /^(Array|ArrayConstructor|Map|Set)\.(forEach|map|flatMap|from|filter|find\w*|some|every|reduce\w*)$/;

/** The bodies that a throw at `node` is sure to end. */
function bodiesCatching(source: Source, node: Node): Body[] {
  const { parent } = node;
  if (!parent || parent.type === "ClassBody") return [];
  if (parent.type === "TryStatement" && parent.block === node && parent.handler) return [];
  if (!isFunction(parent)) return bodiesCatching(source, parent);

  const call = callTaking(parent);
  if (!call || !CALLS_AT_ONCE.test(builtInCall(source, call) ?? ""))
    return bodiesOf(source, parent);
  if (parent.generator) return [];
  if (!parent.async) return bodiesCatching(source, call);
  const all = callTaking(call);
  const isAwaited = all && outermost(all) !== all;
  return isAwaited && builtInCall(source, all) === "PromiseConstructor.all"
    ? bodiesCatching(source, all)
    : [];
}
