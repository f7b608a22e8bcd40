// @ts-expect-error Babel ships no types.
import { transformSync as babel } from "@babel/core";
import { transformSync as swc } from "@swc/core";
import { transformSync as esbuild } from "esbuild";
import ts from "typescript";
import { expect, onTestFinished, test } from "vitest";
import { err, errAsync, onFault, toError } from "../../src/index.js";
import { forEach, source } from "../../src/streams/index.js";
import { Broken, idle } from "./fixtures.js";

const CODE = `
  async function* inner(log) { yield 1; log("inner went on"); }
  exports.failing = async function* (log, fail) {
    try { yield 0; yield* fail(); log("charged"); } finally { await 0; log("finally"); }
  };
  exports.left = async function* (log) {
    try { yield 1; log("went on"); } finally { await 0; log("finally"); }
  };
  exports.delegating = async function* (log) {
    try { yield* inner(log); log("went on"); } finally { await 0; log("finally"); }
  };`;

const tsc = (target: ts.ScriptTarget) =>
  ts.transpileModule(CODE, { compilerOptions: { target } }).outputText;
const presets = [["@babel/preset-env", { targets: "chrome 55", modules: false }]];

test.each([
  ["tsc ES2015", () => tsc(ts.ScriptTarget.ES2015)],
  ["tsc ES2017", () => tsc(ts.ScriptTarget.ES2017)],
  ["tsc ES2018", () => tsc(ts.ScriptTarget.ES2018)],
  ["esbuild es2017", () => esbuild(CODE, { target: "es2017" }).code],
  ["swc es2017", () => swc(CODE, { jsc: { target: "es2017" } }).code],
  ["Babel", () => babel(CODE, { presets })?.code ?? ""],
])(
  "compiled by %s, no line runs after the end, and a finally that was cut is reported",
  async (_, compile) => {
    const bodies: Record<string, (...args: unknown[]) => AsyncGenerator<number, void>> = {};
    new Function("exports", compile())(bodies);
    const heard: Error[] = [];
    onTestFinished(onFault((fault) => void heard.push(toError(fault))));
    const broken = new Broken();
    expect(Object.keys(bodies)).toHaveLength(3);
    for (const [shape, body] of Object.entries(bodies)) {
      for (const fail of [() => err(broken), () => errAsync(broken)]) {
        for (const isSource of [true, false]) {
          const log: string[] = [];
          const start = () => body((line: string) => log.push(line), fail);
          const result = await forEach(isSource ? source(start) : start(), (n) => (n ? broken : n));
          await idle();
          expect(result, shape).toEqual(err(broken));
          const cut = heard.splice(0).filter(({ message }) => message.includes("ES2018"));
          expect(log, shape).toEqual(cut.length ? ["finally"].slice(0, log.length) : ["finally"]);
        }
      }
    }
  },
);
