import type { Suite } from "../rule-suite.js";

const body = (code: string) => `scope(async function* (s) {\n${code}\n});`;
const after = (code: string) => body(`const file = yield* s.use(open());\n${code}`);

export const noResourceEscape: Suite = {
  right: {
    "data from the resource": after(
      `if (flag) return file.size; return { text: await file.read(), n: ok(file.size) };`,
    ),
    "data that is taken out or copied": after(
      `const { size } = file; return flag ? size : { ...file };`,
    ),
    "what a function makes of it": after(`return String(file) || (file && 1);`),
    "a mapped Result": `scope((s) => s.use(open()).map((file) => file.size));`,
    "a Result that has failed": `scope(async (s) => { const r = await s.use(open()); if (r.isErr()) return r; return r.value.size; });`,
    "a tuple's err": body(
      `const [file, close, e] = await open(); if (e) return e; s.defer(close);`,
    ),
    "a lock, which has no value": `scope((s) => s.use(lock()));`,
    compose: `compose(async function* (s) { return { file: yield* s.use(open()) }; }); compose((s) => s.use(open()));`,
    "a resource of an outer scope": `scope((outer) => scope((s) => outer.use(open())).map(log));`,
    "an outer resource that an inner scope returns": after(
      `yield* retry(() => file); yield* attempt(() => file);`,
    ),
    "a helper that borrows the scope": `function borrow(s: Scope) { return s.use(open()); }`,
    "a nested function": after(`const get = () => { return file; }; return get().size;`),
    "a variable of the same name": after(`{ const file = 1; return file; }`),
    "a variable that is given something else": body(
      `let x: unknown = yield* s.use(open()); x = 1; return x;`,
    ),
    "a cleanup that only compensates": body(
      `const [path, remove, e] = await tempPath(); check(e); s.errdefer(remove); return path;`,
    ),
    "plain data from work that commits": body(
      `const id = yield* s.use(started<string>()); return [id, yield* s.use(started<{ id: 1 }>())];`,
    ),
    "data in withResource": `withResource(open(), (file) => file.read()); withResource(started<string>(), (id) => id);`,
    "the parameters of scoped and retry": `scoped((s, file: Handle) => file); retry((s, attempt) => attempt);`,
    "the input of a route": `import { route } from "errdefer/http"; route({}, (input) => input);`,
    "a task, whose value nobody gets": `scope((s) => { s.go((s) => s.use(open())); });`,
    "variables that hold each other": body(
      `let a: unknown, b: unknown; a = [b]; b = [a]; return a;`,
    ),
    "a scope of the user's own": `//alone\nimport type { Scope } from "errdefer"; import { open } from "./world.js"; declare function scope(f: (s: Scope) => unknown): void; scope((s) => s.use(open()));`,
    "data from the resources of useAll": `log(scope(async function* (s) { const [file, id] = yield* useAll(s, [open(), started<number>()]); return [file.size, id]; }));`,
    "what useAll gives an outer scope or compose": `log(compose((s) => scope(() => useAll(s, [open()]))), compose((s) => useAll(s, [open()])));`,
    "a resource that settle gives back while the scope is open": `log(scope((s) => settle(s, (t) => t.use(open())).map((file) => file.size)));`,
  },
  wrong: {
    "the resources of useAll": [
      `log(scope((s) => «useAll(s, [open(), open()])»), scope(async function* (s) { const [, file] = yield* useAll(s, [lock(), open()]); return { «file» }; }));`,
      "escapes",
    ],
    "a Disposable that useAll was given": [
      `log(scope(async function* (s) { const handle = disposable(); yield* useAll(s, [handle]); return «handle»; }));`,
      "escapes",
    ],
    "a value whose cleanup is under using": [
      body(
        `const [file, close, e] = await open(); check(e); await using _ = close; return «file»;`,
      ),
      "escapes",
    ],
    "a value whose cleanup is deferred in an arrow": [
      body(
        `const [file, close, e] = await open(); check(e); s.defer(() => close()); return «file»;`,
      ),
      "escapes",
    ],
    "the resource": [after(`return «file»;`), "escapes"],
    "the resource in ok": [after(`return ok(«file»);`), "escapes"],
    "the resource in an object or an array": [
      after(`return { size: 1, all: [{ «file» }] };`),
      "escapes",
    ],
    "the resource in one branch": [after(`return flag ? null : (ids[0] ?? «file»);`), "escapes"],
    "another name for it": [
      after(`const same = file; const box = { same }; return { ...«box» };`),
      "escapes",
    ],
    "s.use itself": [
      `scope((s) => «s.use(open())»); scope(async (s) => check(await «s.use(open())»));`,
      "escapes",
    ],
    "s.use with its error mapped": [`scope((s) => «s.use(open())».mapErr(String));`, "escapes"],
    "the value of its Result": [
      `scope(async (s) => { const r = await s.use(open()); return r.isOk() ? «r.value» : r; });`,
      "escapes",
    ],
    "a destructured use": [
      `scope(({ use }) => «use(open())»); scope((s) => { const { use: u } = s; return «u(open())»; });`,
      "escapes",
    ],
    "a path that is about to be removed": [body(`return yield* «s.use(tempPath())»;`), "escapes"],
    "a value whose cleanup is deferred": [
      body(`const [file, close, e] = await open(); check(e); s.defer(close); return «file»;`),
      "escapes",
    ],
    "a Disposable": [
      body(`const a = disposable(); yield* s.use(a); using b = disposable(); return [«a», «b»];`),
      "escapes",
    ],
    "a list that they were pushed to": [
      body(
        `const files = []; for (const id of ids) files.push(yield* s.use(open())); return «files»;`,
      ),
      "escapes",
    ],
    "a transaction's handle": [body(`return yield* «s.use(started<Handle>())»;`), "escapes"],
    "the value of withResource": [
      `withResource(open(), (file) => «file»); withResource(disposable, (d) => ok(«d»));`,
      "escapes",
    ],
    "the other functions with a scope": [
      `scoped(function (this: Date, s) { return «s.use(open())»; }); retry((s) => «s.use(open())»); all([(s) => «s.use(open())»]); scopeSync((s) => «s.use(disposable())»);`,
      "escapes",
    ],
    "the handle of transaction": [
      `import { transaction } from "errdefer/db"; transaction(() => started<Handle>(), (tx) => «tx»);`,
      "escapes",
    ],
    "a resource of a route": [
      `import { route } from "errdefer/http"; route({}, (_, s) => «s.use(disposable())»);`,
      "escapes",
    ],
    "a body with a name": [`const job = (s: Scope) => «s.use(open())»; scope(job);`, "escapes"],
  },
};
