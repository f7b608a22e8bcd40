import { transformSync as babel } from "@babel/core";
import { transformSync as swc } from "@swc/core";
import { transformSync as esbuild } from "esbuild";
import ts from "typescript";
import { describe, expect, it } from "vitest";
import { all, attempt, err, errAsync, ok, Panic, scope } from "errdefer";
import { Busy, drained, hearFaults } from "../harness.js";

const busy = new Busy();

const SOURCE = `
  async function* inner(log, fail) {
    try { yield* fail(); log("inner went on"); } finally { await 0; log("inner finally"); }
  }
  exports.bare = async function* (log, fail) { yield* fail(); log("charged"); };
  exports.guarded = async function* (log, fail) {
    try { yield* fail(); log("charged"); } catch { log("caught"); } finally { await 0; log("finally"); }
    log("went on");
  };
  exports.nested = async function* (log, fail) {
    try { yield* inner(log, fail); log("charged"); } finally { await 0; log("finally"); }
  };
  exports.sync = function* (log, fail) {
    try { yield* fail(); log("charged"); } finally { log("finally"); }
  };`;

const tsc = (target) =>
  ts.transpileModule(SOURCE, {
    compilerOptions: { target, downlevelIteration: true, ignoreDeprecations: "6.0" },
  }).outputText;
const presets = (targets) => [["@babel/preset-env", { targets, modules: false }]];

const builds = [
  ...["ES5", "ES2015", "ES2017", "ES2018"].map((t) => [`tsc ${t}`, () => tsc(t)]),
  ...["es2015", "es2017", "es2018"].map((target) => [
    `esbuild ${target}`,
    () => esbuild(SOURCE, { target }).code,
  ]),
  ["tsc ES2017, minified", () => esbuild(tsc("ES2017"), { minify: true }).code],
  ...["es5", "es2015", "es2017", "es2018"].map((target) => [
    `swc ${target}`,
    () => swc(SOURCE, { jsc: { target } }).code,
  ]),
  ...["ie 11", "chrome 55"].map((targets) => [
    `Babel ${targets}`,
    () => babel(SOURCE, { presets: presets(targets) }).code,
  ]),
];

const failures = [() => err(busy), () => errAsync(busy), () => attempt(() => busy)];
const FINALLIES = { bare: [], guarded: ["finally"], nested: ["inner finally", "finally"] };

describe.each(builds)("a generator compiled by %s", (name, compile) => {
  const bodies = {};
  new Function("exports", compile())(bodies);

  it.each([
    ["a scope's body", scope],
    ["a guarded body", attempt],
    ["a source of tasks", (body) => all(body())],
  ])("runs no line after a failed yield* as %s, and says if a finally was cut", async (_, run) => {
    const heard = hearFaults();
    for (const [shape, finallies] of Object.entries(FINALLIES)) {
      for (const fail of failures) {
        const log = [];
        heard.length = 0;
        const { error } = await run(() => bodies[shape]((line) => log.push(line), fail));
        await drained();
        expect(error).toBe(busy);
        expect(log).toEqual(heard.length ? finallies.slice(0, log.length) : finallies);
        for (const fault of heard) {
          expect(fault).toBeInstanceOf(Panic);
          expect(fault).toMatchObject({ message: expect.stringContaining("ES2018"), cause: busy });
        }
        if (/2018|Babel/.test(name)) expect(heard).toEqual([]);
      }
    }
  });

  it("closes in silence when a guarded step fails and there is no finally", async () => {
    const heard = hearFaults();
    const { error } = await scope(() => bodies.bare(expect.unreachable, failures[2]));
    expect([error, heard]).toEqual([busy, []]);
  });

  it("closes a sync generator, and runs one that succeeds to its end", async () => {
    const log = [];
    const note = (line) => void log.push(line);
    expect((await scope(() => bodies.sync(note, failures[0]))).error).toBe(busy);
    expect(await scope(() => bodies.guarded(note, ok))).toEqual(ok());
    expect(log).toEqual(["finally", "charged", "finally", "went on"]);
  });
});
