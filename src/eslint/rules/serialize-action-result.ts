import ts from "typescript";
import { libraryName } from "../origin.js";
import { defineRule, type Rule, type Source } from "../rule.js";
import { awaited, isResult, isResultAsync, membersOf, returnOf } from "../shapes.js";
import { type Fix, replace, suggestion } from "../suggestions.js";
import { bare, isFunction, type Node, onReturn } from "../syntax.js";
import { valueOf, variableNamed, variableOf } from "../variables.js";

/** Reports a Result that a server action returns as it is, and that the browser would get as `[]`. */
export const serializeActionResult: Rule = defineRule({
  description: "Require a server action to serialize the Result that it returns",
  messages: {
    unserialized:
      "This server action returns a Result, which reaches the browser as []. Return serializeResult(result).",
    serialize: "Return serializeResult(…).",
  },
  create: (source, report) => {
    const { ast } = source.code;
    const exported = saysUseServer(ast) ? ast.body.flatMap((each) => exportedBy(source, each)) : [];
    return {
      // As in `export const save = scoped(…)`, which has no `return` to report.
      Program: () => {
        for (const node of exported.filter((each) => !isFunction(each))) {
          const returned = returnOf(source.typeOf(node));
          if (!returned || !holdsResult(source, awaited(source, returned))) continue;
          const named = node.type === "CallExpression" ? node.callee : node;
          report({ node: named, messageId: "unserialized" });
        }
      },
      ...onReturn((node, fn) => {
        if (!exported.includes(fn) && !saysUseServer(fn.body)) return;
        const type = source.typeOf(node);
        const settled = awaited(source, type);
        if (!holdsResult(source, settled)) return;
        const canWrap =
          fn.async &&
          !fn.returnType &&
          node.type !== "SequenceExpression" &&
          isResult(source, settled);
        const text = source.code.getText(node);
        const result =
          settled === type ? text : `await ${node.type === "CallExpression" ? text : `(${text})`}`;
        const wrap = replace(node, `serializeResult(${result})`);
        const edits = canWrap && [importing(source, "serializeResult", node), wrap];
        report({ node, messageId: "unserialized", suggest: suggestion("serialize", edits) });
      }),
    };
  },
});

function saysUseServer(block: Node): boolean {
  const statements = block.type === "Program" || block.type === "BlockStatement" ? block.body : [];
  return statements.some((each) => "directive" in each && each.directive === "use server");
}

/** The functions and expressions that `statement` exports. */
function exportedBy(source: Source, statement: Node): Node[] {
  const definitionOf = (wrapped: Node): Node => {
    const node = bare(wrapped);
    const declaration = variableOf(source, node)?.defs.at(-1)?.node;
    return declaration?.type === "FunctionDeclaration"
      ? declaration
      : bare(valueOf(source, node) ?? node);
  };
  if (statement.type === "ExportDefaultDeclaration") return [definitionOf(statement.declaration)];
  if (statement.type !== "ExportNamedDeclaration" || statement.exportKind === "type") return [];
  const { declaration, specifiers } = statement;
  if (declaration?.type === "FunctionDeclaration") return [declaration];
  const values = declaration?.type === "VariableDeclaration" ? declaration.declarations : [];
  return [...values.map(({ id }) => id), ...specifiers.map(({ local }) => local)].map(definitionOf);
}

// A Result is lost in the same way as an item of a list or a field of an object.
function holdsResult(source: Source, type: ts.Type, depth = 0): boolean {
  return membersOf(type).some((member) => {
    if (isResult(source, member) || isResultAsync(source, member)) return true;
    if (depth === 2 || !(member.flags & ts.TypeFlags.Object)) return false;
    const item = member.getNumberIndexType();
    const parts = item
      ? [item]
      : member.getProperties().map((each) => source.checker.getTypeOfSymbol(each));
    return parts.some((part) => holdsResult(source, part, depth + 1));
  });
}

/** Makes the library's export `name` usable at `at`, unless that name means something else there. */
function importing(source: Source, name: string, at: Node): Fix | undefined {
  const taken = variableNamed(source, name, at)?.identifiers[0];
  if (taken) return libraryName(source.typeOf(taken).getSymbol()) === name ? () => [] : undefined;
  const first = source.code.ast.body.find((each) => !("directive" in each && each.directive));
  return (
    first && ((fixer) => fixer.insertTextBefore(first, `import { ${name} } from "errdefer";\n`))
  );
}
