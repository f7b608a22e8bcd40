import { join } from "node:path";
import ts from "typescript";
import { beforeAll, describe, expect, it } from "vitest";

// What an editor shows, which exact-type tests cannot see: two types can be equal and print apart.

const names = Array.from({ length: 50 }, (_, i) => `Error${i}`);
const source = `
  import * as E from "errdefer";
  ${names.map((name) => `class ${name} extends E.defineError("${name}", "") {}`).join("\n")}
  declare function step<T>(): E.ResultAsync<number, T>;
  declare const signal: AbortSignal;
  async function* body() { return yield* step<Error0>(); }

  const fifty = E.scope(async function* () {
    ${names.map((name) => `yield* step<${name}>();`).join("\n")}
    return 1 as number;
  });
  const plain = E.scope(async () => "text" as string);
  const generated = E.scope(body, { signal, timeout: 1 });
  const guarded = E.guard(async (id: string) => id, { errors: [Error0], catch: () => new Error1() });
  const acquired = E.acquire(() => step<Error0>(), () => {}, { errors: [] });
  const composed = E.compose(body);
  const grouped = E.all([body, body]);
  const retried = E.retry(body);
  const lent = E.withResource(acquired, body);
  const recovered = E.scope(body).orElse(E.catchTags({ Error0: () => E.ok(1) }));
  E.scope((s) => { const used = s.use(acquired); });
`;

const hovers: Record<string, string> = {};
let problems;

beforeAll(() => {
  const root = join(import.meta.dirname, "..");
  const file = join(root, "test", "hover.ts");
  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (name === file ? source : ts.sys.readFile(name));
  const program = ts.createProgram([file], options, host);
  const checker = program.getTypeChecker();
  const flags =
    ts.TypeFormatFlags.NoTruncation | ts.TypeFormatFlags.UseAliasDefinedOutsideCurrentScope;
  const visit = (node) => {
    if (ts.isVariableDeclaration(node)) {
      hovers[node.name.getText()] = checker.typeToString(
        checker.getTypeAtLocation(node),
        undefined,
        flags,
      );
    }
    ts.forEachChild(node, visit);
  };
  visit(program.getSourceFile(file));
  problems = program.getSemanticDiagnostics(program.getSourceFile(file));
});

const sortUnions = (text) =>
  text.replace(/\w+( \| \w+)+/g, (union) => union.split(" | ").sort().join(" | "));

describe("hovers", () => {
  it("come from code that compiles", () => {
    expect(problems.map((problem) => problem.messageText)).toEqual([]);
  });

  it.each([
    ["fifty", `ResultAsync<number, ${names.join(" | ")} | Panic | CleanupError>`],
    ["plain", "ResultAsync<string, Error>"],
    ["generated", "ResultAsync<number, Error0 | Panic | CleanupError | Aborted | TimedOut>"],
    ["guarded", "(id: string) => ResultAsync<string, Error0 | Error1 | Panic>"],
    ["acquired", "Promise<Acquired<number, Error0 | Panic>>"],
    ["composed", "Promise<Acquired<number, Error0 | Panic | CleanupError>>"],
    ["grouped", "ResultAsync<[number, number], Error0 | Panic | CleanupError>"],
    ["retried", "ResultAsync<number, Error0 | Panic | CleanupError>"],
    ["lent", "ResultAsync<number, Error0 | Panic | CleanupError>"],
    ["recovered", "ResultAsync<number, Panic | CleanupError>"],
    ["used", "ResultAsync<number, Error0 | Panic>"],
  ])("show %s as a plain union", (name, expected) => {
    expect(sortUnions(hovers[name])).toBe(sortUnions(expected));
  });
});
