import type { Suite } from "../rule-suite.js";

export const mustCheckErr: Suite = {
  right: {
    "a test": `const [n, e] = pair(); if (e) log();`,
    "a check": `const [f, close, e] = await open(); check(e);`,
    "an err that is handed on": `function f() { const [n, e] = pair(); return [String(n), e]; }`,
    "an err that a closure reads": `const [n, e] = pair(); export const f = () => e;`,
    "an err that is discarded with void": `const [n, e] = pair(); void e;`,
    "an exported err": `export const [n, e] = pair();`,
    "an err in a field or an outer variable": `let outer: unknown; class A { e: unknown; m() { [, this.e] = pair(); [, outer] = pair(); } }`,
    "an err that is checked after each call": `let [n, e] = pair(); check(e); let f; [n, f] = pair(); if (f) log(); [n, f] = pair(); log(f);`,
    "an err that either branch sets": `let n, e; if (flag) [n, e] = pair(); else [n, e] = pair(); check(e);`,
    "an err that a loop tests": `let n, e; do { [n, e] = pair(); } while (e);`,
    "an err that is read in a catch": `let n, e; try { [n, e] = pair(); log(); e = undefined; } catch { log(e); }`,
    "a whole tuple that is handed on": `const p = pair(); const [n] = p; check(p); const t = await open(); log(t);`,
    "a whole tuple whose err is read": `const p = pair(); if (p[1]) log(); const q = pair(); const [, e] = q; log(e, q[0]);`,
    "err alone": `log(pair()[1]); const [, , e] = await open(); log(e);`,
    "a rest element": `const [n, ...rest] = pair(); log(rest);`,
    "a tuple that is someone else's": `function f(p: Pair<1, Error>, [v]: Pair<1, Error>) { const [n] = p; return p[0]; }`,
    "a tuple that cannot fail": `declare function sure(): Acquired<1, never>; const [a] = sure(); const [b] = must(await open());`,
    "ordinary tuples": `const [a] = useState<Error | null>(null); const [x] = point(); const [k] = entry(); const [i] = failure(); const [e] = errorFirst(); const [v] = stored(); const [data] = useFetch(); const [first] = ids;`,
    "a list of errors": `declare function two(): [Error | undefined, Error | undefined]; const [first] = two();`,
  },
  wrong: {
    "a pattern that stops short": [
      `const «[n]» = pair(); const «[f, close]» = await open();`,
      "dropped",
    ],
    "an index": [`log(«pair()[0]»);`, "dropped"],
    "hand-written tuples": [
      `const «[n]» = await goPair(); const «[a, b]» = goOpen(); const «[c, d]» = looseOpen(); const «[e, f]» = inferredOpen();`,
      "dropped",
    ],
    "errors that are strings or tagged objects": [
      `declare function f(): [1, null] | [null, "missing" | { _tag: "Late" }]; const «[n]» = f(); const «[m]» = toTuple(failing<number>());`,
      "dropped",
    ],
    "a test of the value alone": [`const «[n]» = pair(); if (n === undefined) log();`, "dropped"],
    "pairs side by side": [
      `const [«[a]», [b, «e»]] = await Promise.all([goPair(), goPair()]);`,
      "dropped unread",
    ],
    "an err that is never read": [`const [n, «e»] = pair(); log(n); type E = typeof e;`, "unread"],
    "an underscore": [`const [f, close, «_»] = await open();`, "unread"],
    "an err that is replaced before it is read": [
      `let [n, «e»] = pair(); [n, e] = pair(); check(e);`,
      "unread",
    ],
    "an err that was read only before": [
      `let [n, e] = pair(); if (e) log(); [n, «e»] = pair();`,
      "unread",
    ],
    "a whole tuple of which only the value is read": [
      `const «p» = pair(); const [n] = p; log(p[0]);`,
      "unread",
    ],
    "a tuple in a then": [`goPair().then(([n, «e»]) => n);`, "unread"],
  },
};
