import type { Suite } from "../rule-suite.js";

const adds = (from: string, to: string) => ({ declare: [from, to] as [string, string] });
const toNotFound = adds("[Denied]", "[Denied, NotFound]");
const denied = "{ errors: [Denied] }";

export const declareCheckedErrors: Suite = {
  right: {
    "a listed class": `scope(async () => check(await find()), { errors: [NotFound] });`,
    "a subclass of a listed class": `scope(() => check(failing<Gone>()), { errors: [NotFound] });`,
    "a route that lists the error": `import { route } from "errdefer/http"; route({}, () => check(parse()), { errors: [NotFound], status: { NotFound: 404 } });`,
    "a forgotten await, which the compiler reports": `// @ts-expect-error: check cannot wait\nscope(() => check(find()), { errors: [NotFound] });`,
    "a type guard": `scope(() => check(failing<Denied | NotFound>()), { errors: [isDenied, NotFound] });`,
    "Error itself": `scope(() => check(failing<Denied | Plain | TypeError | NodeJS.ErrnoException>()), { errors: [Error] });`,
    "classes that look alike": `const options = { errors: [Plain, Other] }; scope(() => check(failing<Plain | Other>()), options);`,
    "a class that is a constant": `const Late = defineError("Late", "late"); scope(() => check(err(new Late())), { errors: [Late] });`,
    "a generic class": `class Box<T> extends Error { item?: T } scope(() => check(failing<Box<1>>()), { errors: [Box] });`,
    "a list in a variable, or spread": `const known = [NotFound] as const; scope(() => check(parse()), { errors: known }); scope(() => check(parse()), { errors: [...known, Denied] });`,
    catch: `scope(function* () { check(parse()); }, { errors: [Denied], catch: String });`,
    "a function with no options": `scope(() => check(parse())); guard(async () => check(await find()), {}); scope(() => check(parse()), { timeout: 1 });`,
    Faults: `scope(async function* () { check(failing<Panic>()); check(await must(await open())[1]()); });`,
    "giving way to the signal": `scope(async function* (s) { s.background(async (s) => { check(await sleep(1, s.signal)); }); });`,
    "a surrounding try and catch": `scope(function* () { try { ids.forEach(() => check(parse())); } catch { log(); } });`,
    "an inner body with options of its own": `scope(function* () { yield* attemptSync(() => check(parse())); });`,
    "a function that may be called anywhere": `const f = () => check(parse()); scope(function* () { setTimeout(() => check(parse())); });`,
    "a cleanup, whose failure is no Panic": `scope(function* (s) { s.defer(() => check(parse())); }); acquire(() => 1, () => check(parse()), ${denied}); begin(() => 1, { commit() {}, rollback() { check(parse()); } }, ${denied});`,
    "options that cannot be seen": `function f(options: ScopeOptions, loose: any) { scope(function* () { check(parse()); }, options); scope(function* () { check(parse()); }, loose); }`,
    "errors that cannot be seen": `function f<E>(r: Result<1, E>, e: unknown) { scope(function* () { check(r); check(e); check(JSON.parse("")); }); }`,
    "a task whose scope lists the error": `scope(function* (s) { s.go(function* () { check(parse()); yield* parse(); }); s.go(() => find()); }, { errors: [NotFound] });`,
    "a generator task in a scope that takes any Error": `scope((s) => { s.go(function* () { check(parse()); }); });`,
    "a task of a scope that cannot be seen": `function f(s: Scope) { s.go(function* () { check(parse()); }); }`,
    "yield* and return in a body": `scope(function* () { yield* parse(); return parse(); }); all([() => find()], ${denied});`,
    "a check of the user's own": `//alone\nimport { scope } from "errdefer"; import { parse } from "./world.js"; function check(x: unknown) {} scope(function* () { check(parse()); });`,
    "a scope of the user's own": `//alone\nimport { check } from "errdefer"; import { parse } from "./world.js"; function scope(f: () => unknown, o: { errors: []; catch?: 1 }) {} scope(() => check(parse()), { errors: [] });`,
    "a body of settle whose scope declares the error": `log(scope((s) => settle(s, function* () { check(parse()); }), { errors: [NotFound] }));`,
  },
  wrong: {
    "a body of settle, by the options of its scope": [
      `log(scope((s) => settle(s, () => «check(parse())»), { errors: [] }));`,
      "undeclared",
      { declare: ["[]", "[NotFound]"] },
    ],
    "a function that has a this": [
      `guard(function (this: Date) { return «check(parse())»; }, { errors: [Denied] });`,
      "undeclared",
      { declare: ["[Denied]", "[Denied, NotFound]"] },
    ],
    "an error that is not listed": [
      `scope(async () => «check(await find())», ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "a pair": [`scope(() => «check(pair())», ${denied});`, "undeclared", toNotFound],
    "a bare err": [
      `scope(() => { const [n, e] = pair(); «check(e)»; }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "part of a union": [
      `scope(() => «check(failing<Denied | Plain | Gone>())», ${denied});`,
      "undeclared",
      adds("[Denied]", "[Denied, Gone, Plain]"),
    ],
    "a class that only looks like a listed one": [
      `scope(() => «check(failing<Other>())», { errors: [Plain,] });`,
      "undeclared",
      adds("[Plain,]", "[Plain, Other,]"),
    ],
    "a plain Error": [
      `scope(async () => «check(await goPair())», { errors: [TypeError] });`,
      "undeclared",
      adds("[TypeError]", "[TypeError, Error]"),
    ],
    "what a guard does not pick": [
      `scope(() => «check(parse())», { errors: [isDenied] });`,
      "undeclared",
      adds("[isDenied]", "[isDenied, NotFound]"),
    ],
    "an empty list": [
      `scope(() => «check(parse())», { errors: [] });`,
      "undeclared",
      adds("[]", "[NotFound]"),
    ],
    "what is no Error, with no options": [
      `scope(() => «check(failing<"missing">())»);`,
      "undeclared",
    ],
    "a generator with no options": [
      `scope(async function* () { const n = «check(await find())»; });`,
      "undeclared",
      {
        ...adds("});", "}, { errors: [NotFound] });"),
        useYield: ["check(await find())", "yield* find()"],
      },
    ],
    "a generator with other options": [
      `scope(async function* () { return «check(await later())» + 1; }, { timeout: 5 });`,
      "undeclared",
      {
        ...adds("5 }", "5, errors: [NotFound] }"),
        useYield: ["check(await later())", "(yield* await later())"],
      },
    ],
    "a line with no semicolon before it": [
      `scope(function* () {\nlog()\n«check(parse())».toFixed()\n}, {})`,
      "undeclared",
      {
        ...adds("{})", "{ errors: [NotFound] })"),
        useYield: ["check(parse())", ";(yield* parse())"],
      },
    ],
    "a pair in a generator, which yield* does not take": [
      `scope(function* () { «check(pair())»; }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "try with only a finally": [
      `scope(() => { try { «check(parse())»; } finally { log(); } }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "a catch clause": [
      `scope(() => { try { log(); } catch { «check(parse())»; } }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "a callback of an array": [
      `scope(function* () { return ids.map(() => «check(parse())»); }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "a callback under Promise.all": [
      `scope(async () => { await Promise.all(ids.map(async (id) => «check(await find(id))»)); }, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    ...Object.fromEntries(
      Object.entries({
        guard: "guard(BODY",
        attempt: "attempt(BODY",
        attemptSync: "attemptSync(BODY",
        scopeSync: "scopeSync(BODY",
        scoped: "scoped(BODY",
        compose: "compose(BODY",
        withResource: "withResource(open(), BODY",
        acquire: "acquire(BODY, log",
        "a commit": "begin(() => 1, { commit: BODY, rollback: log }",
        retry: "retry(BODY",
        all: "all([() => 1, BODY]",
        "allSettled over a map": "allSettled(ids.map(() => BODY)",
        any: "any([BODY]",
        "a re-export": `import { within } from "./world.js"; within(BODY`,
        "a namespace": `import * as E from "errdefer"; E.scope(BODY`,
        "a constant": "const run = scope; run(BODY",
        "a body in a variable": "const job = BODY; scope(job",
        "a list that is pushed to": "const tasks = []; tasks.push(BODY); all(tasks",
        main: `import { main } from "errdefer/node"; main(BODY`,
        transaction: `import { transaction } from "errdefer/db"; transaction(() => started(), BODY`,
      }).map(([name, call]) => [
        name,
        [
          `${call.replace("BODY", "() => «check(parse())»")}, ${denied});`,
          "undeclared",
          toNotFound,
        ],
      ]),
    ),
    "a route, whose new error would need a status": [
      `import { route } from "errdefer/http"; route({}, function* () { «check(parse())»; }); route({}, () => «check(parse())», { errors: [Denied], status: { Denied: 403 } });`,
      "undeclared",
    ],
    "a declared function": [
      `function job() { «check(parse())»; } scope(job, ${denied});`,
      "undeclared",
      toNotFound,
    ],
    "a renamed check and class": [
      `//alone\nimport { check as c, scope } from "errdefer"; import { NotFound as Missing, parse } from "./world.js"; scope(() => «c(parse())», { errors: [] });`,
      "undeclared",
      adds("[]", "[Missing]"),
    ],
    "a class in a namespace": [
      `//alone\nimport * as E from "errdefer"; import * as w from "./world.js"; E.scope(() => «E.check(w.parse())», { errors: [] });`,
      "undeclared",
      adds("[]", "[w.NotFound]"),
    ],
    "a class that is imported as a type alone": [
      `//alone\nimport { check, scope } from "errdefer"; import { type NotFound, parse } from "./world.js"; scope(() => «check(parse())», { errors: [] });`,
      "undeclared",
    ],
    "a class that is declared too late": [
      `scope(() => «check(failing<Late>())», { errors: [] }); class Late extends Error {}`,
      "undeclared",
    ],
    "options in a variable": [
      `const options = ${denied}; scope(() => «check(parse())», options);`,
      "undeclared",
    ],
    "a task": [
      `scope((s) => { s.go(function* () { «check(parse())»; }); }, ${denied});`,
      "undeclaredInTask",
      toNotFound,
    ],
    "a task of a task, with go destructured": [
      `scope(({ go }) => { go((s) => { s.background(() => { «check(parse())»; }); }); }, ${denied});`,
      "undeclaredInTask",
      toNotFound,
    ],
    "a task in a generator": [
      `scope(function* (s) { s.go(() => { «check(parse())»; }); });`,
      "undeclaredInTask",
      adds("}); });", "}); }, { errors: [NotFound] });"),
    ],
    "a task of an outer scope": [
      `scope((outer) => scope(() => outer.go(() => { «check(parse())»; })), ${denied});`,
      "undeclaredInTask",
      toNotFound,
    ],
    "a task of an open scope": [
      `const s = openScope(${denied}); s.go(() => { «check(parse())»; });`,
      "undeclaredInTask",
      toNotFound,
    ],
    "what a task yields or returns": [
      `scope((s) => { s.go(function* () { «yield* parse()»; }); s.go(() => «find()»); }, ${denied});`,
      "undeclaredInTask",
      toNotFound,
    ],
  },
};
