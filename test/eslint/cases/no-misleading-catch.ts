import type { Suite } from "../rule-suite.js";

const inGenerator = (code: string) => `log(scope(async function* () { ${code} }));`;
const inBody = (code: string) => `log(scope(async () => { ${code} }));`;
const caught = (handler: string) => inBody(`try { check(parse()); } catch (e) { ${handler} }`);
const HELPER = `async function* load() { return yield* find(); }`;

export const noMisleadingCatch: Suite = {
  right: {
    "a finally around yield* and check": inGenerator(
      `try { yield* find(); check(parse()); } finally { log(); }`,
    ),
    "a yield* outside the try block": inGenerator(
      `const n = yield* find(); try { log(n); } catch { yield* find(); }`,
    ),
    "a yield* that cannot give an Err": `function* quiet() { log(); } ${inGenerator(`try { yield* ok(1); yield* quiet(); } catch {}`)}`,
    "a generator of items, even if they are Results": `function* rows() { yield parse(); } export function* each() { try { yield* ids; yield* rows(); } catch {} }`,
    "a body inside the try, which has its own outcome": `try { ${inGenerator(`yield* find(); check(parse());`)} } catch {}`,
    "a catch that rethrows what it does not expect": caught(`if (!errorIs(e, NotFound)) throw e;`),
    "a catch that returns an error": `${caught(`return err(e);`)} ${caught(`return new Denied();`)} ${caught(`return e;`)}`,
    "a catch that panics, or checks": `${caught(`panic("no");`)} ${caught(`check(e as Error | null);`)}`,
    "a catch that stores the error": `let failed: unknown; ${caught(`failed = e;`)}`,
    "a catch that handles the error outside any body": `try { check(parse()); } catch (e) { log(e); }`,
    "a function of the user's own called check": `//alone\ndeclare function check(): void; try { check(); } catch {} export {};`,
  },
  wrong: {
    "a yield* of a ResultAsync": [
      inGenerator(`try { return «yield* find()»; } catch { return 0; }`),
      "unseen",
    ],
    "a yield* whose catch undoes something and rethrows": [
      inGenerator(`try { if (flag) «yield* parse()»; } catch (e) { log("undo"); throw e; }`),
      "unseen",
    ],
    "a yield* of a helper": [
      `${HELPER} ${inGenerator(`try { «yield* load()»; } catch {}`)}`,
      "unseen",
    ],
    "a yield* in a helper, within an inner finally": [
      `export function* step() { try { try { «yield* parse()»; } finally { log(); } } catch {} }`,
      "unseen",
    ],
    "a check whose catch gives a default": [
      inBody(`try { return «check(await find())»; } catch { return 0; }`),
      "swallowed",
    ],
    "a check in a body whose catch only logs": [
      inBody(`try { «check(parse())»; } catch (e) { log(e); }`),
      "swallowed",
    ],
    "a check whose catch returns an Ok": [
      inBody(`try { «check(parse())»; } catch { return ok(1); }`),
      "swallowed",
    ],
    "a check whose catch throws only in a callback": [
      inBody(`try { «check(parse())»; } catch (e) { log(() => { throw e; }); }`),
      "swallowed",
    ],
    "a check outside any body whose catch ignores the error": [
      `export function f() { try { «check(pair())»; } catch (e) { log("failed"); } }`,
      "swallowed",
    ],
  },
};
