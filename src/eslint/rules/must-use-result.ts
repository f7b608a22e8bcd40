import type { TSESTree } from "@typescript-eslint/utils";
import { elementAt } from "../bindings.js";
import { bodiesOf } from "../bodies.js";
import { holdsNothing, isHandled, isIgnoredBy, nestingIn } from "../chains.js";
import { isOnlyHolder, isPlainSleep, lossIn, partsOf, returnIsIgnored } from "../losses.js";
import { builtInCall, libraryCall, neverthrowCall } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { heldBy, isCleanup, isResult, isResultAsync, returnOf } from "../shapes.js";
import { type Fix, replace, suggestion } from "../suggestions.js";
import {
  bare,
  callTaking,
  functionAround,
  hasSpread,
  indexRead,
  isUsing,
  type Node,
  onReturn,
  outermost,
  unawaited,
} from "../syntax.js";
import {
  followValue,
  localVariableOf,
  readsOf,
  valueOf,
  type Variable,
  variableOf,
} from "../variables.js";

// These take a callback without calling it.
const UNSUBSCRIBES = /\b(off|unsubscribe|remove\w*Listener)$/;

/** Reports a Result or a tuple that nothing looks at. */
export const mustUseResult: Rule = defineRule({
  description: "Require a Result or a tuple to be used",
  flags: { ignoreVoid: true },
  messages: {
    result:
      "This Result is dropped, so its error would be lost. Return it, unwrap it with check or yield*, or handle it with match.",
    pair: "This [value, err] pair is dropped, so its error would be lost. Look at err, or pass the pair to check.",
    acquired:
      "This tuple is dropped with its cleanup, so the resource is never released. Give it to s.use.",
    cleanup:
      "This cleanup's Result is dropped, so a failure to release or commit would be lost. Check the Result, or defer the cleanup too, so that the scope reports it.",
    replaced:
      "This Result is stored in `{{name}}`, which is then replaced or left unread, so its error would be lost. Look at it first.",
    nested:
      "This callback returns a Result, which {{method}} wraps in another. Nothing looks at the inner one, so its error would be lost. Use {{flat}}.",
    flatten: "Use {{flat}}.",
    condition: "A Result is always truthy, so this tests nothing. Ask it isOk() or isErr().",
    star: "A Result is unwrapped by yield*, with the star. A plain yield never gives its value.",
    addStar: "Write yield*.",
  },
  create: (source, report, { ignoreVoid }) => {
    const dropped = (wrapped: Node | null, onPurpose = false): void => {
      if (!wrapped) return;
      const node = unawaited(wrapped);
      const parts = partsOf(source, node);
      if (parts) return parts.forEach((part) => dropped(part, onPurpose));
      if (!isOnlyHolder(source, node) || isPlainSleep(source, node)) return;
      if (isHandled(source, node)) return;
      // A bare `ok(…)` has no error to lose, but it is a forgotten `return`.
      const loss = isOkOrErr(source, node) ? "result" : lossIn(source, source.typeOf(node));
      if (!loss || (onPurpose && loss !== "acquired")) return;
      const callee = node.type === "CallExpression" && node.callee;
      const callsCleanup = callee && isCleanup(source.typeOf(callee).getNonNullableType());
      if (callsCleanup && isRegistered(source, callee)) return;
      report({ node, messageId: callsCleanup ? "cleanup" : loss });
    };

    const tested = (wrapped: Node | null): void => {
      if (!wrapped) return;
      const node = bare(wrapped);
      if (node.type === "LogicalExpression") return tested(node.right);
      // An element or a field may be missing whatever its type says.
      if (unawaited(valueOf(source, node) ?? node).type !== "CallExpression") return;
      const type = source.typeOf(node);
      if (isResult(source, type) || isResultAsync(source, type)) {
        report({ node, messageId: "condition" });
      }
    };

    const stored = (target: Node | null | undefined, value: Node | null): void => {
      const node = value && unawaited(value);
      if (node?.type !== "CallExpression") return;
      if (target?.type === "ArrayPattern") {
        const [list] = builtInCall(source, node) === "PromiseConstructor.all" ? node.arguments : [];
        const items = list?.type === "ArrayExpression" ? list.elements : [];
        if (hasSpread(items)) return;
        return items.forEach((item, index) => stored(elementAt(target, index), item));
      }
      if (target) {
        const variable = localVariableOf(source, target);
        if (!variable || variable.name.startsWith("_")) return;
        // must-release and must-check-err follow a tuple in a variable.
        if (lossIn(source, source.typeOf(node)) !== "result") return;
        if (readsOf(variable).length) {
          // `ok(…)` and `err(…)` stand in until there is a real outcome.
          if (isOkOrErr(source, node) || isHandled(source, node)) return;
          if (!isLostInVariable(source, variable, target)) return;
          return report({ node, messageId: "replaced", data: { name: variable.name } });
        }
      }
      dropped(node);
    };

    return {
      ExpressionStatement: (node) => dropped(node.expression),
      SequenceExpression: (node) => node.expressions.slice(0, -1).forEach((each) => dropped(each)),
      ForStatement: ({ init, test, update }) => (dropped(init), tested(test), dropped(update)),
      UnaryExpression: ({ operator, argument }) => {
        if (operator === "void") dropped(argument, ignoreVoid);
        else if (operator === "!") tested(argument);
      },
      "IfStatement, ConditionalExpression, WhileStatement, DoWhileStatement": (
        node: TSESTree.IfStatement,
      ) => tested(node.test),
      LogicalExpression: ({ operator, left }) => void (operator === "??" || tested(left)),
      ...onReturn((value, fn) => returnIsIgnored(source, fn) && dropped(value)),
      // As in `ids.forEach(save)`.
      "CallExpression > :matches(Identifier, MemberExpression).arguments": (node: Node) => {
        const type = source.typeOf(node);
        const returned = returnOf(type);
        if (!returned || isCleanup(type) || !returnIsIgnored(source, node)) return;
        if (holdsNothing(source, returned)) return;
        const loss = lossIn(source, returned);
        const callee = source.code.getText(callTaking(node)?.callee);
        if (loss && !UNSUBSCRIBES.test(callee)) report({ node, messageId: loss });
      },
      VariableDeclarator: ({ id, init }) => stored(id, init),
      AssignmentExpression: ({ operator, left, right, parent }) => {
        if (operator === "=" && parent.type === "ExpressionStatement") stored(left, right);
      },
      CallExpression: (node) => {
        const callee = bare(node.callee);
        if (callee.type !== "MemberExpression") return;
        const method = source.code.getText(callee.property);
        if (method === "then") {
          // As in `save().then(() => …)`. Any thenable is checked, since only a Result can be reported.
          if (node.arguments[0] && isIgnoredBy(source, node.arguments[0])) dropped(callee.object);
          return;
        }
        const nesting = nestingIn(source, node);
        if (!nesting) return;
        const { flat, canRename } = nesting;
        const rename = canRename && replace(callee.property, flat);
        const suggest = suggestion("flatten", rename, { flat });
        report({ node: callee.property, messageId: "nested", data: { method, flat }, suggest });
      },
      YieldExpression: (node) => {
        const fn = functionAround(node);
        if (node.delegate || !node.argument || !fn) return;
        const type = source.typeOf(node.argument);
        // A body may fail by yielding an Err. A generator that is no body may yield any Result.
        if (!heldBy(source, type, "value").length) return;
        const inSafeTry = neverthrowCall(source, callTaking(fn)) === "safeTry";
        // In a source, an Ok that is yielded gives its value as the item.
        if (!inSafeTry && bodiesOf(source, fn).every(({ callee }) => callee === "source")) return;
        const iterable = isResult(source, type) || (fn.async && isResultAsync(source, type));
        const addStar: Fix = (fixer) =>
          fixer.insertTextAfter(source.code.getFirstToken(node) ?? node, "*");
        report({ node, messageId: "star", suggest: suggestion("addStar", iterable && addStar) });
      },
    };
  },
});

