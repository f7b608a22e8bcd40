import { fileURLToPath } from "node:url";
import { RuleTester } from "@typescript-eslint/rule-tester";
import errdefer from "errdefer/eslint";
import ts from "typescript";
import { afterAll, describe, expect, it } from "vitest";

Object.assign(RuleTester, { afterAll, describe, it });

const path = (name: string) => fileURLToPath(new URL(name, import.meta.url)).replaceAll("\\", "/");

const IMPORTS = {
  errdefer:
    "acquire all allSettled any attempt attemptSync begin check compose defineError err errorIs guard must mustFn ok openScope panic retry scope scoped scopeSync settle sleep toTuple useAll withResource type:Acquired type:Pair type:Panic type:Result type:Scope type:ScopeOptions",
  "./world.js":
    "NotFound Gone Denied Plain Other type:Handle flag ids log isDenied parse find later failing pair goPair open openSync tempPath lock started disposable goOpen looseOpen inferredOpen useState useFetch stored toggle counter point entry failure errorFirst",
};

const PRELUDE = Object.entries(IMPORTS)
  .map(([from, names]) => [from, names.split(" ").join(", ").replaceAll(":", " ")])
  .map(([from, names]) => `import { ${names} } from "${from}";`)
  .join("");

/** Code that must be reported: each report is `«the node»`, and has these message ids in order. */
type Wrong = [code: string, messageIds: string, suggestions?: Record<string, [string, string]>];

export interface Suite {
  right: Record<string, string>;
  wrong: Record<string, Wrong>;
}

// Code gets the prelude unless it says `//alone`. `//options {…}` gives the rule its options.
const moduleOf = (code: string) => `${code.includes("//alone") ? "" : PRELUDE}\n${code}`;

// The cases of every rule are files of one program.
const sources = new Map<string, string>();
let shared: ts.Program | undefined;

/**
 * Tests a rule on real types. Each case must compile, and so must the output of each suggestion, given
 * as the text to replace and what replaces it.
 */
export function testRule(name: keyof typeof errdefer.rules, { right, wrong }: Suite): void {
  const files: string[] = [];
  const add = (code: string) => {
    const filename = path(`fixtures/${name}-${files.length}.ts`);
    files.push(filename);
    sources.set(filename, code);
    return filename;
  };
  const caseOf = (name: string, code: string) => {
    const options = /\/\/options (.*)/.exec(code)?.[1];
    return { name, code, filename: add(code), options: options ? [JSON.parse(options)] : [] };
  };

  const valid = Object.entries(right).map(([name, code]) => caseOf(name, moduleOf(code)));
  const invalid = Object.entries(wrong).map(([name, [written, messageIds, suggested = {}]]) => {
    const marked = moduleOf(written);
    const code = marked.replace(/[«»]/g, "");
    const placeOf = (index: number) => {
      const lines = marked.slice(0, index).replace(/[«»]/g, "").split("\n");
      return [lines.length, (lines.at(-1)?.length ?? 0) + 1];
    };
    const suggestions = Object.entries(suggested).map(([messageId, [from, to]]) => {
      const start = code.lastIndexOf(from);
      const output = code.slice(0, start) + to + code.slice(start + from.length);
      add(output);
      return { messageId, output };
    });
    const ids = messageIds.split(" ");
    const errors = [...marked.matchAll(/«[^»]*»/g)].map((match, i) => {
      const [line, column] = placeOf(match.index);
      const [endLine, endColumn] = placeOf(match.index + match[0].length);
      return { messageId: ids[i] ?? ids[0], line, column, endLine, endColumn, suggestions };
    });
    return { ...caseOf(name, code), errors };
  });

  // Vitest calls this only when the test file has run, so every rule has added its cases.
  describe("the rule", () => {
    const program = (shared ??= programOf(sources));
    it(`${name} is tested on code that compiles, and suggests only code that compiles`, () => {
      const problems = files.flatMap((filename) => {
        const file = program.getSourceFile(filename);
        return [
          ...program.getSyntacticDiagnostics(file),
          ...program.getSemanticDiagnostics(file),
        ].map(
          ({ messageText }) =>
            `${file?.text.replace(PRELUDE, "")}\n${ts.flattenDiagnosticMessageText(messageText, "\n")}`,
        );
      });
      expect(problems).toEqual([]);
    });

    const parserOptions = { programs: [program], tsconfigRootDir: path("fixtures") };
    // The plugin's public type hides what the tester wants to know of a rule.
    const [rule, cases] = [errdefer.rules[name], { valid, invalid }] as [never, never];
    new RuleTester({ languageOptions: { parserOptions } }).run(name, rule, cases);
  });
}

function programOf(files: Map<string, string>): ts.Program {
  const { config } = ts.readConfigFile(path("../../tsconfig.json"), ts.sys.readFile);
  const parsed = ts.parseJsonConfigFileContent(config, ts.sys, path("../.."));
  const options = { ...parsed.options, noEmit: true, declaration: false, rootDir: path("../..") };
  const host = ts.createCompilerHost(options, true);
  host.readFile = (name) => files.get(name) ?? ts.sys.readFile(name);
  return ts.createProgram([...files.keys()], options, host);
}
