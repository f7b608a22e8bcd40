import type { Suite } from "../rule-suite.js";

const acquired = "const [file, close, e] = await open(); check(e);";

export const mustUseResult: Suite = {
  right: {
    "a Result that is returned, stored or passed on": `export const a = parse(); log(await find()); export const f = () => find();`,
    "a Result that is unwrapped": `check(parse()); must(await find()); check(pair()); parse()._unsafeUnwrap();`,
    "a Result that is matched": `parse().match(log, log); await find().match(log, log); find().unwrapOr(0);`,
    "a Result under yield*": `export const r = scope(async function* () { yield* find(); yield* parse(); yield* await later(); });`,
    "an assignment": `let r; r = parse(); r ??= parse(); log(r);`,
    "a Result or a pair that is discarded with void": `void find(); void (await later()); void pair(); void (flag && find());`,
    "a Result that cannot fail": `await find().orElse((e) => ok(log(e)));`,
    "a sleep with no signal": `await sleep(10);`,
    "waiting for a Result that is looked at elsewhere": `const p = find(); await p; log(await p);`,
    "waiting for a Result in a field": `class A { p = find(); async idle() { await this.p; } }`,
    "waiting for several that are looked at elsewhere": `const a = find(), b = find(); await Promise.all([a, b]); check(await a); check(await b);`,
    "rearranging a list of Results": `const rs = [parse()]; rs.sort(); rs.pop(); rs.push(parse()); rs.splice(0, 1);`,
    "callbacks whose Result is taken": `log(ids.map((id) => find(id))); export const r = scope((s) => { s.defer(() => find()); s.go(() => find()); });`,
    "ordinary tuples": `useState(0); toggle(); counter(); point(); entry(); failure(); errorFirst(); stored();`,
    "a type of the user's own called Result": `//alone\ntype Result = { ok: boolean; error?: Error }; declare function f(): Result; f(); export {};`,
    "any, and plain promises": `JSON.parse(""); await Promise.resolve(1); ids.map((id) => id);`,
    "an early call of a deferred cleanup": `export const r = scope(async (s) => { ${acquired} s.defer(close); await close(); });`,
    "an early call of a cleanup under await using": `${acquired} await using _ = close; await close();`,
    "an early call of a cleanup whose tuple a scope has": `export const r = scope(async ({ use }) => { const t = await open(); check(use(t)); const [, close] = t; await close(); await t[1](); });`,
    "a checked cleanup, and a hand-written one": `${acquired} check(await close()); looseOpen()[1]();`,
    "a generator that streams Results": `function* lines() { yield parse(); yield ok(1); }`,
    "yielding an Err from a body": `export const r = scope(function* () { yield err(new Denied()); const p = parse(); if (p.isErr()) yield p; });`,
    "testing a Result that may be missing": `declare function cached(): Result<1, 2> | undefined; if (cached()) log(); if (parse().isOk()) log();`,
    "a variable that is named as unused": `const _ignored = parse();`,
    "a named callback whose Result is taken": `log(ids.map(find), find); ids.forEach(log); log(scope((s) => { s.defer(find); s.onExit(parse); }));`,
    "a listener that is taken off": `process.off("SIGINT", parse); new EventTarget().removeEventListener("x", parse);`,
    "testing a variable that may be empty": `let r: Result<number, NotFound> | undefined; if (flag) r = parse(); if (r) log(r);`,
    "Results that are all taken from Promise.all": `const [a, , _b, ...rest] = await Promise.all([find(), log(), find(), find(), find()]); log(a, rest);`,
    "a chain that has nothing left to handle": `const on = (handler: () => void) => {}; on(() => { return find().map(log).mapErr(log); }); const handle = () => find().map(log).mapErr(log); on(handle); handle();`,
    "a chain whose last error step acts on the error": `declare const res: { status(n: number): typeof res; type(t: string): void }; find().mapErr(log); find().mapErr(() => res.status(500)).map(log); find().mapErr((e) => { log(e); return e; }); find().orTee(log).andTee(log); find().mapErr(() => process.emit("exit", 1));`,
    "a Result in a Result that is looked at": `find().map(parse).match((r) => r.isOk(), log); log(find().map(parse).andThen((r) => r)); declare function take(r: Result<number, NotFound>): void; find().map(parse).match(take, log); export const kept = find().map(parse);`,
    "a Result that andTee is meant to ignore": `find().andTee(parse).match(log, log);`,
    "a variable that is read between assignments": `let r = await find(); if (r.isErr()) r = await find(); r = r.map((n) => n); log(r);`,
    "a placeholder that is replaced": `let r: Result<number, NotFound> = err(new NotFound()); for (const id of ids) { r = await find(id); if (r.isOk()) break; } log(r);`,
    "a variable that is assigned on each branch": `let r; if (flag) r = parse(); else r = await find(); log(r);`,
    "a variable that another function reads or outlives": `let last = parse(); export const get = () => last; last = parse(); export function set() { last = parse(); }`,
    "a variable that a finally reads": `let r = parse(); try { r = await find(String(r)); } finally { log(r); }`,
    "a then that takes the Result": `later().then((r) => r.isOk()); later().then(log); later().then(undefined, () => 1).then(log); const p = later(); p.then(() => 1); log(p);`,
    "an early call of a cleanup that useAll has": `log(scope(async (s) => { const t = await open(); const [, close] = t; check(await useAll(s, [t, open()])); await close(); }));`,
  },
  wrong: {
    "the Results of useAll and settle": [
      `log(scope(async (s) => { await «useAll(s, [open(), open])»; await «settle(s, () => 1)»; }));`,
      "result",
    ],
    "a bare err with nothing in it": [`«err(undefined)»;`, "result"],
    "a Result that map wraps": [
      `await find().«map»((n) => find(String(n))).match(log, log);`,
      "nested",
      { flatten: ["map((n)", "andThen((n)"] },
    ],
    "a ResultAsync that a Result's map wraps": [
      `parse().«map»(() => find()).mapErr(String).match(() => 200, () => 500);`,
      "nested",
      { flatten: ["map(()", "asyncAndThen(()"] },
    ],
    "a Result that mapErr wraps": [
      `find().«mapErr»(parse).match(log, () => 500);`,
      "nested",
      { flatten: ["mapErr", "orElse"] },
    ],
    "a promise of a Result that map wraps, which andThen would refuse": [
      `log(find().«map»(later).map((_) => 200)); log((await find().«map»(later)).isOk()); parse().«asyncMap»(later).match((r) => log(r), log);`,
      "nested",
    ],
    "a Result that is replaced unread": [
      `let r = await «find("a")»; r = await find("b"); log(r);`,
      "replaced",
    ],
    "a Result that the next turn of a loop replaces": [
      `let r; for (const id of ids) r = await «find(id)»; log(r);`,
      "replaced",
    ],
    "a Result that is assigned after the last read": [
      `let r = parse(); log(r); r = «parse()»;`,
      "replaced",
    ],
    "a Result that is assigned and never read": [
      `let r; r = «parse()»; export function f() { r = «parse()»; }`,
      "result",
    ],
    "a Result that a then ignores": [
      `log(«Promise.resolve("a").then(find)».then(() => 200), «find()».then((_) => 1)); declare function done(): void; «later()».then(done);`,
      "result",
    ],
    "a named callback whose return is ignored": [
      `const o = { parse }; ids.forEach(«find»); setTimeout(«o.parse»);`,
      "result",
    ],
    "a variable as a condition": [`const r = await find(); if (!«r») log();`, "condition"],
    "a Result that is not taken from Promise.all": [
      `const [, a, b] = await Promise.all([«find()», «find()», find(), «later()»]); log(b);`,
      "result",
    ],
    "a Result": [`«parse()»;`, "result"],
    "a ResultAsync, awaited or not": [`«find()»; await «find()»;`, "result"],
    "a promise of a Result, awaited or not": [`«later()»; await «later()»;`, "result"],
    "plain neverthrow": [
      `//alone\nimport { err, ok, ResultAsync } from "neverthrow"; «err("no")»; «ok(1)»; await «ResultAsync.fromPromise(Promise.resolve(), String)»;`,
      "result",
    ],
    "the end of a chain": [
      `«parse().map(log)»; await «find().andThen(parse).mapErr((cause) => new Denied({ cause }))»; «find().mapErr(String)»; «find().mapErr((e) => ({ why: e }))»; «find().mapErr(log).andThen(parse)»;`,
      "result",
    ],
    "an optional call": [
      `declare const o: { find: typeof find } | undefined; await «o?.find()»;`,
      "result",
    ],
    "the sides of && and ??": [`flag && «parse()»; ids[0] ?? «find()»;`, "result"],
    "the branches of a ternary": [
      `flag ? «parse()» : log(); await (flag ? null : «find()»);`,
      "result",
    ],
    "the parts of a comma": [`«parse()», «find()»; log((«parse()», 1));`, "result"],
    "the parts of a for": [`for («parse()»; flag; «parse()») log();`, "result"],
    "a cast": [`«parse()» as unknown; «find()»!;`, "result"],
    "a scope and its s.use": [
      `await «scope(() => 1)»; log(scope(async (s) => { await «s.use(open())»; }));`,
      "result",
    ],
    "a generic Result": [`function f<R extends Result<1, Error>>(g: () => R) { «g()»; }`, "result"],
    "a sleep that can be aborted, or is not awaited": [
      `await «sleep(1, AbortSignal.abort())»; «sleep(1)»;`,
      "result",
    ],
    "pairs, the library's and hand-written": [
      `«pair()»; await «goPair()»; await «toTuple(find())»;`,
      "pair",
    ],
    "triples, the library's and hand-written": [
      `await «open()»; «open()»; «goOpen()»; «looseOpen()»; «inferredOpen()»;`,
      "acquired",
    ],
    "what must gives for a triple": [`«must(await open())»; «must(goOpen())»;`, "acquired"],
    "a triple under void": [`void (await «open()»);`, "acquired"],
    "void, if the option says so": [`void «find()»; //options {"ignoreVoid":false}`, "result"],
    "lists of Results": [
      `«ids.map(find)»; await Promise.all(«ids.map(find)»); await Promise.allSettled([«find()», 1]);`,
      "result",
    ],
    "the Results of allSettled": [`«check(await allSettled([() => find()]))»;`, "result"],
    "a callback whose return is ignored": [
      `ids.forEach((id) => «find(id)»); setTimeout(() => { return «parse()»; });`,
      "result",
    ],
    "a variable that is only awaited": [`const p = find(); await «p»;`, "result"],
    "a variable that is never read": [`const r = await «find()»;`, "result"],
    "a Result as a condition": [
      `if («parse()») log(); if (!(«await find()»)) log(); «parse()» && log();`,
      "condition",
    ],
    "a cleanup that no scope has": [
      `${acquired} try { log(file); } finally { await «close()»; }`,
      "cleanup",
    ],
    "a commit by hand": [`const [, finish] = await started(); await «finish(ok())»;`, "cleanup"],
    "yield with no star": [
      `log(scope(async function* () { «yield find()»; }));`,
      "star",
      { addStar: ["yield find", "yield* find"] },
    ],
    "yield with no star in safeTry": [
      `import { safeTry } from "neverthrow";\n// @ts-expect-error: safeTry's types refuse both this and, below, the bare value\nlog(safeTry(function* () { «yield parse()»; return 1; }));`,
      "star",
      { addStar: ["yield parse", "yield* parse"] },
    ],
    "yield of a promise, which a star alone would not mend": [
      `log(scope(async function* () { «yield later()»; }));`,
      "star",
    ],
  },
};
