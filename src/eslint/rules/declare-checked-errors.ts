import type { TSESLint } from "@typescript-eslint/utils";
import type ts from "typescript";
import { bodiesOf, type Body, isTask } from "../bodies.js";
import { bodiesCatching } from "../enclosing.js";
import { libraryCall, libraryName } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import {
  awaited,
  heldBy,
  isError,
  isResult,
  presentIn,
  propertyOf,
  tupleShape,
} from "../shapes.js";
import { addToErrors, classNameAt, replaceWithYield, suggestion } from "../suggestions.js";
import { functionAround, type Node, onReturn } from "../syntax.js";
import { isDeclared, policiesOf, type Policy } from "../throw-policy.js";

type Suggestion = TSESLint.SuggestionReportDescriptor<"declare" | "useYield">;

/** Reports an error that a body throws on purpose, and that its options would turn into a Panic. */
export const declareCheckedErrors: Rule = defineRule({
  description: "Require the errors that check can throw to be listed in the body's errors",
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
            (error) => !isDeclared(source, policy, error) && !isInterruption(body, error),
          );
          if (!missing.length) continue;

          const suggest = suggestionsFor(source, node, body, policy, missing);
          const names = missing.map((each) => source.checker.typeToString(each)).join(" | ");
          const messageId = isTask(body) ? "undeclaredInTask" : "undeclared";
          return report({ node, messageId, data: { errors: names }, suggest });
        }
      }
    };

    // An error that a task of `s.go` yields or returns is in no type, so the rule for throws applies.
    const verifyTask = (outcome: Node | null): void => {
      const fn = outcome && functionAround(outcome);
      const tasks = fn ? bodiesOf(source, fn).filter(isTask) : [];
      if (!outcome || !tasks.length) return;
      const type = awaited(source, source.typeOf(outcome));
      const returned = presentIn(type).filter((member) => isError(source, member));
      // A `yield` or a `return` is reported whole.
      const node = outcome.parent === fn ? outcome : (outcome.parent ?? outcome);
      verify(node, [...heldBy(source, type, "error"), ...returned], tasks);
    };

    return {
      CallExpression: (node) => {
        const [outcome] = node.arguments;
        if (!outcome || libraryCall(source, node) !== "check") return;
        verify(node, thrownFor(source, source.typeOf(outcome)), bodiesCatching(source, node));
      },
      YieldExpression: (node) => verifyTask(node.argument),
      ...onReturn(verifyTask),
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
  const classes = missing.map((error) => classNameAt(source, policy.call, error));
  const names = [...new Set(classes)].join(", ");
  // A first `errors` on a plain function would turn its other throws into Panics.
  const fix = policy.strict && classes.every(Boolean) && addToErrors(source, policy.call, names);

  const canYield = body.fn.generator && !isTask(body) && functionAround(node) === body.fn;
  const result = canYield && node.type === "CallExpression" && node.arguments[0];
  const toYield =
    result && isResult(source, source.typeOf(result)) && replaceWithYield(source, node, result);
  return [...suggestion("declare", fix, { names }), ...suggestion("useYield", toYield)];
}

function thrownFor(source: Source, type: ts.Type): readonly ts.Type[] {
  // The compiler refuses a promise, and says what to write.
  if (propertyOf(source, type, "then")) return [];
  return (
    tupleShape(source, type)?.errors ??
    presentIn(type).flatMap((member) => {
      if (isResult(source, member)) return heldBy(source, member, "error");
      if (!source.checker.isTupleType(member)) return member;
      const slot = propertyOf(source, member, "1");
      return slot ? presentIn(slot) : [];
    })
  );
}

// A scope that is aborted ends with its own Aborted or TimedOut, whatever `errors` says.
function isInterruption(body: Body, error: ts.Type): boolean {
  return body.scope !== undefined && libraryName(error.getSymbol()) === "Aborted";
}
