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

const root = join(import.meta.dirname, "..");
const file = join(root, "test", "hover.ts");
const parsed = new Map();

function compile(text) {
  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
  const options = { ...ts.parseJsonConfigFileContent(config, ts.sys, root).options, rootDir: root };
  const host = ts.createCompilerHost(options);
  const { getSourceFile } = host;
  host.getSourceFile = (name, version) => {
    if (name === file) return ts.createSourceFile(name, text, version);
    if (!parsed.has(name)) parsed.set(name, getSourceFile(name, version));
    return parsed.get(name);
  };
  return ts.createProgram([file], options, host);
}

beforeAll(() => {
  const program = compile(source);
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

describe("the compiler's first two lines", () => {
  it.each([
    ["check(step());", "write check(await promise)"],
    ["check(Promise.resolve(ok(1)));", "write check(await promise)"],
    ["check(await acquire(() => 1, () => {}));", "write check(s.use(tuple))"],
    ["step().orElse(catchTags({ NotFund: () => ok(1) }));", "no error here has the tag NotFund"],
    ["step().mapErr((e) => matchError(e, { Bsy: () => 1, _: () => 2 }));", "has the tag Bsy"],
  ])("name the mistake in %s", (line, words) => {
    const program = compile(`
      import { acquire, catchTags, check, matchError, ok, type ResultAsync } from "errdefer";
      declare function step(): ResultAsync<number, { type: "NotFound" } | { kind: "Busy" }>;
      ${line}`);
    const [first] = program.getSemanticDiagnostics(program.getSourceFile(file));
    const lines = ts.flattenDiagnosticMessageText(first.messageText, "\n").split("\n");
    expect(lines.slice(0, 2).join("\n")).toContain(words);
  });
});

describe("a client", () => {
  const numbers = Array.from({ length: 100 }, (_, i) => i);
  const table = `
    import { defineError, matchError, type ResultAsync } from "errdefer";
    import { client, fetchReply, route, router } from "errdefer/http";
    import { z } from "zod";
    class Denied extends defineError("Denied", "") {}
    class Missing extends defineError("Missing", (_: { at: Date }) => "") {}
    declare function step<T, E>(): ResultAsync<T, E>;
    const authed = route.use(() => step<{ user: string }, Denied>(), { status: { Denied: 401 } });
  `;
  const entry = (i) => `
    "PUT /things${i}/:id": authed(
      {
        params: z.object({ id: z.coerce.number() }),
        query: z.object({ q${i}: z.string().optional() }),
        body: z.object({ name${i}: z.string() }),
        response: z.object({ at${i}: z.date() }),
      },
      () => step<{ at${i}: Date }, Missing>(),
      { status: { Missing: { status: 404, fields: (e: Missing) => ({ at: e.at }) } } },
    ),`;
  const call = (i) => `api("PUT /things${i}/:id", { params: { id: 1 }, body: { name${i}: "" } })`;
  const programOf = (count, rest) =>
    compile(`${table}
      export const routes = { ${numbers.slice(0, count).map(entry).join("")} };
      router(routes);
      export const api = client<typeof routes>("/");
      ${rest}`);
  const messagesOf = (program) =>
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));

  it("of 100 routes, each called, stays within its budget of instantiations", () => {
    const program = programOf(
      100,
      numbers.map((i) => `${call(i)}.map((v) => v.at${i}.length);`).join("\n"),
    );
    expect(messagesOf(program)).toEqual([]);
    expect(program.getInstantiationCount()).toBeLessThan(450_000);
  });

  it("names each mistake in an error of one or two lines", () => {
    const messages = messagesOf(
      programOf(
        2,
        `
        api("PUT /thing0/:id", { params: { id: 1 }, body: { name0: "" } });
        api("PUT /things0/:id", { params: { id: 1 } });
        api("PUT /things0/:id", { params: { id: "1" }, body: { name0: "" } });
        api("PUT /things0/:id", { params: { id: 1 }, body: { name0: "" }, query: { q: "" } });
        const f = () => 0;
        ${call(0)}.mapErr((e) =>
          matchError(e, { Denied: f, HttpError: f, NetworkError: f, BadReply: f, BadParam: f, Panic: f }));`,
      ),
    );
    expect(messages).toEqual(
      [
        /^Argument of type '"PUT \/thing0\/:id"' is not assignable.*$/,
        /^.*\n +Property 'body' is missing.*$/,
        /^Type 'string' is not assignable to type 'number'\.$/,
        /^.*'q' does not exist.*$/,
        /^.*\n +Property 'Missing' is missing.*$/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  });

  it("can be exported, with its results, from a package that emits declarations", () => {
    const program = programOf(
      1,
      `
      export const put = () => ${call(0)};
      export const { reply, raw } = api;
      export const plain = route({ query: z.object({ n: z.array(z.coerce.number()) }) }, () => 1);
      export const make = <R>() => client<R>("/");
      export const fetched = fetchReply(z.string(), "/");
      export interface Tree { at: Date; children: Tree[] }
      const trees = { "GET /": route({}, () => step<Tree, never>()) };
      export const tree = client<typeof trees>("/")("GET /");`,
    );
    let text = "";
    const { diagnostics } = program.emit(
      program.getSourceFile(file),
      (_, emitted) => (text = emitted),
      undefined,
      true,
    );
    expect([...messagesOf(program), ...diagnostics.map(({ messageText }) => messageText)]).toEqual(
      [],
    );
    expect(text).toContain('HttpError<"Denied", 401, undefined>');
    // A user can import the entry points, and no other file.
    expect(text.match(/import\("(?!errdefer(\/http)?").*/g)).toBeNull();
  });
});
