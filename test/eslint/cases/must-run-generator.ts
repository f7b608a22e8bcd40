import type { Suite } from "../rule-suite.js";

const HELPERS = `async function* save(id?: string) { return yield* find(id); } function* rows() { yield 1; }`;
const plain = (code: string) => `${HELPERS} export async function f() { ${code} }`;
const inBody = (code: string) => `${HELPERS} log(scope(async function* () { ${code} }));`;

export const mustRunGenerator: Suite = {
  right: {
    "a helper that is run": inBody(
      `yield* save(); const later = save(); yield* flag ? later : save();`,
    ),
    "a helper that is a body, or that a body returns": plain(
      `log(scope(() => save()), attempt(save), all(ids.map((id) => () => save(id))));`,
    ),
    "a generator that is read, passed on or returned": plain(
      `for (const n of rows()) log(n); log([...rows()], rows().next(), rows()); const [first] = rows(); return save();`,
    ),
    "a generator of items that is awaited, yielded or returned": `${HELPERS} export async function* pages() { for (const n of await rows()) log(n); yield rows(); return rows(); }`,
    "a list of helpers that are run in turn": inBody(
      `for (const each of ids.map(save)) yield* each;`,
    ),
    "a generator that is exported, or that an earlier closure reads": `${HELPERS} export const shared = rows(); log(() => own.next()); const own = rows();`,
    "a function that gives a promise or a Result": plain(`await find(); await later();`),
  },
  wrong: {
    "a bare call": [inBody(`«save()»;`), "neverRuns", { useYield: ["save();", "yield* save();"] }],
    "an awaited call": [
      inBody(`const n = await «save()»; log(n);`),
      "neverRuns",
      { useYield: ["await save()", "yield* save()"] },
    ],
    "a yield without its star": [
      inBody(`yield «save()»;`),
      "neverRuns",
      { useYield: ["yield save()", "yield* save()"] },
    ],
    "a call that a generator returns in an object": [
      inBody(`return { n: «save()» };`),
      "neverRuns",
      { useYield: ["save()", "yield* save()"] },
    ],
    "a variable that is only tested": [
      inBody(`const saved = «save()»; if (!saved) log();`),
      "neverRuns",
      { useYield: ["save()", "yield* save()"] },
    ],
    "a helper that yields nothing": [
      `function* note() { log(); } ${inBody(`flag && «note()»;`)}`,
      "neverRuns",
      { useYield: ["note()", "(yield* note())"] },
    ],
    "a call in a function that cannot yield": [
      plain(`await «save()»; void «save()»;`),
      "neverRuns",
    ],
    "a call that an async body returns": [plain(`log(scope(async () => «save()»));`), "neverRuns"],
    "an async helper in a sync generator": [
      `${HELPERS} export function* step() { «save()»; }`,
      "neverRuns",
    ],
    "a generator of items that is dropped": [inBody(`«rows()»;`), "neverRuns"],
    "a callback whose value is ignored": [
      inBody(`ids.forEach(«save»); ids.forEach((id) => «save(id)»);`),
      "neverRuns",
    ],
    "helpers given to Promise.all": [
      inBody(`log(await Promise.all(«ids.map(save)»));`),
      "neverRuns",
    ],
  },
};
