import type { Suite } from "../rule-suite.js";

const inBody = (code: string) => `log(scope(async (s) => { ${code} }));`;
const DB = `import { transaction } from "errdefer/db";`;

export const passParent: Suite = {
  right: {
    "work outside any body": `log(all([() => find()]), retry(() => find()), openScope());`,
    "work that has a parent or a signal": inBody(
      `log(all([], { parent: s }), retry(() => 1, { signal: s.signal }), openScope({ parent: s }));`,
    ),
    "work that is left unbound on purpose": inBody(`log(scope(() => 1, { parent: undefined }));`),
    "options that may hold either": `declare const options: ScopeOptions; ${inBody(`log(scope(() => 1, options), scope(() => 1, { ...options }), scope(() => 1, JSON.parse("")));`)}`,
    "work in a cleanup": inBody(
      `s.defer(() => retry(() => 1)); s.errdefer(async () => { await Promise.all(ids.map(() => all([]))); }); s.onExit(() => scope(() => 1)); log(s.use([1, () => retry(() => 1), null]));`,
    ),
    "work in a release, a commit or a rollback": inBody(
      `log(acquire(() => 1, () => retry(() => 1)), begin(() => 1, { commit: () => retry(() => 1), rollback: () => retry(() => 1) }));`,
    ),
    "work in a finally": inBody(`try { log(); } finally { log(retry(() => 1)); }`),
    "work in a function that may run later": inBody(
      `const undo = () => retry(() => 1); s.defer(undo); setTimeout(() => log(all([]))); log(guard(() => all([])));`,
    ),
    "a scoped function that is only defined": inBody(`log(scoped(() => 1));`),
    "a sync scope, inside or outside": `log(scopeSync(() => log(all([])))); ${inBody(`log(scopeSync(() => 1));`)}`,
    "a task that waits on its own signal": inBody(
      `s.go((t) => sleep(1, t.signal)); s.background(({ signal }) => sleep(1, signal)); log(ids.map(() => sleep(1, s.signal)));`,
    ),
    "a task that only asks about the outer signal, or joins it to its own": inBody(
      `s.go((t) => log(s.signal.aborted, s.signal.reason, AbortSignal.any([s.signal, t.signal])));`,
    ),
    "a body of settle, which has the same scope": inBody(
      `log(settle(s, () => sleep(1, s.signal)));`,
    ),
    "a function of the user's own called all": `//alone\nimport { scope } from "errdefer"; declare function all(options?: { parent?: 1 }): void; export const r = scope(() => all());`,
  },
  wrong: {
    "a group": [inBody(`log(«all»([]));`), "orphan", { addParent: ["[])", "[], { parent: s })"] }],
    "a retry with other options": [
      inBody(`log(«retry»(() => 1, { attempts: 2, }));`),
      "orphan",
      { addParent: ["2,", "2, parent: s,"] },
    ],
    "an open scope": [
      inBody(`log(«openScope»());`),
      "orphan",
      { addParent: ["openScope()", "openScope({ parent: s })"] },
    ],
    "everything else that opens a scope": [
      `${DB} log(scope(({ defer }) => log(«scope»(() => 1), «scoped»(() => 1)(), «compose»(() => 1), «withResource»(open, () => 1), «allSettled»([]), «any»([]), «transaction»(() => started<1>(), () => 1))));`,
      "orphan",
    ],
    "work in the callbacks that are a part of a body": [
      `log(scope(({ use }) => log(ids.map(() => «all»([])), find().andThen(() => «all»([])), use(() => «compose»(() => 1)), acquire(() => «retry»(() => 1), log))));`,
      "orphan",
    ],
    "work in a task, whose own scope is the parent": [
      inBody(`s.go((t) => «all»([]));`),
      "orphan",
      { addParent: ["[])", "[], { parent: t })"] },
    ],
    "work in a function that takes a Scope": [
      `export const work = (id: string, own: Scope) => «all»([]);`,
      "orphan",
      { addParent: ["[])", "[], { parent: own })"] },
    ],
    "work in a body that has not named its scope": [
      `log(scope(() => «all»([])));`,
      "orphan",
      { addParent: ["() => all([])", "(s) => all([], { parent: s })"] },
    ],
    "work in a body that has named only its resource": [
      `log(withResource(open, file => «all»([])));`,
      "orphan",
      { addParent: ["file => all([])", "(file, s) => all([], { parent: s })"] },
    ],
    "work where the scope's name is hidden": [inBody(`log(ids.map((s) => «all»([])));`), "orphan"],
    "a background task on the outer signal": [
      inBody(`s.background((t) => sleep(1, «s.signal»));`),
      "outerSignal",
      { useOwn: ["s.signal", "t.signal"] },
    ],
    "a group's task on the outer signal": [
      inBody(`log(all(ids.map(() => () => sleep(1, «s.signal»)), { parent: s }));`),
      "outerSignal",
      { useOwn: ["() => sleep(1, s.signal)", "(t) => sleep(1, t.signal)"] },
    ],
    "a task's group under the outer scope": [
      inBody(`s.go((t) => all([], { parent: «s» }));`),
      "outerParent",
      { useOwnScope: ["parent: s", "parent: t"] },
    ],
    "an attempt on an outer signal that was destructured": [
      `log(scope(({ signal }) => retry((t) => log({ «signal» }), { signal })));`,
      "outerSignal",
      { useOwn: ["log({ signal })", "log({ signal: t.signal })"] },
    ],
  },
};
