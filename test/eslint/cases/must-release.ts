import type { Suite } from "../rule-suite.js";

const body = (code: string) => `log(scope(async function* (s) {\n${code}\n}));`;
const after = (code: string) => body(`const [file, close, e] = await open();\n${code}`);
const leaking = (code: string) => body(`const [file, «close», e] = await open();\n${code}`);

export const mustRelease: Suite = {
  right: {
    "a defer after if (err)": after(`if (e) return e; s.defer(close); check(parse());`),
    "a defer after check(err)": after(`check(e); s.defer(close);`),
    "a check of err with context": after(
      `check(e && new Error("opening", { cause: e })); check(e ? new Plain() : undefined); s.defer(close);`,
    ),
    "a defer before the check": after(`s.defer(close); if (e) throw e;`),
    "every way to test err": after(`
      if (e instanceof Plain) return 1;
      if (errorIs(e, NotFound)) return 2;
      if (e?.message === "x") return 3;
      if (flag && e) return 4;
      if (e != null && ids.length) return 5;
      if (typeof e !== "undefined" && flag) return 6;
      if (undefined !== e) { check(parse()); yield* find(); throw e; }
      s.defer(close);`),
    "a test of the value": after(`if (!file || e) return e; s.defer(close);`),
    "a named condition": after(
      `const failed = e !== undefined; if (failed) return e; s.defer(close);`,
    ),
    "a release in the branch that succeeded": after(`if (!e) { s.defer(close); } else log(e);`),
    "a release behind && or a ternary": after(
      `if (flag) !e && s.defer(close); else e ? log(e) : s.defer(close);`,
    ),
    "a switch on err": after(
      `switch (e?._tag) { case "Denied": return 1; case undefined: break; default: return 2; } s.defer(close);`,
    ),
    "a call on each path": after(`check(e); if (flag) { await close(); return 1; } await close();`),
    "an exhaustive switch": after(
      `const k = flag ? "a" : "b"; switch (k) { case "a": log(); case "b": s.defer(close); }`,
    ),
    "a default that is never reached": after(
      `const never = (_: never): never => panic("no"); const k = flag ? "a" : "b"; switch (k) { case "a": case "b": break; default: never(k); } s.defer(close);`,
    ),
    "try and finally": after(
      `check(e); try { check(parse()); if (flag) return 1; yield* find(); } finally { await close(); }`,
    ),
    "a finally behind a flag": after(
      `let keep = false; try { check(parse()); keep = true; return [file, close]; } finally { if (!keep) await close(); }`,
    ),
    "a catch that releases": after(
      `try { check(parse()); await file?.read(); } catch (x) { await close(); throw x; } s.defer(close);`,
    ),
    "a catch that goes on": after(`try { check(parse()); } catch { log(); } s.defer(close);`),
    "an acquire within try": body(
      `try { const [f, close, e] = await open(); check(e); log(f); s.defer(close); await f.read(); } catch { return 1; }`,
    ),
    "await using": after(`check(e); await using _ = close; check(parse());`),
    "a closure": after(`check(e); s.defer(() => close()); check(parse());`),
    "a closure that was made before": body(
      `let close: (() => unknown) | undefined, e; s.defer(() => close?.()); [, close, e] = await open(); check(e); check(parse());`,
    ),
    "a hoisted function": after(`s.defer(end); check(parse()); function end() { return close(); }`),
    "a cleanup that is returned": after(`if (e) return e; return { file, close };`),
    "a cleanup that is stored": after(
      `const all: unknown[] = []; all.push(close); check(parse());`,
    ),
    "a cleanup in a field or an outer variable": `let outer: unknown; class A { c: unknown; async m() { [, this.c] = await open(); [, outer] = await open(); } }`,
    "an exported cleanup": `export const [file, close] = must(await open());`,
    "a cleanup that only compensates": after(`check(e); s.errdefer(close); return file;`),
    "a loop that releases in each turn": body(
      `for (const id of ids) { const [f, close, e] = await open(); if (e) continue; s.defer(close); if (id) break; }`,
    ),
    "a loop that retries until it has one": body(
      `let close, e; do { [, close, e] = await open(); } while (e); s.defer(close);`,
    ),
    "an endless loop with one way out": after(
      `while (true) { if (flag) { s.defer(close); break; } }`,
    ),
    "a hand-written tuple with no cleanup on failure": body(
      `const [f, close] = goOpen(); if (close) s.defer(close);`,
    ),
    "an optional call": body(`const [f, close] = inferredOpen(); close?.();`),
    "what must gives": body(`const [f, close] = must(await open()); s.defer(close);`),
    "a tuple that is kept whole and handed on": body(
      `const t = await open(); if (t[2]) return t[2]; const [f] = t; yield* s.use(t);`,
    ),
    "a tuple that is kept whole and taken apart": body(
      `const t = await open(); const [f, close, e] = t; check(e); s.defer(close);`,
    ),
    "a tuple whose err is taken out first": body(
      `const t = await open(); const [, , e] = t; if (e) return e; return t;`,
    ),
    "a promise of a tuple that is handed on": body(`const p = open(); yield* s.use(p);`),
    "a tuple that is someone else's": `function f(t: Acquired<1>, ts: Acquired<1>[]) { const [v] = t; const [w] = ts.at(0)!; const u = ts[0]; for (const [x] of ts) log(x); }`,
    "a rest element": body(`const [f, ...rest] = await open(); return [1, ...rest];`),
    "plain calls and awaits before the defer": after(
      `check(e); log(await file.read()); s.defer(close);`,
    ),
    "a check of the user's own": `//alone\nimport { open } from "./world.js"; const check = (x: unknown) => x; const [f, close] = await open(); check(f); await close();`,
    "a return in a nested function": after(
      `ids.map((id) => { if (id) return 1; throw e; }); s.defer(close);`,
    ),
    "process.exit": after(`if (flag) process.exit(1); s.defer(close);`),
    "ordinary tuples": `const [a] = useState(0); const [b, set] = useState(0); const [c] = toggle(); const [d] = counter(); const [x] = point(); const [v] = stored(); const [data] = useFetch(); const [n] = pair();`,
    "a guard that tests err for nil": `declare function isNil(x: unknown): x is null | undefined; async function f() { const [file, close, e] = await open(); if (!isNil(e)) return e; check(await close()); }`,
    "a test of a number in place of err": `async function f() { const [fd, close, e] = await acquire(() => 3, log); if (fd === undefined) return e; check(await close()); }`,
    "tuples that useAll takes": `log(scope(async (s) => { const first = open(); const [a, b] = check(await useAll(s, [first, open()])); log(a, b); }));`,
  },
  wrong: {
    "a guard for nil the wrong way round": [
      `declare function isNil(x: unknown): x is null | undefined; async function f() { const [file, «close», e] = await open(); if (isNil(e)) return; check(await close()); }`,
      "leaves",
    ],
    "leaving because a value that was acquired is null": [
      `async function f() { const [row, «close», e] = await acquire(() => (flag ? {} : null), log); check(e); if (!row) return; check(await close()); }`,
      "leaves",
    ],
    "a cleanup that is never used": [leaking(`check(e); return file.size;`), "dropped"],
    "a hole": [body(`const «[file, , e]» = await open();`), "dropped"],
    "a pattern that stops short": [body(`const «[file]» = await open();`), "dropped"],
    "an underscore": [body(`const [file, «_», e] = await open();`), "dropped"],
    "a cleanup that is only tested or voided": [
      leaking(`if (!close) return; void close; close;`),
      "dropped",
    ],
    "an index": [body(`log(«(await open())[0]»);`), "dropped"],
    "hand-written tuples": [
      `const «[a]» = goOpen(); const «[b]» = looseOpen(); const «[c]» = inferredOpen();`,
      "dropped",
    ],
    "what must and mustFn give": [
      `const «[a]» = must(await open()); const [b, «c»] = await mustFn(open)(); const «[d]» = must(goOpen());`,
      "dropped",
    ],
    "a tuple that is kept whole and never handed on": [
      body(`const «t» = await open(); if (t[2]) return t[2]; const [f] = t; return t[0].size;`),
      "dropped",
    ],
    "a tuple in a then": [`open().then((«[file, , e]») => log(file, e));`, "dropped"],
    "an early return": [leaking(`if (e) return e; if (flag) return 0; s.defer(close);`), "leaves"],
    "a throw": [leaking(`check(e); if (flag) throw new Plain(); s.defer(close);`), "leaves"],
    "a panic": [leaking(`check(e); if (flag) panic("no"); s.defer(close);`), "leaves"],
    "a check of something else": [leaking(`check(e); check(parse()); s.defer(close);`), "leaves"],
    "a renamed check": [
      `import { verify as v } from "./world.js"; ${leaking(`v(e); v(parse()); s.defer(close);`)}`,
      "leaves",
    ],
    "a check of err or something else": [
      leaking(`check(e ?? pair()[1]); s.defer(close);`),
      "leaves",
    ],
    "a must": [leaking(`must(parse()); s.defer(close);`), "leaves"],
    "a yield*": [leaking(`check(e); yield* find(); s.defer(close);`), "leaves"],
    "a condition that is true on success too": [
      leaking(`if (e || flag) return; s.defer(close);`),
      "leaves",
    ],
    "a test of err the wrong way round": [leaking(`if (!e) return; s.defer(close);`), "leaves"],
    "a second acquire that fails": [
      leaking(
        `check(e); const [b, closeB, eB] = await open(); if (eB) return eB; s.defer(close); s.defer(closeB);`,
      ),
      "leaves",
    ],
    "an err that serves a second call": [
      body(
        `let f, close, e, n; [f, «close», e] = await open(); if (e) return e; [n, e] = pair(); if (e) return e; s.defer(close);`,
      ),
      "leaves",
    ],
    "acquires side by side": [
      body(
        `const [[a, «closeA», eA], [b, «closeB», eB]] = await Promise.all([open(), open()]); if (eA) return eA; if (eB) return eB; s.defer(closeA); s.defer(closeB);`,
      ),
      "leaves",
    ],
    "a check before the try": [
      leaking(`check(parse()); try { log(); } finally { await close(); }`),
      "leaves",
    ],
    "a catch that returns": [
      leaking(`try { log(); check(parse()); await close(); } catch { return 1; }`),
      "leaves",
    ],
    "an await that a catch expects to fail": [
      leaking(`check(e); try { await file.read(); await close(); } catch { return 1; }`),
      "leaves",
    ],
    "a yield*, which no catch stops": [
      leaking(`try { yield* find(); } catch { log(); } s.defer(close);`),
      "leaves",
    ],
    "a finally that does not release": [
      leaking(`try { if (flag) return 1; } finally { log(); } s.defer(close);`),
      "leaves",
    ],
    "any await, if the option says so": [
      `${leaking(`check(e); await file.read(); await close();`)} //options {"checkAwait":true}`,
      "leaves",
    ],
    "a whole tuple that is handed on late": [
      body(`const «t» = await open(); yield* find(); yield* s.use(t);`),
      "leaves",
    ],
    "a whole tuple that is taken apart": [
      body(
        `const t = await open(); const [f, «close», e] = t; check(e); check(parse()); s.defer(close);`,
      ),
      "leaves",
    ],
    "a release in one branch": [leaking(`check(e); if (flag) s.defer(close);`), "ends"],
    "a release on failure alone": [leaking(`if (e) await close();`), "ends"],
    "a release in a loop that may not run": [
      leaking(`for (const id of ids) await close();`),
      "ends",
    ],
    "a switch that misses a case": [
      leaking(`switch (ids.length) { case 0: s.defer(close); }`),
      "ends",
    ],
    "a break out of a block": [leaking(`out: { if (flag) break out; s.defer(close); }`), "ends"],
    "a break out of a loop": [
      body(
        `while (flag) { const [f, «close», e] = await open(); if (ids.length) break; await close(); }`,
      ),
      "ends",
    ],
    "the top level of a module": [
      `const [f, «close»] = must(await open()); if (flag) await close();`,
      "ends",
    ],
    "a continue": [
      body(
        `for (const id of ids) { const [f, «close», e] = await open(); check(e); if (!id) continue; await close(); }`,
      ),
      "replaced",
    ],
    "a continue of an outer loop": [
      body(
        `a: for (;;) { const [f, «close»] = await open(); for (const id of ids) if (id) continue a; await close(); }`,
      ),
      "replaced",
    ],
    "a variable that is acquired into twice": [
      body(`let close; [, «close»] = await open(); [, close] = await open(); s.defer(close);`),
      "replaced",
    ],
  },
};
