import type { Suite } from "../rule-suite.js";

const HTTP = `import { client, fetchJson, fetchReply, route } from "errdefer/http"; import { z } from "zod"; const User = z.string();`;
const timed = (code: string) => `log(scope(async function* (s) { ${code} }, { timeout: 50 }));`;

export const passSignal: Suite = {
  right: {
    "a scope with no timeout": `declare const options: ScopeOptions; log(scope(() => sleep(1)), scope(() => sleep(1), { timeout: undefined }), scope(() => sleep(1), options), sleep(1));`,
    "a sleep with a signal, or with none on purpose": timed(
      `yield* sleep(1, s.signal); yield* sleep(1, undefined);`,
    ),
    "a request with a signal, or with options that may hold one": `${HTTP} declare const init: RequestInit; ${timed(`log(fetchJson(User, "/", { signal: s.signal }), fetchJson(User, "/", init), fetchJson(User, new Request("/")));`)}`,
    "a wait in a cleanup or a finally": timed(
      `s.defer(() => sleep(1)); try { log(); } finally { await sleep(1); }`,
    ),
    "an inner scope that the timeout does not reach": timed(`log(scope(() => sleep(1)));`),
    "a body that starts itself again": `function again(s: Scope) { s.go(again); return sleep(1); }`,
  },
  wrong: {
    "a sleep": [
      timed(`yield* «sleep(1)»;`),
      "noSignal",
      { addSignal: ["sleep(1)", "sleep(1, s.signal)"] },
    ],
    "a sleep whose Result is dropped": [timed(`while (flag) await «sleep(1)»;`), "noSignal"],
    "a sleep in a body that does not name its scope": [
      `log(retry(() => «sleep(1)», { attemptTimeout: 5 }));`,
      "noSignal",
      { addSignal: ["() => sleep(1)", "(s) => sleep(1, s.signal)"] },
    ],
    "a sleep in a task": [
      timed(`s.go((t) => «sleep(1)»);`),
      "noSignal",
      { addSignal: ["sleep(1)", "sleep(1, t.signal)"] },
    ],
    "a sleep in a child scope": [
      timed(`yield* all([(t) => «sleep(1)»], { parent: s });`),
      "noSignal",
      { addSignal: ["sleep(1)", "sleep(1, t.signal)"] },
    ],
    "a sleep in a record of tasks": [
      `log(await all({ a: (t) => «sleep(1)» }, { timeout: 5 }));`,
      "noSignal",
      { addSignal: ["sleep(1)", "sleep(1, t.signal)"] },
    ],
    "a fetchJson": [
      `${HTTP} ${timed(`yield* «fetchJson(User, "/")»;`)}`,
      "noSignal",
      { addSignal: [`"/")`, `"/", { signal: s.signal })`] },
    ],
    "a fetchReply with other options": [
      `${HTTP} ${timed(`yield* «fetchReply(User, "/", { method: "PUT" })»;`)}`,
      "noSignal",
      { addSignal: [`"PUT"`, `"PUT", signal: s.signal`] },
    ],
    "a call of a client": [
      `${HTTP} const routes = { "GET /": route({}, () => 1) }; const api = client<typeof routes>("/"); ${timed(`yield* «api("GET /")»;`)}`,
      "noSignal",
      { addSignal: [`"GET /")`, `"GET /", { signal: s.signal })`] },
    ],
    "a sleep in a route": [
      `${HTTP} log(route({}, (_, s) => «sleep(1)», { timeout: 5 }));`,
      "noSignal",
      { addSignal: ["sleep(1)", "sleep(1, s.signal)"] },
    ],
  },
};
