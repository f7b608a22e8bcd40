import type { TSESLint, TSESTree } from "@typescript-eslint/utils";
import type ts from "typescript";
import type { Rule } from "./rule-type.js";

export type { Rule };

/** The file being linted, with its types. */
export interface Source {
  readonly code: Readonly<TSESLint.SourceCode>;
  readonly program: ts.Program;
  readonly checker: ts.TypeChecker;
  readonly tsNode: (node: TSESTree.Node) => ts.Node;
  readonly typeOf: (node: TSESTree.Node) => ts.Type;
}

interface Definition<Message extends string, Flag extends string> {
  readonly description: string;
  readonly messages: Record<Message, string>;
  /** The rule's options, with their defaults. */
  readonly flags?: Record<Flag, boolean>;
  readonly create: (
    source: Source,
    report: (problem: TSESLint.ReportDescriptor<Message>) => void,
    flags: Record<Flag, boolean>,
  ) => TSESLint.RuleListener;
}

/** Makes a rule that needs type information. Without it, the rule throws and says how to get it. */
export function defineRule<Message extends string, Flag extends string = never>({
  description,
  messages,
  flags,
  create,
}: Definition<Message, Flag>): Rule {
  const properties = Object.fromEntries(
    Object.keys(flags ?? {}).map((name) => [name, { type: "boolean" }]),
  );
  const schema = flags ? [{ type: "object", properties, additionalProperties: false }] : [];
  const meta = {
    type: "problem",
    docs: { description },
    messages,
    schema,
    hasSuggestions: true,
  } as const;
  const start = (context: TSESLint.RuleContext<Message, [object?]>): TSESLint.RuleListener =>
    create(
      sourceOf(context),
      (problem) => context.report(problem),
      Object.assign({}, flags, context.options[0]),
    );
  // ESLint and typescript-eslint describe the same context with types that exclude each other.
  return { meta, create: start as Rule["create"] };
}

function sourceOf(context: TSESLint.RuleContext<string, unknown[]>): Source {
  const code = context.sourceCode;
  const { program, esTreeNodeToTSNodeMap: nodes } = code.parserServices ?? {};
  if (!program || !nodes) {
    throw new Error(
      `${context.id} needs type information, and ${context.filename} was parsed without it. ` +
        "Use typescript-eslint's parser with languageOptions.parserOptions.projectService set to " +
        "true, or leave this file out of the config's `files`.",
    );
  }
  const checker = program.getTypeChecker();
  const tsNode = (node: TSESTree.Node): ts.Node => nodes.get(node);
  return {
    code,
    program,
    checker,
    tsNode,
    typeOf: (node) => checker.getTypeAtLocation(tsNode(node)),
  };
}