function isOkOrErr(source: Source, node: Node): boolean {
  return /^(ok|err)(Async)?$/.test(neverthrowCall(source, node));
}

/** Whether the value that `variable` gets at `name` is replaced unread on some path, or read on none. */
function isLostInVariable(source: Source, variable: Variable, name: Node): boolean {
  const mentions = [...variable.identifiers, ...variable.references.map((each) => each.identifier)];
  // Another function may read the variable at any time.
  if (mentions.some((each) => functionAround(each) !== functionAround(name))) return false;
  const { isRead, isReplaced } = followValue(source, variable, name, readsOf(variable));
  return isReplaced || !isRead;
}

/** Whether a scope or a `using` has this cleanup too, and so will report an early call's failure. */
function isRegistered(source: Source, cleanup: Node): boolean {
  const node = bare(cleanup);
  const name = node.type === "MemberExpression" && indexRead(node) === 1 ? node.object : node;
  const variable = variableOf(source, name);
  const declaration = variable?.defs[0]?.node;
  const taken =
    declaration?.type === "VariableDeclarator" && declaration.id.type === "ArrayPattern";
  const tuple = taken && declaration.init && variableOf(source, unawaited(declaration.init));
  return [...readsOf(variable), ...(tuple ? readsOf(tuple) : [])].some((read) => {
    let use = outermost(read);
    while (use.parent?.type === "ArrayExpression" || (use.parent && indexRead(use.parent) === 1)) {
      use = outermost(use.parent);
    }
    const callee = libraryCall(source, callTaking(use));
    return isUsing(use.parent) || /^(s\.(use|defer|errdefer)|useAll|withResource)$/.test(callee);
  });
}
